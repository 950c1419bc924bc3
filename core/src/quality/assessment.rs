//! Was the night good? All that is said of one stream.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::rate_segments::{self, RateSegment};
use super::rules::gaps::Gaps;
use super::rules::pace::Rates;
use super::rules::pixels::{self, PulseSample};
use super::rules::rates::{Course, UsualRate};
use super::rules::sky::Sky;
use super::rules::{bursts, clock, jumps, packets, silence};
use super::survey::Bin;
use super::words::{counted, time_of_day};
use super::{BadInterval, Evidence, Finding, Intervals, Kind, Quality, Reason, Survey, periodic};
use crate::stream::FrameReader;
use crate::time::{TimeSpan, Timestamp, iso};
use crate::{Error, Product, Result};

const EVIDENCE: &str = "good_time_evidence";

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
        let rate_segments = survey.rate_segments(&course);
        if !product.is_movie() {
            let rates = Rates::new(&rate_segments, &bad_intervals);
            findings.extend(self.assess_pulse_heights(reader, &course, &rates).await?);
            // One blank board is a finding, and the others can be used.
            let is_all_blank = self.has_pixels && survey.pulses.blank == survey.pulses.seen;
            bad_intervals.extend(
                course
                    .span
                    .filter(|_| is_all_blank)
                    .map(|span| BadInterval::new(Reason::Dark, span)),
            );
        } else if self.has_pixels && frames > 0 {
            let sky = Sky::new(&course);
            bad_intervals.extend(sky.bad_intervals(step_ns));
            findings.extend(sky.finding());
            findings.extend(pixels::of_movie(reader, product, frames).await?);
        }
        findings.sort_by_key(Finding::rank);
        let is_whole = self.has_pixels || !product.is_movie();
        let evidence = is_whole.then_some(Evidence { bad_intervals, rate_segments, step_ns });
        Ok(Assessment { findings, evidence, ..survey.so_far(product) })
    }

    async fn assess_pulse_heights(
        &self,
        reader: &mut impl FrameReader,
        course: &Course,
        rates: &Rates,
    ) -> Result<Vec<Finding>> {
        let (product, pulses, bursts) =
            (self.product, &self.survey.pulses, bursts::find(course, rates));
        let (periods_ns, mut findings) = self.survey.periodic_triggers();
        if !self.has_pixels {
            findings.extend(bursts::findings(reader, product, &bursts, None).await?);
            return Ok(findings);
        }
        let busy: Intervals = bursts.iter().map(|burst| &burst.bad).collect();
        let sample =
            PulseSample::read(reader, product, self.frames, course, &busy, &periods_ns).await?;
        findings.extend(pixels::blank_and_shifted(product, pulses));
        findings.extend(bursts::findings(reader, product, &bursts, Some(&sample)).await?);
        findings.extend(sample.hot_pixel());
        findings.extend(sample.odd_pixels(pulses));
        findings.extend(sample.flooded(reader, pulses).await?);
        Ok(findings)
    }
}

impl Survey {
    pub(super) fn rate_segments(&self, course: &Course) -> Vec<RateSegment> {
        let mut parts = self.pace.finished().rate_segments;
        parts.retain(|part| course.holds(part.start_ns));
        rate_segments::joined(parts)
    }

    /// The periods of the strongest few sources, and a note on each.
    fn periodic_triggers(&self) -> (Vec<f64>, Vec<Finding>) {
        const NAMED: usize = 3;
        let trains = self.pace.finished().trains;
        let periods = trains.iter().map(|(period_ns, train)| (*period_ns, train.triggers as u64));
        let start_ns = trains.iter().map(|(_, train)| train.start_ns).min().unwrap_or_default();
        let note = |(period_ns, pulses): (f64, u64)| {
            let text = format!(
                "at least {} come every {}, as a flasher's or a stimulus' do, from {} on; they are left out of rates and of showers",
                counted(pulses, "trigger"),
                periodic::named(period_ns),
                time_of_day(start_ns)
            );
            Finding { frames: Some(pulses), ..Finding::note(Kind::Periodic, text) }
        };
        periodic::sources(periods.collect())
            .into_iter()
            .take(NAMED)
            .map(|source| (source.0, note(source)))
            .unzip()
    }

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

    pub(crate) fn span(&self) -> Option<TimeSpan> {
        self.time_span.map(TimeSpan::from)
    }

    /// Returns the usual rate of pulse heights, as a run's verdict has it.
    pub(crate) fn usual_hz(&self, product: Product) -> Option<f64> {
        let Evidence { rate_segments, bad_intervals, .. } = self.best_evidence(product);
        let hz = 1e9 * Rates::new(&rate_segments, &bad_intervals).usual;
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
