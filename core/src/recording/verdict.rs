//! A run's verdict on the run page.

use serde::Serialize;

use super::catalog::stream_label;
use super::{Recording, Showers};
use crate::housekeeping::board;
use crate::io::Source;
use crate::quality::rate_segments::RateSegment;
use crate::quality::{BadInterval, Finding, Reason};
use crate::verdict::{GoodTime, Grade, ReportedFinding, RunAssessment, Verdict};
use crate::{Product, Result, StreamId};

/// Times are in Unix seconds.
#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct RunVerdict {
    grade: Grade,
    summary: String,
    telescopes: Vec<String>,
    span: Option<(f64, f64)>,
    /// The streams that ran or should have.
    streams: Vec<StreamTime>,
    /// What matters most comes first.
    findings: Vec<ListedFinding>,
    /// Whether its showers were counted over another good time.
    has_outdated_showers: bool,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
struct StreamTime {
    label: String,
    product: Product,
    module: Option<u32>,
    /// `None` if it was not read.
    good_seconds: Option<f64>,
    clear_hz: Option<f64>,
    /// The rate of cosmic rays, in stretches in which it is steady.
    cosmic_rays: Vec<Step>,
    #[serde(rename = "spells")]
    bad_intervals: Vec<LaneInterval>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct Step {
    start: f64,
    end: f64,
    value: f64,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct LaneInterval {
    start: f64,
    end: f64,
    reason: Reason,
    words: &'static str,
    quabo: Option<usize>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct ListedFinding {
    about: String,
    finding: Finding,
    /// The label of the stream that shows it best.
    stream: Option<String>,
    /// For housekeeping, the module of the board that it is about.
    module: Option<u32>,
}

impl RunVerdict {
    pub fn new(night: &RunAssessment, showers: Option<&Showers>) -> Self {
        let verdict = Self::judge(night, showers);
        let mut counted = showers.iter().flat_map(|showers| showers.counts().0);
        Self {
            has_outdated_showers: counted.any(|stream| !stream.is_counted_over(&verdict)),
            grade: verdict.verdict,
            summary: verdict.summary.clone(),
            telescopes: verdict.lines().cloned().collect(),
            span: verdict.span.map(|span| (seconds(span.start), seconds(span.end))),
            streams: verdict.good_time.iter().map(StreamTime::new).collect(),
            findings: verdict.reported.into_iter().map(ListedFinding::new).collect(),
        }
    }

    /// The `showers` add what they say of the pairs of telescopes.
    pub fn judge(night: &RunAssessment, showers: Option<&Showers>) -> Verdict {
        let mut night = night.clone();
        if let Some((streams, shared)) = showers.map(Showers::counts) {
            night.set_pair_findings(shared.findings(streams));
        }
        night.judge()
    }
}

impl StreamTime {
    fn new(good: &GoodTime) -> Self {
        let GoodTime { product, module, good_seconds, clear_hz, ref bad_intervals, .. } = *good;
        let step = |part: &RateSegment| Step {
            start: seconds(part.start_ns),
            end: seconds(part.end_ns),
            value: 1e9 * part.rate(),
        };
        let cosmic_rays = good.cosmic_rays.iter().map(step).collect();
        let drawn = |&BadInterval { start_ns, end_ns, reason, quabo }: &BadInterval| LaneInterval {
            start: seconds(start_ns),
            end: seconds(end_ns),
            reason,
            words: reason.words(),
            quabo,
        };
        let (label, bad_intervals) =
            (stream_label(product, module), bad_intervals.iter().map(drawn).collect());
        Self { label, product, module, good_seconds, clear_hz, cosmic_rays, bad_intervals }
    }
}

impl ListedFinding {
    fn new(ReportedFinding { about, stream, finding }: ReportedFinding) -> Self {
        let stream = stream.map(|StreamId { product, module }| stream_label(product, module));
        let module = finding.device.as_deref().and_then(board).map(|(module, _)| module);
        Self { about, finding, stream, module }
    }
}

impl Recording {
    /// Adds what is known of the whole stream. A pass that is under way tells nothing: it would
    /// look like a stream that has stopped.
    pub async fn add_to(&self, night: &mut RunAssessment, source: &impl Source) -> Result<()> {
        let (product, module) = (self.product, self.input.module());
        if let Some(module) = module.filter(|_| self.frames == 0) {
            night.add_empty_stream(product, module);
        } else if self.known_assessment().is_some() || self.stored_counts().is_some() {
            night.add_stream(product, module, self.assessment_so_far(source).await?);
        } else {
            night.add_unread_stream(product, module);
        }
        Ok(())
    }
}

fn seconds(unix_ns: i64) -> f64 {
    unix_ns as f64 / 1e9
}
