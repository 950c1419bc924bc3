//! The observer's log.

use serde::{Deserialize, Serialize};

use super::place::{Place, Side};
use crate::time::{TimeSpan, Timestamp};

/// One `[[log]]` of `config.toml`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LogEntry {
    pub start: Timestamp,
    pub end: Timestamp,
    /// `None` is all.
    pub modules: Option<Vec<u32>>,
    pub place: Option<Place>,
    pub side: Option<Side>,
    pub offset_deg: Option<[f64; 2]>,
    pub target: Option<String>,
    /// Why this time must not be used.
    pub bad: Option<String>,
}

impl LogEntry {
    pub fn span(&self) -> TimeSpan {
        (self.start, self.end).into()
    }

    pub fn is_of(&self, module: u32) -> bool {
        self.modules.as_ref().is_none_or(|modules| modules.contains(&module))
    }
}

/// The entries that a result was made with, and what tells whether another would touch it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct RunLog {
    pub entries: Vec<LogEntry>,
    span: Option<(Timestamp, Timestamp)>,
    modules: Vec<u32>,
}

impl RunLog {
    /// Keeps the entries of `log` that touch one of `modules` in `span`.
    pub fn new(log: &[LogEntry], span: Option<TimeSpan>, modules: Vec<u32>) -> Self {
        let touches = |entry: &&LogEntry| {
            span.is_some_and(|span| entry.start.0 <= span.end && span.start <= entry.end.0)
                && modules.iter().any(|&module| entry.is_of(module))
        };
        let entries = log.iter().filter(touches).cloned().collect();
        Self { entries, span: span.map(TimeSpan::ends), modules }
    }

    /// Whether `log` says the same of its run.
    pub fn agrees_with(&self, log: &[LogEntry]) -> bool {
        Self::new(log, self.span(), self.modules.clone()).entries == self.entries
    }

    pub fn span(&self) -> Option<TimeSpan> {
        self.span.map(TimeSpan::from)
    }

    pub fn modules(&self) -> &[u32] {
        &self.modules
    }
}
