//! A run's verdict on the run page.

use serde::Serialize;

use super::Recording;
use super::catalog::stream_label;
use crate::housekeeping::board;
use crate::io::Source;
use crate::night::{GoodTime, Grade, Night, Told, Verdict};
use crate::quality::{Finding, Reason, Spell};
use crate::{Product, Result};

/// Times are in Unix seconds.
#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct RunVerdict {
    grade: Grade,
    summary: String,
    telescopes: Vec<String>,
    span: Option<(f64, f64)>,
    /// Those that ran or should have.
    streams: Vec<StreamTime>,
    /// What matters most comes first.
    findings: Vec<ToldFinding>,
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
    spells: Vec<LaneSpell>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct LaneSpell {
    start: f64,
    end: f64,
    reason: Reason,
    words: &'static str,
    quabo: Option<usize>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct ToldFinding {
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
            span: verdict.span.map(|(first, last)| (seconds(first), seconds(last))),
            streams: verdict.good_time.iter().map(StreamTime::of).collect(),
            findings: verdict.told.into_iter().map(ToldFinding::of).collect(),
        }
    }
}

impl StreamTime {
    fn of(&GoodTime { product, module, good_seconds, ref spells, .. }: &GoodTime) -> Self {
        let drawn = |&Spell { start_ns, end_ns, reason, quabo }: &Spell| LaneSpell {
            start: seconds(start_ns),
            end: seconds(end_ns),
            reason,
            words: reason.words(),
            quabo,
        };
        let (label, spells) = (stream_label(product, module), spells.iter().map(drawn).collect());
        Self { label, product, module, good_seconds, spells }
    }
}

impl ToldFinding {
    fn of(Told { about, stream, finding }: Told) -> Self {
        let stream = stream.map(|(product, module)| stream_label(product, module));
        let module = finding.device.as_deref().and_then(board).map(|(module, _)| module);
        Self { about, finding, stream, module }
    }
}

impl Recording {
    /// Adds what is known of the whole stream. A pass that is under way tells nothing: it would
    /// look like a stream that has stopped.
    pub async fn add_to(&self, night: &mut Night, source: &impl Source) -> Result<()> {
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
