//! Was the night good? All that is said of one stream.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::rules::gaps::Gaps;
use super::rules::pace::Rates;
use super::rules::pixels::{self, PulseSample};
use super::rules::rates::{Course, UsualRate};
use super::rules::sky::Sky;
use super::rules::{bursts, clock, jumps, packets, silence, triggers};
use super::survey::Bin;
use super::{BadInterval, Evidence, Finding, Intervals, Kind, Quality, Reason, Survey};
use crate::product::{MODULE_PIXELS, QUABO_PIXELS};
use crate::stream::FrameReader;
use crate::time::{TimeSpan, Timestamp, iso};
use crate::{Error, Product, Result};

const EVIDENCE: &str = "good_time_evidence";
/// Fewer faked showers in a row cost no good time.
const LEAST_FAKED: f64 = 16.0;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Assessment {
    /// What matters most comes first.
    pub findings: Vec<Finding>,
    /// The earliest and the latest time, less frames that are days or years off.
    pub time_span: Option<(Timestamp, Timestamp)>,
    /// Only pulse heights have them.
    pub trigger_counts: Option<TriggerCounts>,
    /// The most by which a frame is earlier than any before it. It bounds a search for a time.
    #[serde(default)]
    pub time_disorder_ns: Option<i64>,
    /// Earlier releases kept none.
    #[serde(default)]
    pub evidence: Option<Evidence>,
}

/// Only the bins that have triggers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct TriggerCounts {
    /// When bin 0 begins.
    pub start: String,
    pub bin_seconds: f64,
    /// The median rate; `None` if all triggers came at one moment.
    pub usual_hz: Option<f64>,
    pub bins: Vec<i64>,
    /// For each quabo, and last for triggers whose quabo is not known.
    pub counts: [Vec<u32>; 5],
}

/// What is known of a stream after a pass over it.
pub struct Surveyed<'a> {
    pub product: Product,
    pub frames: u64,
    pub survey: &'a Survey,
    pub quality: &'a Quality,
    pub has_headers: bool,
    /// Whether the reader gives recorded pixels, which an L1 store no longer has.
    pub has_pixels: bool,
}

impl Surveyed<'_> {
    /// Reads a few thousand frames at most, for a closer look.
    pub async fn assess(&self, reader: &mut impl FrameReader) -> Result<Assessment> {
        let Self { product, frames, survey, quality, .. } = *self;
        if survey.frames() != frames {
            return Err(Error::Internal(format!("no task surveyed frame {}", survey.frames())));
        }
        let course = Course::new(&survey.timeline);
        let (mut findings, mut bad_intervals) =
            Gaps::find(product, &survey.steps, &course).judged();
        findings.extend(quality.damage.findings());
        let mut jumped = Intervals::default();
        if self.has_headers {
            findings.extend(packets::findings(&survey.packets, &quality.counts, frames));
            let (of_jumps, finding) = jumps::find(&course);
            jumped = of_jumps.iter().collect();
            bad_intervals.extend(of_jumps);
            findings.extend(finding);
        }
        let counts = self.has_headers.then_some(&quality.counts);
        findings.extend(clock::findings(survey, &course, counts, &jumped));
        bad_intervals.extend(silence::bad_intervals(&course));
        let step_ns = survey.steps.typical_ns().unwrap_or_default();
        let mut evidence = Evidence { bad_intervals, step_ns, frames, ..Evidence::default() };
        if !product.is_movie() {
            findings.extend(self.assess_pulse_heights(reader, &course, &mut evidence).await?);
        } else if self.has_pixels && frames > 0 {
            findings.extend(self.assess_movie(reader, &course, &mut evidence).await?);
        }
        findings.sort_by_key(Finding::rank);
        if self.has_pixels {
            evidence.rules = Evidence::RULES;
            evidence.working_share = working_share(product, &course, &findings);
        }
        let evidence = (self.has_pixels || !product.is_movie()).then_some(evidence);
        Ok(Assessment { findings, evidence, ..survey.so_far(product) })
    }

    async fn assess_movie(
        &self,
        reader: &mut impl FrameReader,
        course: &Course,
        evidence: &mut Evidence,
    ) -> Result<Vec<Finding>> {
        let sky = Sky::new(course, evidence.step_ns);
        let (mut findings, varies_as_photons) =
            pixels::of_movie(reader, self.product, self.frames).await?;
        findings.extend(sky.finding());
        let bad_intervals = sky.bad_intervals();
        let left = Intervals::new(course.span).without(&bad_intervals.iter().collect());
        let no_sky = left
            .iter()
            .filter(|_| !varies_as_photons)
            .map(|span| BadInterval::new(Reason::NoSky, span));
        evidence.bad_intervals.extend(bad_intervals.into_iter().chain(no_sky));
        let lights = course.bins.iter().flat_map(|bin| bin.light);
        evidence.checksum = lights.map(|light| light.sum).sum::<u64>() as u32;
        Ok(findings)
    }

    async fn assess_pulse_heights(
        &self,
        reader: &mut impl FrameReader,
        course: &Course,
        evidence: &mut Evidence,
    ) -> Result<Vec<Finding>> {
        let (product, pulses, pace) = (self.product, &self.survey.pulses, self.survey.pace());
        let (periods_ns, mut findings) = triggers::periodic(&pace);
        findings.extend(triggers::repeated(&pace, self.frames));
        findings.extend(triggers::late(&pace, self.frames));
        evidence.rate_segments = course.joined(pace.triggers);
        let bursts = bursts::find(
            course,
            &Rates::of_triggers(&evidence.rate_segments, &evidence.bad_intervals),
        );
        if !self.has_pixels {
            findings.extend(
                bursts::findings(reader, product, &bursts, None, &Intervals::default()).await?,
            );
            return Ok(findings);
        }
        (evidence.cosmic_rays, evidence.checksum) =
            (course.joined(pace.cosmic_rays), pulses.checksum);
        let clear = Rates::of_cosmic_rays(&evidence.cosmic_rays, &evidence.bad_intervals).usual;
        let faked = course.joined(pace.faked_showers).into_iter();
        let faked = faked.filter(|part| part.triggers >= LEAST_FAKED && part.rate() > clear / 2.0);
        let faked = Intervals::new(faked.map(|part| part.span()));
        evidence
            .bad_intervals
            .extend(faked.iter().map(|span| BadInterval::new(Reason::HighRate, span)));
        // One blank board is a finding, and the others can be used.
        let blank = course.span.filter(|_| pulses.blank == pulses.seen);
        evidence.bad_intervals.extend(blank.map(|span| BadInterval::new(Reason::Dark, span)));

        let busy: Intervals = bursts.iter().map(|burst| &burst.bad).collect();
        let sample =
            PulseSample::read(reader, product, self.survey, course, &busy, &periods_ns).await?;
        findings.extend(pixels::blank_and_shifted(product, pulses));
        findings.extend(bursts::findings(reader, product, &bursts, Some(&sample), &faked).await?);
        findings.extend(sample.hot_pixel());
        findings.extend(sample.odd_pixels(pulses));
        findings.extend(sample.flooded(reader, pulses).await?);
        Ok(findings)
    }
}

fn working_share(product: Product, course: &Course, findings: &[Finding]) -> f64 {
    let has_data = |bin: &Bin, quabo: usize| match product.is_movie() {
        true => bin.light[quabo].sum > 0,
        false => bin.with_data[quabo] > 0,
    };
    // In a few ph256 frames, a quabo may be absent by chance.
    let is_reported = |quabo: usize| {
        findings.iter().any(|finding| {
            matches!(finding.kind, Kind::BlankQuabo | Kind::MissingQuabo)
                && finding.quabo == Some(quabo)
        })
    };
    let lost = (0..4)
        .filter(|&quabo| is_reported(quabo) && !course.bins.iter().any(|bin| has_data(bin, quabo)));
    let dead = findings.iter().filter(|finding| finding.kind == Kind::DeadPixel);
    let pixels =
        QUABO_PIXELS * lost.count() + dead.map(|finding| finding.pixels.len()).sum::<usize>();
    1.0 - pixels as f64 / MODULE_PIXELS as f64
}

impl Survey {
    /// The time span and trigger counts of the frames that it has seen, without findings.
    pub fn so_far(&self, product: Product) -> Assessment {
        let course = Course::new(&self.timeline);
        Assessment {
            findings: Vec::new(),
            time_span: course.span.map(TimeSpan::ends),
            trigger_counts: TriggerCounts::new(&course).filter(|_| !product.is_movie()),
            time_disorder_ns: Some(self.disorder_ns),
            evidence: None,
        }
    }

    /// The times of a first and a last frame, with the earliest or latest time in place of one
    /// that is days or years off.
    pub fn without_strays(&self, span: Option<TimeSpan>) -> Option<TimeSpan> {
        let (TimeSpan { start: first, end: last }, TimeSpan { start: earliest, end: latest }) =
            span.zip(Course::new(&self.timeline).span)?;
        let sound = |ns: i64| (earliest..=latest).contains(&ns).then_some(ns);
        Some(TimeSpan::new(sound(first).unwrap_or(earliest), sound(last).unwrap_or(latest)))
    }
}

impl TriggerCounts {
    fn new(course: &Course) -> Option<Self> {
        let span = course.span?;
        let first = span.start.div_euclid(course.bin_ns);
        let number = |bin: &Bin| bin.earliest_ns.div_euclid(course.bin_ns) - first;
        let usual_hz = || UsualRate::new(course, |bin| bin.frames).median() * 1e9;
        let counts = |column: usize| {
            let count = |bin: &Bin| match bin.by_quabo.get(column) {
                Some(&count) => count,
                None => (bin.frames as u32).saturating_sub(bin.by_quabo.iter().sum()),
            };
            course.bins.iter().map(count).collect()
        };
        Some(Self {
            start: iso(first * course.bin_ns),
            usual_hz: (span.start < span.end).then(usual_hz),
            bin_seconds: course.bin_ns as f64 / 1e9,
            bins: course.bins.iter().map(number).collect(),
            counts: std::array::from_fn(counts),
        })
    }
}

impl Assessment {
    /// The names of its attributes: beside a store's others, and of its group `overview`.
    pub(crate) const ATTRIBUTES: [&str; 5] =
        ["findings", "time_span", "trigger_counts", "time_disorder_ns", EVIDENCE];

    /// Whether it has all that today's rules ask of the frames.
    pub fn is_current(&self) -> bool {
        self.evidence.as_ref().is_some_and(|evidence| evidence.rules >= Evidence::RULES)
    }

    pub(crate) fn span(&self) -> Option<TimeSpan> {
        self.time_span.map(TimeSpan::from)
    }

    /// Returns the usual rate of pulse heights, as a run's verdict has it.
    pub(crate) fn usual_hz(&self, product: Product) -> Option<f64> {
        let Evidence { rate_segments, bad_intervals, .. } = self.best_evidence();
        let hz = 1e9 * Rates::of_triggers(&rate_segments, &bad_intervals).usual;
        (hz > 0.0 && !product.is_movie()).then_some(hz)
    }

    pub(crate) fn add_to(&self, ours: &mut Value, overview: &mut Value, is_flat: bool) {
        ours["findings"] = json!(self.findings);
        ours["time_span"] = json!(self.time_span);
        overview["time_disorder_ns"] = json!(self.time_disorder_ns);
        // xarray would show these thousands of numbers among the root's attributes.
        if let Some(counts) = &self.trigger_counts {
            overview["trigger_counts"] = json!(counts);
        }
        // Pypff's layout has no overview.
        if let Some(evidence) = &self.evidence {
            (if is_flat { ours } else { overview })[EVIDENCE] = json!(evidence);
        }
    }

    /// `None` for a store that has none, or whose own has been edited beyond use.
    pub(crate) fn stored(ours: &Value, overview: &Value) -> Option<Self> {
        Some(Self {
            findings: Deserialize::deserialize(&ours["findings"]).ok()?,
            time_span: Deserialize::deserialize(&ours["time_span"]).ok()?,
            trigger_counts: Deserialize::deserialize(&overview["trigger_counts"]).ok(),
            time_disorder_ns: overview["time_disorder_ns"].as_i64(),
            evidence: overview
                .get(EVIDENCE)
                .or(ours.get(EVIDENCE))
                .and_then(|value| Evidence::deserialize(value).ok()),
        })
    }
}
