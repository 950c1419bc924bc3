//! Every module's host clock against a reference module's.

use super::EventSettings;
use super::offset_chain::{Chain, Estimate, Evidence, FitSteps};

const SHORTEST_STEP_NS: i64 = 4_000_000_000;
const MOST_STEPS: usize = 2000;

pub(super) struct Offsets {
    steps: FitSteps,
    pub modules: Vec<Offset>,
}

pub(super) enum Offset {
    /// Others are fitted against it.
    Reference,
    /// Against the module at this position, in each step.
    Fitted { reference: usize, estimates: Vec<Estimate> },
    /// It shares too few showers with any other.
    NotFound,
}

/// Two modules that share showers, by their positions.
struct Link {
    first: usize,
    second: usize,
    evidence: Evidence,
}

impl Offsets {
    /// `times` has each module's host times, rising. A module is tied to the others through those
    /// that it shares most with, so it need share nothing with the reference itself.
    pub(super) fn fit(times: &[Vec<i64>], settings: &EventSettings) -> Self {
        let steps = steps(times);
        let chain = |a: usize, b: usize| Chain::new([&times[a], &times[b]], &steps, settings);
        let mut links = Vec::new();
        for second in 0..times.len() {
            for first in 0..second {
                if let Some(evidence) = chain(first, second).evidence() {
                    links.push(Link { first, second, evidence });
                }
            }
        }
        links.sort_by(|a, b| b.evidence.log_odds.total_cmp(&a.evidence.log_odds));

        let mut modules: Vec<_> = times.iter().map(|_| Offset::NotFound).collect();
        for reference in 0..times.len() {
            let is_linked = links.iter().any(|link| [link.first, link.second].contains(&reference));
            if !is_linked || modules[reference].is_known() {
                continue;
            }
            modules[reference] = Offset::Reference;
            while let Some(&Link { first, second, evidence }) = links
                .iter()
                .find(|link| modules[link.first].is_known() != modules[link.second].is_known())
            {
                let is_forward = modules[first].is_known();
                let (known, new) = if is_forward { (first, second) } else { (second, first) };
                let sign = if is_forward { 1.0 } else { -1.0 };
                let mut estimates = chain(first, second).follow(evidence);
                for (step, estimate) in estimates.iter_mut().enumerate() {
                    let base = modules[known].estimate(step);
                    estimate.offset = base.offset + sign * estimate.offset;
                    estimate.error = base.error.hypot(estimate.error);
                }
                modules[new] = Offset::Fitted { reference, estimates };
            }
        }
        Self { steps, modules }
    }

    /// The times at which the estimates hold.
    pub(super) fn times_ns(&self) -> Vec<i64> {
        self.steps.starts_ns.iter().map(|start| start + self.steps.length_ns / 2).collect()
    }

    /// A host time on its reference's clock; as it is, if no offset was found.
    pub(super) fn corrected(&self, module: usize, host_ns: i64) -> i64 {
        let Offset::Fitted { estimates, .. } = &self.modules[module] else { return host_ns };
        let starts = &self.steps.starts_ns;
        // An estimate holds at the middle of its step.
        let at_ns = host_ns - self.steps.length_ns / 2;
        let after = starts.partition_point(|&start| start <= at_ns);
        let (before, after) = (after.saturating_sub(1), after.min(starts.len() - 1));
        let way = (at_ns - starts[before]) as f64 / (starts[after] - starts[before]).max(1) as f64;
        let (from, to) = (estimates[before].offset, estimates[after].offset);
        host_ns - (from + way * (to - from)).round() as i64
    }
}

impl Offset {
    fn is_known(&self) -> bool {
        !matches!(self, Self::NotFound)
    }

    pub(super) fn estimate(&self, step: usize) -> Estimate {
        match self {
            Self::Reference => Estimate { offset: 0.0, error: 0.0 },
            Self::Fitted { estimates, .. } => estimates[step],
            Self::NotFound => Estimate { offset: f64::NAN, error: f64::NAN },
        }
    }
}

/// The shortest steps of which not too many hold events.
fn steps(times: &[Vec<i64>]) -> FitSteps {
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
        let mut times = Vec::new();
        for &(sets, ahead_ms) in hosts {
            let seen = sets.iter().flat_map(|&set| showers(set));
            times.push_mut(Vec::from_iter(seen.map(|ns| on_host(ns, ahead_ms)))).sort_unstable();
        }
        Offsets::fit(&times, &EventSettings::default())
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
            let steps = steps(&[times]);
            assert_eq!((steps.starts_ns.len(), steps.length_ns), (count, seconds * SECOND));
        }
    }
}
