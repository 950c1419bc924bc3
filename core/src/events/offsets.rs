//! Every module's host clock against a reference module's.

use super::offset_chain::{Chain, Estimate, Evidence, FitSteps};
use super::offset_loss::lost_time;
use super::{Clock, EventSettings, OffsetFit};
use crate::quality::Intervals;
use crate::time::TimeSpan;

const SHORTEST_STEP_NS: i64 = 4_000_000_000;
const MOST_STEPS: usize = 2000;
/// Noise in step with the mains still seems shared after a slide of whole seconds. Showers do not.
const SLIDE_NS: i64 = 7_000_000_000;
const SLIDE_SIGMAS: f64 = 5.0;
const UNKNOWN: Estimate = Estimate { offset: f64::NAN, error: f64::NAN };

/// One module, or several that have one clock.
pub(super) struct Timekeeper {
    /// By their positions among those that take part.
    pub modules: Vec<usize>,
    /// Rising.
    pub times: Vec<i64>,
    pub blind_time: Intervals,
}

pub(super) struct Offsets {
    steps: FitSteps,
    /// By module.
    modules: Vec<Offset>,
}

#[derive(Clone)]
enum Offset {
    /// Others are fitted against it.
    Reference,
    /// Against the module at this position, in each step. In `lost` the estimates mean nothing.
    Fitted { reference: usize, estimates: Vec<Estimate>, lost: Intervals },
    /// It shares too few showers with any other.
    NotFound,
}

/// Two timekeepers that share showers, by their positions.
struct Link {
    first: usize,
    second: usize,
    evidence: Evidence,
}

impl Offsets {
    /// A timekeeper is tied to the others through those that it shares most with, so it need
    /// share nothing with the reference itself.
    pub(super) fn fit(keepers: &[Timekeeper], settings: &EventSettings) -> Self {
        let steps = steps(keepers.iter().map(|keeper| &keeper.times[..]));
        let chain = |a: usize, b: usize| {
            Chain::new([&keepers[a].times, &keepers[b].times], &steps, settings)
        };
        let mut links = Vec::new();
        for second in 0..keepers.len() {
            for first in 0..second {
                let evidence = chain(first, second).evidence().filter(|evidence| {
                    let slid = Vec::from_iter(keepers[second].times.iter().map(|ns| ns + SLIDE_NS));
                    let chain = Chain::new([&keepers[first].times, &slid], &steps, settings);
                    let chance = chain.evidence().map_or(0.0, |slid| slid.log_odds);
                    evidence.log_odds > chance + SLIDE_SIGMAS * chance.sqrt()
                });
                links.extend(evidence.map(|evidence| Link { first, second, evidence }));
            }
        }
        links.sort_by(|a, b| b.evidence.log_odds.total_cmp(&a.evidence.log_odds));

        let mut found = vec![Offset::NotFound; keepers.len()];
        for (root, Timekeeper { modules, .. }) in keepers.iter().enumerate() {
            let is_linked = links.iter().any(|link| [link.first, link.second].contains(&root));
            if found[root].is_known() || (!is_linked && modules.len() < 2) {
                continue;
            }
            found[root] = Offset::Reference;
            while let Some(&Link { first, second, evidence }) = links
                .iter()
                .find(|link| found[link.first].is_known() != found[link.second].is_known())
            {
                let is_forward = found[first].is_known();
                let (known, new) = if is_forward { (first, second) } else { (second, first) };
                let sign = if is_forward { 1.0 } else { -1.0 };
                let mut estimates = chain(first, second).follow(evidence);
                for (step, estimate) in estimates.iter_mut().enumerate() {
                    let base = found[known].estimate(step);
                    estimate.offset = base.offset + sign * estimate.offset;
                    estimate.error = base.error.hypot(estimate.error);
                }
                let (reference, lost) = (modules[0], Intervals::default());
                found[new] = Offset::Fitted { reference, estimates, lost };
                let ends = [new, known].map(|at| (&keepers[at], &found[at]));
                let lost_on_link = lost_between(ends, &steps, settings);
                if let Offset::Fitted { lost, .. } = &mut found[new] {
                    *lost = lost_on_link;
                }
            }
        }
        let mut modules =
            vec![Offset::NotFound; keepers.iter().map(|keeper| keeper.modules.len()).sum()];
        for (keeper, offset) in keepers.iter().zip(found) {
            keeper.modules.iter().for_each(|&module| modules[module] = offset.clone());
        }
        Self { steps, modules }
    }

    /// The times at which the estimates hold.
    pub(super) fn times_ns(&self) -> Vec<i64> {
        self.steps.starts_ns.iter().map(|start| start + self.steps.length_ns / 2).collect()
    }

    /// A host time on its reference's clock; as it is, if no offset was found.
    pub(super) fn corrected(&self, module: usize, host_ns: i64) -> i64 {
        self.modules[module].corrected(&self.steps, host_ns)
    }

    /// NaN where it is not known.
    pub(super) fn estimate(&self, module: usize, step: usize) -> Estimate {
        let at_ns = self.steps.starts_ns[step] + self.steps.length_ns / 2;
        match &self.modules[module] {
            Offset::Fitted { lost, .. } if lost.holds(at_ns) => UNKNOWN,
            offset => offset.estimate(step),
        }
    }

    /// `numbers` has the number of each module.
    pub(super) fn describe(&self, module: usize, numbers: &[u32]) -> OffsetFit {
        let (reference, lost) = match &self.modules[module] {
            Offset::Reference => return OffsetFit::Reference,
            Offset::NotFound => return OffsetFit::NotFound,
            Offset::Fitted { reference, lost, .. } => (numbers[*reference], lost),
        };
        let steps = (0..self.steps.starts_ns.len()).map(|step| self.estimate(module, step));
        let known = steps.filter(|estimate| !estimate.offset.is_nan());
        let (mut offsets, mut errors): (Vec<_>, Vec<_>) =
            known.map(|estimate| (estimate.offset as i64, estimate.error as i64)).unzip();
        offsets.sort();
        errors.sort();
        let Some(last) = offsets.len().checked_sub(1) else { return OffsetFit::NotFound };
        let (median_ns, error_ns) = (offsets[offsets.len() / 2], errors[errors.len() / 2]);
        let lost: Vec<_> = lost.iter().map(TimeSpan::iso).collect();
        if !lost.is_empty() {
            return OffsetFit::PartlyLost { reference, median_ns, lost };
        }
        let (least_ns, greatest_ns, worst_error_ns) = (offsets[0], offsets[last], errors[last]);
        OffsetFit::Fitted { reference, median_ns, least_ns, greatest_ns, error_ns, worst_error_ns }
    }
}

impl Offset {
    fn is_known(&self) -> bool {
        !matches!(self, Self::NotFound)
    }

    fn estimate(&self, step: usize) -> Estimate {
        match self {
            Self::Reference => Estimate { offset: 0.0, error: 0.0 },
            Self::Fitted { estimates, .. } => estimates[step],
            Self::NotFound => UNKNOWN,
        }
    }

    fn corrected(&self, steps: &FitSteps, host_ns: i64) -> i64 {
        let Self::Fitted { estimates, .. } = self else { return host_ns };
        let starts = &steps.starts_ns;
        // An estimate holds at the middle of its step.
        let at_ns = host_ns - steps.length_ns / 2;
        let after = starts.partition_point(|&start| start <= at_ns);
        let (before, after) = (after.saturating_sub(1), after.min(starts.len() - 1));
        let way = (at_ns - starts[before]) as f64 / (starts[after] - starts[before]).max(1) as f64;
        let (from, to) = (estimates[before].offset, estimates[after].offset);
        host_ns - (from + way * (to - from)).round() as i64
    }
}

/// The time in which the first has lost the second, or the second its reference.
fn lost_between(
    ends: [(&Timekeeper, &Offset); 2],
    steps: &FitSteps,
    settings: &EventSettings,
) -> Intervals {
    let [times, partners] = ends.map(|(keeper, offset)| {
        let mut times: Vec<_> =
            keeper.times.iter().map(|&ns| offset.corrected(steps, ns)).collect();
        times.sort();
        times
    });
    let blind_times = ends.map(|(keeper, _)| &keeper.blind_time);
    let mut spans = lost_time(&times, &partners, blind_times, settings.window_ns(Clock::Host));
    if let Offset::Fitted { lost, .. } = ends[1].1 {
        spans.extend(lost.iter());
    }
    Intervals::new(spans)
}

/// The shortest steps of which not too many hold events.
fn steps<'a>(times: impl Iterator<Item = &'a [i64]>) -> FitSteps {
    let mut steps = FitSteps { starts_ns: Vec::new(), length_ns: SHORTEST_STEP_NS };
    let start = |ns: i64, length_ns: i64| ns - ns.rem_euclid(length_ns);
    for times in times {
        let same_step =
            times.chunk_by(|&a, &b| start(a, SHORTEST_STEP_NS) == start(b, SHORTEST_STEP_NS));
        steps.starts_ns.extend(same_step.map(|times| start(times[0], SHORTEST_STEP_NS)));
    }
    steps.starts_ns.sort_unstable();
    steps.starts_ns.dedup();
    while steps.starts_ns.len() > MOST_STEPS {
        steps.length_ns *= 2;
        steps.starts_ns.iter_mut().for_each(|ns| *ns = start(*ns, steps.length_ns));
        steps.starts_ns.dedup();
    }
    steps
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: i64 = 1_000_000;
    const SECOND: i64 = 1000 * MS;

    /// A module: the sets of showers that it sees, and how many ms its host is ahead at a second.
    type Host = (&'static [u64], fn(f64) -> f64);

    /// 200 showers in 400 s.
    fn showers(set: u64) -> Vec<i64> {
        let mut rng = fastrand::Rng::with_seed(set);
        (0..200).map(|_| rng.i64(0..400 * SECOND)).collect()
    }

    fn on_host(true_ns: i64, ahead_ms: fn(f64) -> f64) -> i64 {
        true_ns + (ahead_ms(true_ns as f64 / 1e9) * 1e6) as i64
    }

    fn fit(hosts: &[Host]) -> Offsets {
        let mut keepers = Vec::new();
        for (module, &(sets, ahead_ms)) in hosts.iter().enumerate() {
            let seen = sets.iter().flat_map(|&set| showers(set));
            let mut times = Vec::from_iter(seen.map(|ns| on_host(ns, ahead_ms)));
            times.sort_unstable();
            keepers.push(Timekeeper {
                modules: vec![module],
                times,
                blind_time: Intervals::default(),
            });
        }
        Offsets::fit(&keepers, &EventSettings::default())
    }

    #[test]
    fn the_last_hosts_times_are_brought_to_the_firsts() {
        let right: Host = (&[1, 2], |_| 0.0);
        let cases: [(&str, &[Host]); 5] = [
            ("ahead", &[right, (&[1, 3], |_| 12.0)]),
            ("far behind", &[right, (&[1, 3], |_| -45.0)]),
            ("drifting", &[right, (&[1, 3], |second| 0.005 * second)]),
            ("jumping", &[right, (&[1, 3], |second| if second < 200.0 { 5.0 } else { -20.0 })]),
            ("through another", &[right, (&[1, 3], |_| 7.0), (&[3, 4], |_| -9.0)]),
        ];
        for (name, hosts) in cases {
            let (offsets, last) = (fit(hosts), hosts.len() - 1);
            for true_ns in [20, 150, 250, 380].map(|second| second * SECOND) {
                let off_ns = offsets.corrected(last, on_host(true_ns, hosts[last].1)) - true_ns;
                assert!(off_ns.abs() < MS / 5, "{name}: {off_ns} ns off at {true_ns}");
            }
        }
    }

    #[test]
    fn a_link_is_also_followed_from_its_second_module() {
        let offsets = fit(&[(&[1], |_| 0.0), (&[2], |_| 7.0), (&[1, 2], |_| -9.0)]);
        assert!((offsets.modules[1].estimate(50).offset - 7e6).abs() < 2e5);
    }

    #[test]
    fn no_offset_is_made_up() {
        let cases: [(&str, Host); 3] = [
            ("nothing shared", (&[3, 4], |_| 0.0)),
            ("out of reach", (&[1, 3], |_| 80.0)),
            ("no events", (&[], |_| 0.0)),
        ];
        for (name, host) in cases {
            let offsets = fit(&[(&[1, 2], |_| 0.0), host]);
            assert!(!offsets.modules.iter().any(Offset::is_known), "{name}");
            assert_eq!(offsets.corrected(1, SECOND), SECOND, "{name}");
        }
    }

    #[test]
    fn steps_leave_out_empty_time_and_grow_with_the_night() {
        let each_second = |seconds: i64| Vec::from_iter((0..seconds).map(|n| n * SECOND));
        for (times, count, seconds) in [
            (vec![0, SECOND, 1_000_000 * SECOND], 2, 4),
            (each_second(8000), 2000, 4),
            (each_second(8001), 1001, 8),
        ] {
            let steps = steps([&times[..]].into_iter());
            assert_eq!((steps.starts_ns.len(), steps.length_ns), (count, seconds * SECOND));
        }
    }
}
