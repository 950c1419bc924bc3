//! Triggers that come like clockwork: a flasher, a stimulus, or a pulse each second.

use super::words::rounded_to;
use crate::time::SECOND_NS;

/// A pulse may be off by this share of the mean step between triggers, and by so much at most.
const TOLERANCE: f64 = 0.01;
const MOST_TOLERANCE_NS: f64 = 2e6;
const SHORTEST_PERIOD_NS: i64 = 10_000;
/// A burst that is as fast as the readout allows is regular too, but short.
const SHORTEST_TRAIN_NS: i64 = 5 * SECOND_NS;
/// Logarithms of the odds against chance: for looking past a lost pulse, and for being sure.
const PROMISING: f64 = 10.0;
const SURE: f64 = 35.0;
const MOST_LOST_IN_A_ROW: u32 = 8;
/// Where triggers are dense, any period fits and proves nothing.
const MOST_UNSURE_PULSES: usize = 64;

/// Every so many triggers, one is tried as a pulse, with each of the next `reach` as the next.
#[derive(Clone, Copy)]
pub struct Effort {
    pub(super) every: usize,
    pub(super) reach: usize,
}

/// It finds a few dozen pulses, even if they are only one trigger in 200.
pub const THOROUGH: Effort = Effort { every: 3, reach: 256 };

pub struct Train {
    pub period_ns: f64,
    /// Positions among the times, rising.
    pub members: Vec<usize>,
}

/// The trains among `times`, which rise. No trigger is in two of them.
pub fn trains(times: &[i64], effort: Effort) -> Vec<Train> {
    let mut search = Search { times, is_taken: vec![false; times.len()] };
    let mut trains = Vec::new();
    for first in (0..times.len()).step_by(effort.every) {
        let Some(train) = search.through(first, effort.reach) else { continue };
        train.members.iter().for_each(|&member| search.is_taken[member] = true);
        let last = train.members[train.members.len() - 1];
        if times[last] - times[train.members[0]] >= SHORTEST_TRAIN_NS {
            trains.push(train);
        }
    }
    trains
}

/// The different periods among some, which come with their numbers of pulses; the most first.
/// A multiple of another period is the same source, with pulses that were missed.
pub fn sources(mut periods: Vec<(f64, u64)>) -> Vec<(f64, u64)> {
    periods.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut sources: Vec<(f64, u64)> = Vec::new();
    for (period_ns, pulses) in periods {
        let is_multiple = |of_ns: f64| {
            let times = period_ns / of_ns;
            times < f64::from(MOST_LOST_IN_A_ROW) && (times / times.round() - 1.0).abs() < 1e-3
        };
        match sources.iter_mut().find(|(of_ns, _)| is_multiple(*of_ns)) {
            Some((_, sum)) => *sum += pulses,
            None => sources.push((period_ns, pulses)),
        }
    }
    sources.sort_by_key(|&(_, pulses)| std::cmp::Reverse(pulses));
    sources
}

/// Whether one of the `others` is one of the known periods away from this time.
pub(super) fn may_be_pulse(unix_ns: i64, others: &[i64], periods_ns: &[f64]) -> bool {
    let is_period = |apart_ns: f64| {
        let fits = |ns: &f64| (apart_ns - ns).abs() <= (TOLERANCE * ns).min(MOST_TOLERANCE_NS);
        periods_ns.iter().any(fits)
    };
    others.iter().any(|&other| is_period(other.abs_diff(unix_ns) as f64))
}

/// Such as `1.342 s`.
pub fn named(period_ns: f64) -> String {
    format!("{} s", rounded_to(period_ns / 1e9, 4))
}

struct Search<'a> {
    times: &'a [i64],
    is_taken: Vec<bool>,
}

impl Search<'_> {
    /// The train of the shortest period that has the trigger `first`.
    fn through(&self, first: usize, reach: usize) -> Option<Train> {
        let (times, mut third) = (self.times, first);
        if self.is_taken[first] {
            return None;
        }
        for second in first + 1..times.len().min(first + 1 + reach) {
            let period_ns = times[second] - times[first];
            let mean_step_ns = period_ns as f64 / (second - first) as f64;
            let tolerance_ns = (TOLERANCE * mean_step_ns).min(MOST_TOLERANCE_NS) as i64;
            let due_ns = times[second].saturating_add(period_ns);
            while *times.get(third)? < due_ns - tolerance_ns {
                third += 1;
            }
            let fits = times[third] - due_ns <= tolerance_ns;
            if !fits || period_ns < SHORTEST_PERIOD_NS || self.is_taken[second] {
                continue;
            }
            let mut train = Train { period_ns: period_ns as f64, members: vec![first, second] };
            let odds = self.follow(&mut train, tolerance_ns, 0.0);
            if odds >= SURE {
                train.turn_round();
                self.follow(&mut train, tolerance_ns, odds);
                train.turn_round();
                return Some(train);
            }
        }
        None
    }

    /// Adds the pulses that follow its last, and returns the odds that there are then.
    fn follow(&self, train: &mut Train, tolerance_ns: i64, mut odds: f64) -> f64 {
        let origin_ns = self.times[train.members[0]];
        while odds >= SURE || train.members.len() < MOST_UNSURE_PULSES {
            let last = train.members[train.members.len() - 1];
            let most_lost = if odds >= PROMISING { MOST_LOST_IN_A_ROW } else { 0 };
            let after = |lost| {
                let wait_ns = (f64::from(lost + 1) * train.period_ns) as i64;
                self.nearest(self.times[last].saturating_add(wait_ns), tolerance_ns)
            };
            let Some(next) = (0..=most_lost).find_map(after) else { break };
            let triggers_since = next.abs_diff(last) as f64;
            let chance = 2.0 * tolerance_ns as f64 * triggers_since / train.period_ns.abs();
            odds -= chance.min(1.0).ln();
            let length_ns = (self.times[next] - origin_ns) as f64;
            train.period_ns = length_ns / (length_ns / train.period_ns).round();
            train.members.push(next);
        }
        odds
    }

    fn nearest(&self, due_ns: i64, tolerance_ns: i64) -> Option<usize> {
        let off_ns = |at: &usize| self.times[*at].saturating_sub(due_ns).saturating_abs();
        let first = self.times.partition_point(|&ns| ns < due_ns.saturating_sub(tolerance_ns));
        let near = (first..self.times.len()).take_while(|at| off_ns(at) <= tolerance_ns);
        near.filter(|&at| !self.is_taken[at]).min_by_key(off_ns)
    }
}

impl Train {
    fn turn_round(&mut self) {
        self.members.reverse();
        self.period_ns = -self.period_ns;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pulses_are_told_from_the_sky() {
        // The sky's triggers in 1,000 s; the pulses' period in ms, number and jitter in µs.
        for (sky, period_ms, pulses, jitter_us, is_found) in [
            (50_000, 1000.0, 0, 0, false),
            (400, 1000.0, 1000, 0, true),
            (50_000, 1342.1773, 700, 0, true),
            (1000, 250.0, 60, 500, true),
            (1000, 0.2, 5000, 0, false),
        ] {
            let mut random = fastrand::Rng::with_seed(1);
            let mut times = Vec::from_iter((0..sky).map(|_| random.i64(0..1000 * SECOND_NS)));
            let due = (0..pulses).filter(|n| n % 50 != 7).map(|n| f64::from(n) * period_ms * 1e6);
            let planted =
                Vec::from_iter(due.map(|ns| ns as i64 + random.i64(0..=jitter_us) * 1000));
            times.extend(&planted);
            times.sort_unstable();
            let found = trains(&times, THOROUGH);
            assert_eq!(found.len(), usize::from(is_found), "{period_ms}");
            for Train { period_ns, members } in found {
                assert!((period_ns / period_ms / 1e6 - 1.0).abs() < 1e-4);
                let is_right = |at: &&usize| planted.contains(&times[**at]);
                assert_eq!(members.iter().filter(is_right).count(), planted.len());
                assert!(members.len() <= planted.len() + 2);
            }
        }
    }
}
