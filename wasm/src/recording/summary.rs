//! Everything that the page can say about a recording without reading more of it.

use pano_core::baseline::{Baseline, BaselineSettings, Calibration};
use pano_core::pff::{Certainty, FIELDS};
use pano_core::quality::Damage;
use pano_core::store::overview::STATISTICS;
use pano_core::store::{Attributes, Column, Level, Schema, Settings};
use pano_core::time::TimeSource;
use serde_json::{Value, json};

use super::Recording;
use super::times::TIME_COLUMNS;

impl Recording {
    pub fn summary(&self) -> Value {
        let (product, store, ours) = (self.product, self.store(), self.attributes());
        let level = store.map_or(Level::L0, |store| store.level);
        let span = ours.and_then(|ours| ours.first_time.as_ref().zip(ours.last_time.as_ref()));
        json!({
            "product": product,
            "isMovie": product.is_movie(),
            "side": product.side(),
            "module": store.map_or(self.stream().map(|stream| stream.module), |store| store.module),
            "frames": self.frames,
            "blockFrames": self.block_frames(),
            "level": level,
            "units": {"L0": self.units(Level::L0), "L1": self.units(Level::L1)},
            "quaboCorners": self.quabo_corners(),
            "headerFields": FIELDS,
            "timeSourceNames": TimeSource::NAMES,
            "statistics": STATISTICS,
            "storedSpan": span,
            "storesTimes": self.store_with(&TIME_COLUMNS).is_some(),
            "guessed": self.is_guessed(),
            "doubtfulFiles": self.stream().map_or(Vec::new(), |s| s.files_that_are(Certainty::Doubtful)),
            "hasBaseline": self.calibration().is_ok(),
            "curveFrames": {"stored": self.curve_frames(false), "computed": self.curve_frames(true)},
            "quality": self.quality(),
            "provenance": {
                "writer": store.map(|store| store.writer),
                "files": self.files(),
                "settings": ours.map(|ours| ours.settings),
                "computedWith": self.calibration().is_ok().then(|| BaselineSettings::new(product)),
                "runConfigs": store.map(|store| store.shareable_run_configs()),
            },
        })
    }

    fn attributes(&self) -> Option<&Attributes> {
        self.store()?.attributes.as_ref()
    }

    /// Reading every frame where it was guessed to be proves the guess.
    fn is_guessed(&self) -> bool {
        let Some(stream) = self.stream() else {
            return self.attributes().and_then(|ours| ours.frame_numbers_guessed) == Some(true);
        };
        let read = self.surveyed(false).max(self.surveyed(true));
        stream.files_with_starts().any(|(start, file)| match file.certainty {
            Certainty::Scanned => false,
            Certainty::Guessed => start + file.frames() > read,
            Certainty::Doubtful => true,
        })
    }

    fn quality(&self) -> Value {
        let stored = self.attributes().and_then(|ours| ours.quality.as_ref());
        let damage = self.stream().map(Damage::of).or(stored.map(|stored| stored.damage.clone()));
        let surveys = self.surveys.each_ref().map(|survey| survey.borrow());
        let finished = surveys.iter().filter(|survey| survey.position == self.frames);
        let health = finished.filter_map(|survey| survey.health.as_ref()).next();
        let counts = health.map(|health| &health.tally.counts).or(stored.map(|s| &s.counts));
        let warnings = [
            damage.as_ref().map(Damage::warnings),
            counts.map(|counts| counts.warnings()),
            health.map(|health| health.warnings()),
            self.calibration().ok().map(|computed| computed.baseline.warnings(self.product)),
        ];
        let warnings: Vec<_> = warnings.into_iter().flatten().flatten().collect();
        json!({"damage": damage, "counts": counts, "health": health, "warnings": warnings})
    }

    fn files(&self) -> Vec<Value> {
        let file = |name: &str, size: u64, frames: u64| json!({"name": name, "size": size, "frames": frames});
        if let Some(stream) = self.stream() {
            return stream.files.iter().map(|f| file(&f.name, f.size, f.frames())).collect();
        }
        if let Some(ours) = self.attributes().filter(|ours| !ours.origin.source_files.is_empty()) {
            let files = ours.origin.source_files.iter();
            return files.map(|f| file(&f.name, f.size, f.frames)).collect();
        }
        let names =
            self.store().and_then(|s| s.root_attributes.get("source_pff_files")?.as_array());
        let names =
            names.into_iter().flatten().filter_map(|name| name.as_str()?.rsplit('/').next());
        names.map(|name| json!({"name": name})).collect()
    }

    fn units(&self, level: Level) -> Value {
        let (product, frames) = (self.product, self.frames);
        let columns = Schema { product, frames, settings: Settings::new(level, product) }.columns();
        let images = columns.into_iter().find(|(column, _)| *column == Column::Images);
        images.map_or(Value::Null, |(_, spec)| spec.attributes["units"].clone())
    }

    /// The row and column at which each quabo's quadrant starts; none for ph256.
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
        let settings = self.attributes().and_then(|ours| ours.settings.baseline);
        let settings = settings.unwrap_or(BaselineSettings::new(product));
        let blank = Baseline::of(&Default::default(), product, &settings);
        let owners = Calibration::new(product, settings, &blank).map(&owners);
        let corner = |quabo: u8| owners.iter().position(|&owner| owner == f32::from(quabo));
        (0..4).filter_map(corner).map(|at| [at / side, at % side]).collect()
    }
}
