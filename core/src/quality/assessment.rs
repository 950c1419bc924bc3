//! Was the night good? All that is said of one stream.
#![allow(missing_docs)]

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::finding::Finding;
use super::rules::gaps::Gaps;
use super::rules::pixels::{self, PulseSample};
use super::rules::rates::{Course, UsualRate};
use super::rules::{bursts, clock, packets};
use super::survey::Bin;
use super::{Quality, Survey};
use crate::stream::FrameReader;
use crate::time::iso;
use crate::{Error, Product, Result};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Assessment {
    /// What matters most comes first.
    pub findings: Vec<Finding>,
    /// The earliest and the latest time, less frames that are days or years off.
    pub time_span: Option<(String, String)>,
    /// Of pulse heights.
    pub trigger_counts: Option<TriggerCounts>,
    /// The most by which a frame is earlier than any before it. It bounds a search for a time.
    #[serde(default)]
    pub time_disorder_ns: Option<i64>,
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
            return Err(Error::Setting(format!("no task surveyed frame {}", survey.frames())));
        }
        let course = Course::of(&survey.timeline);
        let mut findings = quality.damage.findings();
        findings.extend(Gaps::of(product, &survey.steps, &course).findings());
        if self.has_headers {
            findings.extend(packets::findings(&survey.packets, &quality.counts, frames));
        }
        let counts = self.has_headers.then_some(&quality.counts);
        findings.extend(clock::findings(survey, &course, counts));
        if !product.is_movie() {
            findings.extend(self.of_pulse_heights(reader, &course).await?);
        } else if self.has_pixels && frames > 0 {
            findings.extend(pixels::of_movie(reader, product, frames).await?);
        }
        findings.sort_by_key(Finding::rank);
        Ok(Assessment { findings, ..survey.so_far(product) })
    }

    async fn of_pulse_heights(
        &self,
        reader: &mut impl FrameReader,
        course: &Course,
    ) -> Result<Vec<Finding>> {
        let (product, pulses, bursts) = (self.product, &self.survey.pulses, bursts::find(course));
        if !self.has_pixels {
            return bursts::findings(reader, product, &bursts, None).await;
        }
        let is_usual = |frame| !bursts.iter().any(|burst| burst.holds(frame));
        let sample = PulseSample::read(reader, product, self.frames, course, is_usual).await?;
        let mut findings = pixels::blank_and_shifted(pulses);
        findings.extend(bursts::findings(reader, product, &bursts, Some(&sample)).await?);
        findings.extend(sample.odd_pixels(pulses));
        findings.extend(sample.flooded(reader, pulses).await?);
        Ok(findings)
    }
}

impl Survey {
    /// The time span and trigger counts of the frames that it has seen, without findings.
    pub fn so_far(&self, product: Product) -> Assessment {
        let course = Course::of(&self.timeline);
        Assessment {
            findings: Vec::new(),
            time_span: course.span.map(|(earliest, latest)| (iso(earliest), iso(latest))),
            trigger_counts: TriggerCounts::of(&course).filter(|_| !product.is_movie()),
            time_disorder_ns: Some(self.disorder_ns),
        }
    }

    /// The times of a first and a last frame, with the earliest or latest time in place of one
    /// that is days or years off.
    pub fn without_strays(&self, span: Option<(i64, i64)>) -> Option<(i64, i64)> {
        let ((first, last), (earliest, latest)) = span.zip(Course::of(&self.timeline).span)?;
        let sound = |ns: i64| (earliest..=latest).contains(&ns).then_some(ns);
        Some((sound(first).unwrap_or(earliest), sound(last).unwrap_or(latest)))
    }
}

impl TriggerCounts {
    fn of(course: &Course) -> Option<Self> {
        let (start_ns, end_ns) = course.span?;
        let first = start_ns.div_euclid(course.bin_ns);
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
            usual_hz: (start_ns < end_ns).then(usual_hz),
            bin_seconds: course.bin_ns as f64 / 1e9,
            bins: course.bins.iter().map(number).collect(),
            counts: std::array::from_fn(counts),
        })
    }
}

impl Assessment {
    /// The names of its attributes: beside a store's others, and of its group `overview`.
    pub(crate) const ATTRIBUTES: [&str; 4] =
        ["findings", "time_span", "trigger_counts", "time_disorder_ns"];

    pub(crate) fn add_to(&self, ours: &mut Value, overview: &mut Value) {
        ours["findings"] = json!(self.findings);
        ours["time_span"] = json!(self.time_span);
        overview["time_disorder_ns"] = json!(self.time_disorder_ns);
        // xarray would show these thousands of numbers among the root's attributes.
        if let Some(counts) = &self.trigger_counts {
            overview["trigger_counts"] = json!(counts);
        }
    }

    /// `None` for a store that has none, or whose own has been edited beyond use.
    pub(crate) fn stored(ours: &Value, overview: &Value) -> Option<Self> {
        Some(Self {
            findings: Deserialize::deserialize(&ours["findings"]).ok()?,
            time_span: Deserialize::deserialize(&ours["time_span"]).ok()?,
            trigger_counts: Deserialize::deserialize(&overview["trigger_counts"]).ok(),
            time_disorder_ns: overview["time_disorder_ns"].as_i64(),
        })
    }
}
