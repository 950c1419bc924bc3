//! A trigger rate as stretches in which it is steady, with their edges at single triggers.

use serde::{Deserialize, Serialize};

use crate::time::{SECOND_NS, TimeSpan};

/// The shorter a stretch is, the more chances it has in a night of this length.
const NIGHT_NS: i64 = 8 * 3600 * SECOND_NS;
/// The search for a change begins with rates this far from the mean.
const FIRST_CONTRAST: f64 = 1.5;
/// Neighbours are one rate segment if their rates differ by less than this, or by what chance explains.
const SAME_RATE: f64 = 1.15;
const LEAST_LOG_ODDS: f64 = 3.0;
const MOST_PLATEAUS: usize = 2048;

/// A time, and the number of triggers up to it.
pub(crate) type Point = (i64, f64);

/// Its triggers are those after its start.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct RateSegment {
    pub start_ns: i64,
    pub end_ns: i64,
    pub triggers: f64,
}

impl RateSegment {
    fn between(start: Point, end: Point) -> Self {
        Self { start_ns: start.0, end_ns: end.0, triggers: end.1 - start.1 }
    }

    pub(crate) fn ns(&self) -> f64 {
        self.end_ns.saturating_sub(self.start_ns).max(1) as f64
    }

    pub(crate) fn span(&self) -> TimeSpan {
        TimeSpan::new(self.start_ns, self.end_ns)
    }

    pub(crate) fn rate(&self) -> f64 {
        self.triggers / self.ns()
    }

    /// How much likelier a rate of its own makes it than that of the `whole` that it is part of.
    fn log_odds_in(&self, whole: &Self) -> f64 {
        let due = whole.rate() * self.ns();
        log_odds(self.triggers, due)
            + log_odds(whole.triggers - self.triggers, whole.triggers - due)
    }
}

/// The logarithm of how much likelier a Poisson `count` is as its own mean than where `due` is.
pub(crate) fn log_odds(count: f64, due: f64) -> f64 {
    if count > 0.0 { count * (count / due.max(1e-9)).ln() - count + due } else { due }
}

/// The logarithm of the number of stretches of this length in a night.
pub(crate) fn log_chances(length_ns: f64) -> f64 {
    (NIGHT_NS as f64 / length_ns.max(1.0)).ln().max(2.0)
}

/// Cuts the time of some `points`, which rise, wherever the rate changes.
pub(crate) fn fit(points: &[Point]) -> Vec<RateSegment> {
    let (mut rate_segments, mut left) = (Vec::new(), vec![points]);
    while let Some(points) = left.pop() {
        let [first, .., last] = *points else { continue };
        let whole = RateSegment::between(first, last);
        let odd =
            [FIRST_CONTRAST, 1.0 / FIRST_CONTRAST].map(|contrast| oddest(points, &whole, contrast));
        let (surprise, (start, end)) = if odd[0].0 > odd[1].0 { odd[0] } else { odd[1] };
        if surprise > 0.0 && end - start < points.len() - 1 {
            left.extend([&points[end..], &points[start..=end], &points[..=start]]);
        } else {
            rate_segments.push(whole);
        }
    }
    rate_segments
}

/// The stretch that departs most from the `whole`, to the side of `contrast`. With it comes the
/// logarithm of its odds, less that of its chances.
fn oddest(points: &[Point], whole: &RateSegment, contrast: f64) -> (f64, (usize, usize)) {
    let (mut border, sign) = (contrast * whole.rate(), (contrast - 1.0).signum());
    let mut best = (f64::NEG_INFINITY, (0, 0));
    loop {
        let (start, end) = furthest_beyond(points, border, sign);
        let part = RateSegment::between(points[start], points[end]);
        let surprise = part.log_odds_in(whole) - log_chances(part.ns());
        if start == end || surprise.is_nan() || surprise <= best.0 {
            return best;
        }
        best = (surprise, (start, end));
        if surprise < -LEAST_LOG_ODDS {
            return best;
        }
        // The likeliest edges are where the rate crosses the logarithmic mean of the two.
        let inside = part.triggers.max(0.5) / part.ns();
        let outside = (whole.triggers - part.triggers).max(0.5) / (whole.ns() - part.ns()).max(1.0);
        border = (inside - outside) / (inside / outside).ln();
    }
}

/// The points between which the count gains most on a steady `rate`; with a `sign` of −1, loses most.
fn furthest_beyond(points: &[Point], rate: f64, sign: f64) -> (usize, usize) {
    let (mut lowest, mut best) = ((f64::INFINITY, 0), (0.0, (0, 0)));
    for (at, &(ns, count)) in points.iter().enumerate() {
        let lead = sign * (count - rate * (ns - points[0].0) as f64);
        lowest = if lead < lowest.0 { (lead, at) } else { lowest };
        if lead - lowest.0 > best.0 {
            best = (lead - lowest.0, (lowest.1, at));
        }
    }
    best.1
}

/// The rate segments of a stream's parts, in any order, as few that follow each other without a hole.
pub(crate) fn joined(mut parts: Vec<RateSegment>) -> Vec<RateSegment> {
    parts.sort_by_key(|part| (part.start_ns, part.end_ns, part.triggers as u64));
    let step_between = |[before, after]: &[RateSegment; 2]| {
        let step = RateSegment { start_ns: before.end_ns, end_ns: after.start_ns, triggers: 0.0 };
        (step.start_ns < step.end_ns).then_some(step)
    };
    parts.extend(Vec::from_iter(parts.array_windows().filter_map(step_between)));
    parts.sort_by_key(|part| part.start_ns);
    let mut least_odds = LEAST_LOG_ODDS;
    loop {
        parts.dedup_by(|later, kept| {
            let (end_ns, triggers) =
                (kept.end_ns.max(later.end_ns), kept.triggers + later.triggers);
            let both = RateSegment { start_ns: kept.start_ns, end_ns, triggers };
            let is_same = (1.0 / SAME_RATE..SAME_RATE).contains(&(later.rate() / kept.rate()))
                || later.log_odds_in(&both) < least_odds;
            *kept = if is_same { both } else { *kept };
            is_same
        });
        if parts.len() <= MOST_PLATEAUS {
            return parts;
        }
        least_odds *= 1.5;
    }
}
