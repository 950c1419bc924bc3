//! One thing that an observer should know, and what to do about it.

use serde::{Deserialize, Serialize};

use crate::time::{TimeSpan, Timestamp};

/// In the order of their weight, the gravest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// A stream began late, paused or stopped early, or a board fell silent.
    NoData,
    BiasOff,
    BlankQuabo,
    Clock,
    WhiteRabbit,
    NotTracking,
    /// The observer's log marks a time as bad.
    Logged,
    /// Telescopes point apart.
    Pointing,
    Temperature,
    LowRate,
    HighRate,
    /// A telescope shares no showers with the others.
    Unshared,
    /// A movie is bright, dark or saturated.
    Sky,
    HotPixel,
    Burst,
    Gap,
    MissingQuabo,
    PacketLoss,
    Damage,
    Weather,
    ShiftedQuabo,
    BackwardTime,
    Periodic,
    Retrigger,
    ChangingSky,
    NoisyPixel,
    GlitchingPixel,
    CopiedPixel,
    DeadPixel,
    FloodedFrame,
    MountFlip,
    Housekeeping,
    /// A baseline or a pedestal comes from few frames.
    SmallSample,
    /// A store has been cut or rewritten, or some of it could not be used.
    Incomplete,
    /// From a later release.
    #[serde(other)]
    Other,
}

impl Kind {
    /// Its name in JSON, with spaces.
    pub(crate) fn words(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().replace('_', " ")
    }
}

/// Whether it calls for a look, or is only worth knowing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Warning,
    Note,
}

/// One thing that an observer should know.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Finding {
    pub kind: Kind,
    pub severity: Severity,
    pub text: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "typescript", tsify(type = "string", optional))]
    pub start: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "typescript", tsify(type = "string", optional))]
    pub end: Option<Timestamp>,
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
    /// The housekeeping device that it is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device: Option<String>,
}

impl Finding {
    pub(crate) fn new(kind: Kind, severity: Severity, text: String) -> Self {
        Self {
            kind,
            severity,
            text,
            start: None,
            end: None,
            frames: None,
            frame: None,
            quabo: None,
            pixels: Vec::new(),
            device: None,
        }
    }

    pub fn warning(kind: Kind, text: String) -> Self {
        Self::new(kind, Severity::Warning, text)
    }

    pub(crate) fn note(kind: Kind, text: String) -> Self {
        Self::new(kind, Severity::Note, text)
    }

    pub(crate) fn during(self, start_ns: i64, end_ns: i64) -> Self {
        Self { start: Some(Timestamp(start_ns)), end: Some(Timestamp(end_ns)), ..self }
    }

    pub(crate) fn interval(&self) -> Option<TimeSpan> {
        self.start.zip(self.end).map(TimeSpan::from)
    }

    /// What matters most has the least.
    pub fn rank(&self) -> (Severity, Kind) {
        (self.severity, self.kind)
    }

    /// Whether a host warns of it. Any damage counts, since data is left out.
    pub fn is_warning(&self) -> bool {
        self.severity == Severity::Warning || self.kind == Kind::Damage
    }
}

impl Severity {
    /// A warning from one in a hundred on.
    pub(crate) fn from_share(part: u64, whole: u64) -> Self {
        if part.saturating_mul(100) >= whole { Self::Warning } else { Self::Note }
    }
}

/// The texts of those of `findings` that a host warns of.
pub fn warnings<'a>(findings: impl IntoIterator<Item = &'a Finding>) -> Vec<String> {
    findings
        .into_iter()
        .filter(|finding| finding.is_warning())
        .map(|finding| finding.text.clone())
        .collect()
}
