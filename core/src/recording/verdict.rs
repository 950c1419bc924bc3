//! A run's verdict on the run page.

use serde::Serialize;

use super::Recording;
use super::catalog::stream_label;
use crate::housekeeping::board;
use crate::io::Source;
use crate::quality::{BadInterval, Finding, Reason};
use crate::verdict::{GoodTime, Grade, ReportedFinding, RunAssessment, Verdict};
use crate::{Product, Result, StreamId};

/// Times are in Unix seconds.
#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct RunVerdict {
    grade: Grade,
    summary: String,
    telescopes: Vec<String>,
    span: Option<(f64, f64)>,
    /// The streams that ran or should have.
    streams: Vec<StreamTime>,
    /// What matters most comes first.
    findings: Vec<ListedFinding>,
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
    #[serde(rename = "spells")]
    bad_intervals: Vec<LaneInterval>,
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

impl From<Verdict> for RunVerdict {
    fn from(verdict: Verdict) -> Self {
        Self {
            grade: verdict.verdict,
            summary: verdict.summary,
            telescopes: verdict.telescopes.into_iter().map(|telescope| telescope.line).collect(),
            span: verdict.span.map(|span| (seconds(span.start), seconds(span.end))),
            streams: verdict.good_time.iter().map(StreamTime::new).collect(),
            findings: verdict.reported.into_iter().map(ListedFinding::new).collect(),
        }
    }
}

impl StreamTime {
    fn new(&GoodTime { product, module, good_seconds, ref bad_intervals, .. }: &GoodTime) -> Self {
        let drawn = |&BadInterval { start_ns, end_ns, reason, quabo }: &BadInterval| LaneInterval {
            start: seconds(start_ns),
            end: seconds(end_ns),
            reason,
            words: reason.words(),
            quabo,
        };
        let (label, bad_intervals) =
            (stream_label(product, module), bad_intervals.iter().map(drawn).collect());
        Self { label, product, module, good_seconds, bad_intervals }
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
