//! Where a fitted offset has been lost: two modules both run, but no longer share showers.

use super::offset_chain::between;
use crate::quality::Intervals;
use crate::time::TimeSpan;

/// The logarithm of how much likelier a stretch must be with nothing shared than with half as much
/// as in the whole night. Some 25 showers must have been due.
const CONVINCING: f64 = 12.0;
/// The other module's rate is taken from so far either way.
const NEARBY_NS: i64 = 1_000_000_000;

struct Trial {
    ns: i64,
    is_matched: bool,
    /// How likely that is by chance.
    chance: f64,
}

/// `times` and `partners` rise, and are on one clock. Nothing is due in `blind_times`.
pub(super) fn lost_time(
    times: &[i64],
    partners: &[i64],
    blind_times: [&Intervals; 2],
    window_ns: i64,
) -> Vec<TimeSpan> {
    let trial = |&ns: &i64| {
        let nearby = between(partners, ns - NEARBY_NS, ns + NEARBY_NS + 1);
        let is_matched = !between(nearby, ns - window_ns, ns + window_ns + 1).is_empty();
        let due = nearby.len().max(1) as f64 * window_ns as f64 / NEARBY_NS as f64;
        Trial { ns, is_matched, chance: 1.0 - (-due).exp() }
    };
    let seen = times.iter().filter(|&&ns| !blind_times.iter().any(|blind| blind.holds(ns)));
    let trials: Vec<_> = seen.map(trial).collect();
    let excess: f64 = trials.iter().map(|trial| f64::from(trial.is_matched) - trial.chance).sum();
    let share = (excess / trials.len().max(1) as f64 / 2.0).max(0.0);

    // A cumulative sum: a stretch lasts from where it leaves zero to where it peaks.
    let mut lost = Vec::new();
    let (mut sum, mut peak, mut stretch) = (0.0, 0.0, TimeSpan::default());
    for Trial { ns, is_matched, chance } in trials {
        if sum == 0.0 {
            stretch = TimeSpan::new(ns, ns);
        }
        let if_shared = chance + (1.0 - chance) * share;
        sum += if is_matched { (chance / if_shared).ln() } else { -(1.0 - share).ln() };
        if sum > peak {
            (peak, stretch.end) = (sum, ns);
        } else if sum <= (peak - CONVINCING).max(0.0) {
            lost.extend((peak > CONVINCING).then_some(stretch));
            (sum, peak) = (0.0, 0.0);
        }
    }
    lost.extend((peak > CONVINCING).then_some(stretch));
    lost
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: i64 = 1_000_000_000;

    #[test]
    fn an_offset_is_lost_where_showers_were_due_and_none_came() {
        type Seconds = &'static [(i64, i64)];
        // Own events a second; when nothing is shared; when a module is blind; what is lost.
        let cases: [(i64, Seconds, Seconds, Seconds); 6] = [
            (1, &[], &[], &[]),
            (20, &[], &[], &[]),
            (1, &[(1000, 1020)], &[], &[]),
            (1, &[(1000, 2000)], &[], &[(1000, 2000)]),
            (1, &[(0, 400), (1200, 1600)], &[], &[(0, 400), (1200, 1600)]),
            (1, &[(1000, 2000)], &[(1000, 2000)], &[]),
        ];
        let in_ns = |spans: Seconds| {
            Intervals::new(spans.iter().map(|s| TimeSpan::new(s.0 * SECOND, s.1 * SECOND)))
        };
        let mut rng = fastrand::Rng::with_seed(2);
        for (own_hz, unshared, blind, expected) in cases {
            let mut random = |count| Vec::from_iter((0..count).map(|_| rng.i64(0..2000 * SECOND)));
            let mut shared = random(600);
            shared.retain(|&ns| !in_ns(unshared).holds(ns));
            let mut times = [0, 1].map(|_| [random(2000 * own_hz), shared.clone()].concat());
            times.iter_mut().for_each(|times| times.sort_unstable());
            let blind = [&in_ns(blind), &Intervals::default()];
            let lost = lost_time(&times[0], &times[1], blind, 1_000_000);
            assert_eq!(lost.len(), expected.len(), "{unshared:?}: {lost:?}");
            for (found, true_span) in lost.iter().zip(expected) {
                let off = [found.start / SECOND - true_span.0, found.end / SECOND - true_span.1];
                assert!(off.iter().all(|seconds| seconds.abs() < 60), "{unshared:?}: {lost:?}");
            }
        }
    }
}
