//! One thing that an observer should know, and what to do about it.
#![allow(missing_docs)]

use serde::{Deserialize, Serialize};

use crate::time::iso;

/// In the order of their weight, the gravest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    BiasOff,
    BlankQuabo,
    Clock,
    WhiteRabbit,
    NotTracking,
    Temperature,
    Burst,
    Gap,
    MissingQuabo,
    PacketLoss,
    Damage,
    Weather,
    ShiftedQuabo,
    BackwardTime,
    NoisyPixel,
    DeadPixel,
    FloodedFrame,
    MountFlip,
    Housekeeping,
    /// From a later release.
    #[serde(other)]
    Other,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Warning,
    Note,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Finding {
    pub kind: Kind,
    pub severity: Severity,
    pub text: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub end: Option<String>,
    /// How many it is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frames: Option<u64>,
    /// A frame that shows it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quabo: Option<usize>,
    /// Column and row, within the frame.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pixels: Vec<[usize; 2]>,
    /// Of housekeeping.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device: Option<String>,
}

impl Finding {
    pub(crate) fn new(kind: Kind, severity: Severity, text: String) -> Self {
        let (start, end, frames, frame, quabo, pixels, device) = Default::default();
        Self { kind, severity, text, start, end, frames, frame, quabo, pixels, device }
    }

    pub(crate) fn warning(kind: Kind, text: String) -> Self {
        Self::new(kind, Severity::Warning, text)
    }

    pub(crate) fn note(kind: Kind, text: String) -> Self {
        Self::new(kind, Severity::Note, text)
    }

    pub(crate) fn during(self, start_ns: i64, end_ns: i64) -> Self {
        Self { start: Some(iso(start_ns)), end: Some(iso(end_ns)), ..self }
    }

    /// What matters most has the least.
    pub fn rank(&self) -> (Severity, Kind) {
        (self.severity, self.kind)
    }

    pub fn is_warning(&self) -> bool {
        self.severity == Severity::Warning
    }
}

impl Severity {
    /// A warning from one in a hundred on.
    pub(super) fn of_share(part: u64, whole: u64) -> Self {
        if part.saturating_mul(100) >= whole { Self::Warning } else { Self::Note }
    }
}
