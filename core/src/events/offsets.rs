//! Every module's host clock against a reference module's.

use super::EventSettings;
use super::offset_chain::{Chain, Estimate, Steps};

const SHORTEST_STEP_NS: i64 = 4_000_000_000;
const MOST_STEPS: usize = 2000;

pub(super) struct Offsets {
    steps: Steps,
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

impl Offsets {
    /// `times` has each module's host times, rising. A module is tied to the others through those
    /// that it shares most with, so it need share nothing with the reference itself.
    pub(super) fn fit(times: &[Vec<i64>], settings: &EventSettings) -> Self {
        let steps = steps(times);
        let chain = |a: usize, b: usize| Chain::new([&times[a], &times[b]], &steps, settings);
        let pairs = (0..times.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let mut links: Vec<_> =
            pairs.filter_map(|(a, b)| Some((a, b, chain(a, b).evidence()?))).collect();
        links.sort_by(|x, y| y.2.log_odds.total_cmp(&x.2.log_odds));

        let mut modules: Vec<_> = times.iter().map(|_| Offset::NotFound).collect();
        for reference in 0..times.len() {
            let is_linked = links.iter().any(|&(a, b, _)| a == reference || b == reference);
            if !is_linked || modules[reference].is_known() {
                continue;
            }
            modules[reference] = Offset::Reference;
            while let Some(&(a, b, evidence)) =
                links.iter().find(|&&(a, b, _)| modules[a].is_known() != modules[b].is_known())
            {
                let (known, new, sign) =
                    if modules[a].is_known() { (a, b, 1.0) } else { (b, a, -1.0) };
                let add = |(step, link): (usize, Estimate)| {
                    let base = modules[known].estimate(step);
                    Estimate {
                        offset: base.offset + sign * link.offset,
                        error: base.error.hypot(link.error),
                    }
                };
                let estimates =
                    chain(a, b).follow(evidence).into_iter().enumerate().map(add).collect();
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
        let (starts, at_ns) = (&self.steps.starts_ns, host_ns - self.steps.length_ns / 2);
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
fn steps(times: &[Vec<i64>]) -> Steps {
    let mut steps = Steps { starts_ns: Vec::new(), length_ns: SHORTEST_STEP_NS };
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
