//! Everything that can be said about a recording without reading more of it.

use serde::Serialize;
use serde_json::{Map, Value};

use super::Recording;
use super::block::ARRIVAL_FIELD;
use crate::Product;
use crate::baseline::{Baseline, BaselineSettings, Calibration, Method};
use crate::pff::{Certainty, FIELDS};
use crate::quality::{Counts, Damage, Finding, Health, Quality};
use crate::store::overview::STATISTICS;
use crate::store::{Attributes, Column, Layout, Level, Settings, Store, Writer};
use crate::time::TimeSource;

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    product: Product,
    is_movie: bool,
    side: usize,
    module: Option<u32>,
    frames: u64,
    /// The frames that are worth reading together.
    block_frames: u64,
    level: Level,
    units: Units,
    /// Each quabo's first row and column; none for ph256.
    quabo_corners: Vec<[usize; 2]>,
    header_fields: [&'static str; 5],
    time_source_names: [&'static str; 4],
    /// The columns of a light curve's bins.
    statistics: [&'static str; 9],
    /// For a store, the name of its array of pixels.
    images_path: Option<String>,
    /// `None` if it has no headers.
    header_paths: Option<HeaderPaths>,
    /// Other programs' L1 does not say.
    baseline_rule: Option<BaselineRule>,
    /// Whether its frame numbers may still change.
    guessed: bool,
    /// Counts corrections of the frame index. What was read under another count is void.
    revision: u32,
    /// Files whose guessed index has proved wrong, or is in doubt.
    files_to_scan: Vec<usize>,
    has_baseline: bool,
    /// Whether it has the baseline's maps, though it is an L0.
    is_archive: bool,
    curve_frames: CurveFrames,
    /// How far the light curve reaches without the masked pixels, if there are any.
    masked_frames: Option<CurveFrames>,
    /// Whether its store has mean pictures.
    has_timelapse: bool,
    quality: KnownQuality,
    provenance: Provenance,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "UPPERCASE")]
struct Units {
    l0: &'static str,
    l1: &'static str,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
enum HeaderPaths {
    /// The array that tells a frame's quabo.
    QuaboNum(String),
    /// Each quabo's array that is 0 where it is missing.
    Arrivals([String; 4]),
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct BaselineRule {
    /// The sample is every `step`th frame, or else the first `window` frames.
    step: u64,
    window: Option<u64>,
    /// Whether the quabos of ph256 share one sample.
    pooled: bool,
    /// For pulse heights, the threshold in σ.
    sigmas: Option<f64>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
struct KnownQuality {
    damage: Option<Damage>,
    counts: Option<Counts>,
    health: Option<Health>,
    warnings: Vec<String>,
    /// `None` until every frame has been read, here or by `convert`.
    findings: Option<Vec<Finding>>,
    usual_hz: Option<f64>,
}

/// How far the light curve reaches, for the values as stored and for the L1 computed here.
#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct CurveFrames {
    stored: u64,
    computed: u64,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
struct Provenance {
    writer: Option<Writer>,
    files: Vec<PffFile>,
    #[cfg_attr(feature = "typescript", tsify(type = "object | null"))]
    settings: Option<Settings>,
    #[cfg_attr(feature = "typescript", tsify(type = "object | null"))]
    computed_with: Option<BaselineSettings>,
    #[cfg_attr(feature = "typescript", tsify(type = "object | null"))]
    run_configs: Option<Map<String, Value>>,
}

/// Other programs record only a file's name.
#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct PffFile {
    name: String,
    size: Option<u64>,
    frames: Option<u64>,
}

impl Recording {
    pub fn summary(&self) -> Summary {
        let product = self.product;
        let ours = self.attributes();
        let has_baseline = self.calibration().is_ok();
        Summary {
            product,
            is_movie: product.is_movie(),
            side: product.side(),
            module: self.input.module(),
            frames: self.frames,
            block_frames: self.block_frames(),
            level: self.input.level(),
            units: Units {
                l0: Column::pixel_units(product, Level::L0),
                l1: Column::pixel_units(product, Level::L1),
            },
            quabo_corners: self.quabo_corners(),
            header_fields: FIELDS,
            time_source_names: TimeSource::NAMES,
            statistics: STATISTICS,
            images_path: self.store().and_then(Store::images).map(|images| images.path.clone()),
            header_paths: self.has_headers().then(|| self.header_paths()),
            baseline_rule: self.baseline_rule(),
            guessed: self.is_guessed(),
            revision: self.revision,
            files_to_scan: self.files_to_scan.borrow().iter().copied().collect(),
            has_baseline,
            is_archive: self.store().is_some_and(Store::is_archive),
            curve_frames: self.reach(),
            masked_frames: self.masked().map(|masked| masked.reach()),
            has_timelapse: !self.timelapse_sizes(false).is_empty(),
            quality: self.quality(),
            provenance: Provenance {
                writer: self.store().map(|store| store.writer),
                files: self.files(),
                settings: ours.map(|ours| ours.settings),
                computed_with: has_baseline.then(|| self.baseline_settings()),
                run_configs: self.store().map(Store::shareable_run_configs),
            },
        }
    }

    fn reach(&self) -> CurveFrames {
        CurveFrames { stored: self.curve_frames(false), computed: self.curve_frames(true) }
    }

    pub(super) fn attributes(&self) -> Option<&Attributes> {
        self.store()?.attributes.as_ref()
    }

    /// For PFF, those of the store that `convert` makes.
    fn header_paths(&self) -> HeaderPaths {
        let layout = self.store().map_or(Layout::Nested, |store| store.layout);
        if self.product.is_single_quabo() {
            return HeaderPaths::QuaboNum(Column::QuaboNum.path(layout));
        }
        let arrival = |quabo| Column::Header { quabo: Some(quabo), field: ARRIVAL_FIELD };
        HeaderPaths::Arrivals([0, 1, 2, 3].map(|quabo| arrival(quabo).path(layout)))
    }

    /// The settings behind an L1 store of ours, or those with which L1 is computed here.
    fn baseline_rule(&self) -> Option<BaselineRule> {
        if self.is_l1() && self.attributes().is_none() {
            return None;
        }
        let settings = self.baseline_settings();
        let sigmas = match settings.method {
            Method::PulseHeight { ph_sigma_threshold } => Some(ph_sigma_threshold),
            Method::Movie { .. } => None,
        };
        let pooled = settings.pools_quabos(self.product);
        Some(BaselineRule { step: settings.step(), window: settings.window(), pooled, sigmas })
    }

    /// Reading every frame where it was guessed to be proves the guess.
    fn is_guessed(&self) -> bool {
        let Some(stream) = self.stream() else {
            return self.attributes().and_then(|ours| ours.frame_numbers_guessed) == Some(true);
        };
        let read = self.frames_passed(false).max(self.frames_passed(true));
        let is_unproven = stream.files_with_starts().any(|(start, file)| {
            file.certainty != Certainty::Scanned && start + file.frames() > read
        });
        is_unproven || !self.files_to_scan.borrow().is_empty()
    }

    fn quality(&self) -> KnownQuality {
        let stored = self.attributes().and_then(|ours| ours.quality.as_ref());
        let damage =
            self.stream().map(Damage::from_stream).or(stored.map(|stored| stored.damage.clone()));
        let passes = [self.stored_pass.borrow(), self.calibrated_pass.borrow()];
        let mut finished = passes.iter().filter(|pass| pass.position == self.frames);
        let health = finished.find_map(|pass| pass.health.as_ref());
        let counts = health.map(|health| &health.tally.counts).or(stored.map(|s| &s.counts));
        let assessment = self.known_assessment();
        // Findings say all of this, and better.
        let counted = Quality {
            damage: damage.clone().unwrap_or_default(),
            counts: counts.cloned().unwrap_or_default(),
        };
        let mut others = self.store().map(Store::caveats).unwrap_or_default();
        others.extend(counted.findings().into_iter().filter(|_| assessment.is_none()));
        others.extend(
            self.calibration()
                .iter()
                .flat_map(|calibrated| calibrated.baseline.findings(self.product)),
        );
        let usual_hz = assessment.as_ref().and_then(|known| known.usual_hz(self.product));
        let warnings: Vec<_> = others.into_iter().map(|finding| finding.text).collect();
        let (counts, health) = (counts.cloned(), health.cloned());
        let findings = assessment.map(|known| known.findings);
        KnownQuality { damage, counts, health, warnings, findings, usual_hz }
    }

    fn files(&self) -> Vec<PffFile> {
        let file = |name: &str, size, frames| PffFile {
            name: name.to_owned(),
            size: Some(size),
            frames: Some(frames),
        };
        if let Some(stream) = self.stream() {
            return stream.files.iter().map(|f| file(&f.name, f.size, f.frames())).collect();
        }
        if let Some(ours) = self.attributes().filter(|ours| !ours.origin.source_files.is_empty()) {
            let files = ours.origin.source_files.iter();
            return files.map(|f| file(&f.name, f.size, f.frames)).collect();
        }
        let names = self.store().map(Store::source_names).unwrap_or_default();
        names.into_iter().map(|name| PffFile { name, size: None, frames: None }).collect()
    }

    fn quabo_corners(&self) -> Vec<[usize; 2]> {
        let (product, side) = (self.product, self.product.side());
        if product.is_single_quabo() {
            return Vec::new();
        }
        let mut owners = vec![None; product.pixels()];
        for quabo in 0..4 {
            product.quabo_rows(quabo).for_each(|row| owners[row].fill(Some(quabo as f64)));
        }
        // An L1 store's settings may have moved the quadrants.
        let settings = self.is_l1().then(|| self.attributes()?.settings.baseline).flatten();
        let match_panoseti_zarr =
            self.is_l1() && self.store().is_some_and(|store| store.writer == Writer::PanosetiZarr);
        let settings = settings
            .unwrap_or(BaselineSettings { match_panoseti_zarr, ..BaselineSettings::new(product) });
        let blank = Baseline::from_sample(&Default::default(), product, &settings);
        let owners = Calibration::new(product, settings, &blank).map(&owners);
        let corner = |quabo: u8| owners.iter().position(|&owner| owner == f32::from(quabo));
        (0..4).filter_map(corner).map(|at| [at / side, at % side]).collect()
    }
}
