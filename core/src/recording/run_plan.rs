//! Sorting all that the viewer was given into runs.

use std::collections::BTreeSet;

use serde::Serialize;

use super::Identity;
use crate::store::{Level, StoreKind, is_run_name};

/// Its numbers are positions among the identities that it was made from.
#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct RunPlan {
    name: String,
    /// For each stream, the one that tells most about it soonest.
    streams: Vec<usize>,
    /// Of those, the movies.
    movies: Vec<usize>,
    /// The recorded pulse heights of each stream that has them.
    pulses: Vec<usize>,
    has_housekeeping: bool,
    showers: Availability,
    transients: Availability,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
enum Availability {
    Stored,
    Computable,
    None,
}

impl RunPlan {
    /// Of the runs of PFF files, some are `with_housekeeping`. Runs that have streams come first.
    pub fn all(found: &[Identity], pff_runs: &[String], with_housekeeping: &[String]) -> Vec<Self> {
        // Among others, a night that recorded nothing must not go unseen.
        let folders = pff_runs.iter().filter(|name| !found.is_empty() && is_run_name(name));
        let mut names = BTreeSet::new();
        names.extend(found.iter().map(|found| &found.run).chain(folders).cloned());
        let (mut plans, mut others) = (Vec::new(), Vec::new());
        for name in names {
            let plan = Self::new(&name, found, with_housekeeping.contains(&name));
            if plan.streams.is_empty() { others.push(plan) } else { plans.push(plan) }
        }
        plans.append(&mut others);
        plans
    }

    fn new(name: &str, found: &[Identity], has_hk_file: bool) -> Self {
        let own: Vec<_> = (0..found.len()).filter(|&at| found[at].run == name).collect();
        // A store has its findings ready, and L0 has the pixels as recorded.
        let rank = |at: usize| (found[at].store_names.is_some(), found[at].level == Level::L1, at);
        // It needs no sort, each of which adds some kB to the viewer's download.
        let best = |is_wanted: fn(&Identity) -> bool| {
            let wanted = || own.iter().copied().filter(|&at| is_wanted(&found[at]));
            let mut best: Vec<usize> = Vec::new();
            for at in wanted() {
                let mut alike = wanted().filter(|&other| found[other].stream == found[at].stream);
                if alike.all(|other| rank(at) <= rank(other)) {
                    best.insert(best.partition_point(|&b| found[b].holds <= found[at].holds), at);
                }
            }
            best
        };
        let movies = best(|found| found.is_movie() == Some(true));
        let pulses = best(|found| found.is_movie() == Some(false) && found.level == Level::L0);
        // Showers are computed from all of a run's pulse heights, or from none.
        let is_recorded = |&at: &usize| pulses.iter().any(|&l0| found[l0].holds == found[at].holds);
        let are_all_recorded =
            best(|found| found.is_movie() == Some(false)).iter().all(is_recorded);
        let has_store = |kind| own.iter().any(|&at| found[at].kind == kind);
        let availability = |kind, is_computable| match (has_store(kind), is_computable) {
            (true, _) => Availability::Stored,
            (false, true) => Availability::Computable,
            (false, false) => Availability::None,
        };
        Self {
            name: name.to_owned(),
            streams: best(|found| found.kind == StoreKind::Stream),
            has_housekeeping: has_hk_file || has_store(StoreKind::Housekeeping),
            showers: availability(StoreKind::Events, !pulses.is_empty() && are_all_recorded),
            transients: availability(StoreKind::Transients, !movies.is_empty()),
            movies,
            pulses,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn showers_need_their_store_or_every_stream_as_recorded() {
        let [l0, l1, other_l1, events] =
            ["dp_ph256.module_1", "dp_ph256.module_1_L1", "dp_ph256.module_2_L1", "events"];
        for (stores, streams, showers) in [
            (&[l1, l0][..], &[1][..], "computable"),
            (&[other_l1, l0], &[1, 0], "none"),
            (&[l1, events], &[0], "stored"),
        ] {
            let identity = |name| Identity::from_store(&format!("b.pffd.{name}.zarr"), None);
            let pff_runs = ["a.pffd", "notes"].map(str::to_owned);
            let plans = RunPlan::all(&Vec::from_iter(stores.iter().map(identity)), &pff_runs, &[]);
            assert_eq!(Vec::from_iter(plans.iter().map(|plan| &plan.name)), ["b.pffd", "a.pffd"]);
            assert_eq!(plans[0].streams, streams, "{stores:?}");
            assert_eq!(json!(plans[0].showers), showers, "{stores:?}");
        }
    }
}
