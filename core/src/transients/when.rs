//! Whether two movies show something at the same moment.

use crate::time::{SECOND_NS, TimeSpan};

/// Cameras do not begin their frames together.
const ON_BOARDS_NS: i64 = 1_000_000;
/// Their hosts' clocks can be so far apart.
const ON_HOSTS_NS: i64 = 50_000_000;
/// An unlocked board's time has the host's second, so it is off by less than this.
const MOST_APART_NS: i64 = SECOND_NS + ON_HOSTS_NS;

/// Some frames' time, and what is known of their clock.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(super) struct When {
    pub span: TimeSpan,
    /// How far the host's time is after that.
    pub host_lag_ns: i64,
    pub unlocked: bool,
}

impl When {
    /// How far apart the two may be, and how much later `other` is on the clock that they share.
    fn tolerance_and_shift(&self, other: &Self) -> (i64, i64) {
        match self.unlocked || other.unlocked {
            true => (ON_HOSTS_NS, other.host_lag_ns.saturating_sub(self.host_lag_ns)),
            false => (ON_BOARDS_NS, 0),
        }
    }

    pub(super) fn meets(&self, other: &Self) -> bool {
        let (tolerance, shift) = self.tolerance_and_shift(other);
        let [start, end] = [other.span.start, other.span.end].map(|ns| ns.saturating_add(shift));
        self.span.start.max(start) <= self.span.end.min(end).saturating_add(tolerance)
    }

    /// The length of the time in which `other` could begin, and meet it.
    pub(super) fn window_ns(&self, other: &Self) -> f64 {
        let tolerance = self.tolerance_and_shift(other).0;
        self.span.ns() as f64 + other.span.ns() as f64 + 2.0 * tolerance as f64
    }
}

/// Returns the positions of each two of `all` that meet. They are in the order of their starts.
pub(super) fn meetings(all: &[When]) -> impl Iterator<Item = (usize, usize)> {
    all.iter().enumerate().flat_map(move |(at, one)| {
        let reach_ns = one.span.end.saturating_add(MOST_APART_NS);
        let near = (at + 1..all.len()).take_while(move |&other| all[other].span.start <= reach_ns);
        near.filter(move |&other| one.meets(&all[other])).map(move |other| (at, other))
    })
}
