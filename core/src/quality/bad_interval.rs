//! Time that cannot be used, and why.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Intervals;
use crate::time::{SECOND_NS, TimeSpan, Timestamp};

/// The bias and the mount come up within this of a run's start, and go down within this of its end.
const STARTING_NS: i64 = 150 * SECOND_NS;
const ENDING_NS: i64 = 60 * SECOND_NS;
/// The first frames and the last may come this far from that.
const STRAGGLING_NS: i64 = 30 * SECOND_NS;

/// Events stores number these in their order, so a new one goes just before `Other`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    NoData,
    OtherMode,
    HighRate,
    LowRate,
    BrightSky,
    Dark,
    Saturated,
    /// A movie's pixels do not vary as photons do.
    NoSky,
    Clock,
    BiasOff,
    NotTracking,
    /// The observer's log marks it.
    Logged,
    /// From a later release.
    #[serde(other)]
    Other,
}

impl Reason {
    pub fn words(self) -> &'static str {
        match self {
            Self::NoData => "no data",
            Self::OtherMode => "other mode",
            Self::HighRate => "high rate",
            Self::LowRate => "low rate",
            Self::BrightSky => "bright sky",
            Self::Dark => "dark",
            Self::Saturated => "saturated",
            Self::NoSky => "no sky",
            Self::Clock => "wrong clock",
            Self::BiasOff => "bias off",
            Self::NotTracking => "not tracking",
            Self::Logged => "logged as bad",
            Self::Other => "another fault",
        }
    }
}

/// It holds both of its ends. Bad intervals order by their start.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct BadInterval {
    #[serde(rename = "start", serialize_with = "write_time", deserialize_with = "read_time")]
    #[cfg_attr(feature = "typescript", tsify(type = "string"))]
    pub start_ns: i64,
    #[serde(rename = "end", serialize_with = "write_time", deserialize_with = "read_time")]
    #[cfg_attr(feature = "typescript", tsify(type = "string"))]
    pub end_ns: i64,
    pub reason: Reason,
    /// If it is one board's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quabo: Option<usize>,
}

fn write_time<S: Serializer>(unix_ns: &i64, to: S) -> Result<S::Ok, S::Error> {
    Timestamp(*unix_ns).serialize(to)
}

fn read_time<'a, D: Deserializer<'a>>(from: D) -> Result<i64, D::Error> {
    Timestamp::deserialize(from).map(|time| time.0)
}

impl BadInterval {
    pub fn new(reason: Reason, TimeSpan { start: start_ns, end: end_ns }: TimeSpan) -> Self {
        Self { start_ns, end_ns, reason, quabo: None }
    }

    /// Between two frames, which are themselves good.
    pub(crate) fn between(reason: Reason, before_ns: i64, after_ns: i64) -> Self {
        Self::new(reason, TimeSpan::new(before_ns.saturating_add(1), after_ns.saturating_sub(1)))
    }

    pub fn interval(&self) -> TimeSpan {
        TimeSpan::new(self.start_ns, self.end_ns)
    }

    pub fn ns(&self) -> i64 {
        self.end_ns.saturating_sub(self.start_ns)
    }

    /// Whether it is by design, or as when a `run` starts up or shuts down.
    pub(crate) fn is_routine_in(&self, span: TimeSpan) -> bool {
        use Reason::{BiasOff, Dark, LowRate, NoData, NotTracking, OtherMode};
        let straggling_ns = STRAGGLING_NS.min((span.ns()) / 20);
        let starts =
            self.start_ns - span.start <= straggling_ns && self.end_ns - span.start <= STARTING_NS;
        let ends = span.end - self.end_ns <= straggling_ns && span.end - self.start_ns <= ENDING_NS;
        let is_off = matches!(self.reason, NoData | LowRate | Dark | BiasOff | NotTracking);
        self.reason == OtherMode || is_off && (starts || ends)
    }

    /// Whether it is routine, and no great part of a short `run`: time in which no data is due.
    pub(crate) fn is_excused_in(&self, run: TimeSpan) -> bool {
        self.reason == Reason::OtherMode || self.is_routine_in(run) && self.ns() <= run.ns() / 4
    }

    /// Whether at least half of it lies in `times`.
    pub(crate) fn is_mostly_in(&self, times: &Intervals) -> bool {
        times.ns_in(self.interval()) > self.ns() / 2
    }
}

impl<'a> FromIterator<&'a BadInterval> for Intervals {
    fn from_iter<I: IntoIterator<Item = &'a BadInterval>>(bad_intervals: I) -> Self {
        Self::new(bad_intervals.into_iter().map(BadInterval::interval))
    }
}
