//! Boards that say that they are locked, held to the showers that they share.

use super::matching::Timed;
use super::offset_chain::between;
use crate::quality::rate_segments::log_odds;
use crate::statistics::median;
use crate::time::SECOND_NS;

/// The logarithm of the odds against chance giving such a peak anywhere in the search.
const SURE: f64 = 10.0;
/// Chance is judged by the differences this near, since noise may be in step with the mains.
const NEAR_NS: i64 = 1_000_000;
/// So many differences between two modules' times are enough to show an offset.
const MOST_DIFFERENCES: usize = 1 << 20;
/// A module is compared with so many of the others at most.
const MOST_PARTNERS: usize = 4;

/// Returns how far each module's clock is ahead of most of the others'. Offsets of up to `reach_ns`
/// are found, also around a whole second. One within `window_ns` counts as none.
pub(super) fn find(modules: &[&[Timed]], window_ns: i64, reach_ns: i64) -> Vec<i64> {
    let good = |events: &&[Timed]| {
        Vec::from_iter(events.iter().filter(|event| event.standing.is_good()).map(|event| event.ns))
    };
    let times = Vec::from_iter(modules.iter().map(good));
    let mut offsets: Vec<Option<i64>> = vec![None; times.len()];
    for root in 0..times.len() {
        if offsets[root].is_some() {
            continue;
        }
        offsets[root] = Some(0);
        let mut linked = vec![root];
        for partner in 0..MOST_PARTNERS {
            let Some(&known) = linked.get(partner) else { break };
            for other in 0..times.len() {
                if offsets[other].is_none()
                    && let Some(ns) =
                        offset(&times[known], &times[other], window_ns.max(1), reach_ns)
                {
                    offsets[other] = offsets[known].map(|known_ns| known_ns + ns);
                    linked.push(other);
                }
            }
        }
        // Of two that disagree, the first is taken to be right.
        let all = || linked.iter().filter_map(|&at| offsets[at]);
        let agreeing = |ns: &i64| all().filter(|other| (other - ns).abs() <= window_ns).count();
        let usual_ns = all().rev().max_by_key(agreeing).unwrap_or_default();
        for &at in &linked {
            offsets[at] = offsets[at]
                .map(|ns| ns - usual_ns)
                .map(|ns| if ns.abs() > window_ns { ns } else { 0 });
        }
    }
    offsets.into_iter().flatten().collect()
}

/// Returns how far `second` is ahead of `first`, if they surely share showers.
fn offset(first: &[i64], second: &[i64], window_ns: i64, reach_ns: i64) -> Option<i64> {
    // Nearly always the clocks are right, which a short reach shows at little cost.
    let searches = [(0, NEAR_NS), (0, reach_ns), (SECOND_NS, reach_ns), (-SECOND_NS, reach_ns)];
    searches.into_iter().find_map(|(middle_ns, reach_ns)| {
        let of_event = |&ns: &i64| {
            let near = between(second, ns + middle_ns - reach_ns, ns + middle_ns + reach_ns);
            near.iter().map(move |other| other - ns)
        };
        let mut differences =
            Vec::from_iter(first.iter().flat_map(of_event).take(MOST_DIFFERENCES));
        differences.sort_unstable();
        let from = |at: usize| {
            let rest = &differences[at..];
            &rest[..rest.iter().take_while(|&&ns| ns <= rest[0] + window_ns).count()]
        };
        let ends = (0..differences.len()).scan(0, |end, at| {
            *end = (*end).max(at);
            *end += differences[*end..]
                .iter()
                .take_while(|&&ns| ns <= differences[at] + window_ns)
                .count();
            Some((*end - at, at))
        });
        let peak = from(ends.max()?.1);
        let peak_ns = median(peak.iter().copied())?;
        let near = between(&differences, peak_ns - NEAR_NS, peak_ns + NEAR_NS).len();
        let density = |count: usize, reach_ns: i64| {
            (count.saturating_sub(peak.len()) + 1) as f64 / (2 * reach_ns) as f64
        };
        let due =
            window_ns as f64 * density(near, NEAR_NS).max(density(differences.len(), reach_ns));
        let chances = (2.0 * reach_ns as f64 / window_ns as f64).max(1.0).ln();
        (peak.len() as f64 > due && log_odds(peak.len() as f64, due) - chances > SURE)
            .then_some(peak_ns)
    })
}

#[cfg(test)]
mod tests {
    use super::super::matching::tests::good;
    use super::*;

    #[test]
    fn the_module_that_disagrees_with_most_is_the_one_that_is_off() {
        const US: i64 = 1000;
        // Each module's true offset; `None` if it shares no shower.
        for (ahead, expected) in [
            (&[Some(0), Some(0), Some(0)][..], &[0, 0, 0][..]),
            (&[Some(0), Some(2 * US)], &[0, 0]),
            (&[Some(0), Some(120 * US), Some(0)], &[0, 120, 0]),
            (&[Some(-30_000 * US), Some(0), Some(0)], &[-30_000, 0, 0]),
            (&[Some(0), Some(SECOND_NS)], &[0, 1_000_000]),
            (&[None, Some(0), Some(7 * US), None], &[0, 0, 7, 0]),
        ] {
            let mut random = fastrand::Rng::with_seed(1);
            let mut some =
                |count| Vec::from_iter((0..count).map(|_| random.i64(0..3600 * SECOND_NS)));
            let shared = some(40);
            let module = |ahead_ns: &Option<i64>| {
                let mut times = some(20_000);
                times.extend(
                    ahead_ns.iter().flat_map(|ahead_ns| shared.iter().map(move |ns| ns + ahead_ns)),
                );
                times.sort_unstable();
                good(&times)
            };
            let modules = Vec::from_iter(ahead.iter().map(module));
            let found =
                find(&Vec::from_iter(modules.iter().map(Vec::as_slice)), 5 * US, 50_000 * US);
            assert_eq!(Vec::from_iter(found.into_iter().map(|ns| ns / US)), expected);
        }
    }
}
