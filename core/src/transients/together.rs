//! What several telescopes have seen at once, and the candidates among that.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::transient::{Transient, TransientKind};
use super::when::meetings;
use crate::candidates::{Candidates, Chance, Doubt, Point, Pulse};
use crate::sky::{Pointings, Spot};
use crate::time::TimeSpan;

/// For each of `rows`, which are in time order, those of other telescopes that bear it out.
pub(crate) fn seen_together(rows: &[&Transient], pointings: &Pointings) -> Vec<Vec<usize>> {
    let mut others = vec![Vec::new(); rows.len()];
    let times = rows.iter().map(|row| row.when()).collect_vec();
    for (a, b) in meetings(&times).filter(|&(a, b)| are_one_thing(rows[a], rows[b], pointings)) {
        // One row is enough for each telescope: one of the same kind is best, and then the nearest.
        for (one, other) in [(a, b), (b, a)] {
            let [ours, theirs] = [one, other].map(|at| rows[at]);
            let rank = |row: &Transient| {
                let start = |row: &Transient| row.unix_t_ns.saturating_add(row.host_lag_ns);
                (row.kind.is_flash() != ours.kind.is_flash(), start(row).abs_diff(start(ours)))
            };
            match others[one]
                .iter_mut()
                .find(|old: &&mut usize| rows[**old].module == theirs.module)
            {
                Some(old) if rank(theirs) < rank(rows[*old]) => *old = other,
                Some(_) => {}
                None => others[one].push(other),
            }
        }
    }
    others
}

/// For two rows that meet in time. A satellite that takes ten seconds to cross one camera bears out
/// neither a flash nor a meteor in another.
fn are_one_thing(a: &Transient, b: &Transient, pointings: &Pointings) -> bool {
    if a.module == b.module || !a.kind.is_point() || !b.kind.is_point() {
        return a.module != b.module && a.kind == b.kind;
    }
    let [one, other] = [a, b].map(|row| row.vx.hypot(row.vy));
    let are_alike = match [a, b].map(|row| row.kind == TransientKind::Track) {
        [true, true] => one.max(other) <= 2.0 * one.min(other),
        [false, false] => true,
        _ => a.is_as_long_as(b),
    };
    let middle_ns = a.unix_t_ns.max(b.unix_t_ns).midpoint(a.end_ns().min(b.end_ns()));
    let spot =
        |row: &Transient| Spot::new(pointings, row.module, middle_ns, row.pixel_at(middle_ns));
    are_alike && spot(a).agrees_with(&spot(b))
}

/// Whether the row `at` is a flash that one of its `others` makes a candidate.
pub(super) fn is_candidate(rows: &[&Transient], at: usize, others: &[usize]) -> bool {
    rows[at].kind.is_flash() && others.iter().any(|&other| rows[other].kind.is_flash())
}

/// `doubts` has those of each row, and `spans` each telescope's time. `None` if there is only one.
pub(super) fn candidates(
    rows: &[&Transient],
    doubts: &[Vec<Doubt>],
    spans: &BTreeMap<u32, TimeSpan>,
    pointings: &Pointings,
    has_stimulus: bool,
) -> Option<Candidates> {
    let point = |row: &Transient| {
        let (module, unix_ns, sigmas) = (row.module, row.unix_t_ns, row.significance);
        Point { module, unix_ns, pixel: [row.x, row.y], sigmas }
    };
    let (mut pulses, mut taken) = (Vec::new(), BTreeSet::new());
    for (at, others) in seen_together(rows, pointings).into_iter().enumerate() {
        let members = [at].into_iter().chain(others.iter().copied());
        let members = members.filter(|&member| rows[member].kind.is_flash());
        let members = members.sorted_by_key(|&member| rows[member].module).collect_vec();
        if is_candidate(rows, at, &others) && !members.iter().any(|it| taken.contains(it)) {
            let points = members.iter().map(|&member| point(rows[member])).collect();
            let doubts = members.iter().flat_map(|&member| doubts[member].clone()).collect();
            pulses.push(Pulse { row: members[0], points, doubts });
            taken.extend(members);
        }
    }

    let mut chance = Chance::new(pointings);
    for ((a, of_a), (b, of_b)) in spans.iter().tuple_combinations() {
        let [ours, theirs] = [a, b].map(|&module| {
            let others = (0..rows.len()).filter(|at| !taken.contains(at)).map(|at| rows[at]);
            others.filter(|row| row.module == module && row.kind.is_flash()).collect_vec()
        });
        let windows = ours.iter().cartesian_product(&theirs);
        let windows_ns: f64 = windows.map(|(a, b)| a.when().window_ns(&b.when())).sum();
        let [ours, theirs] = [ours, theirs].map(|all| all.iter().map(|it| point(it)).collect_vec());
        chance.add_pair([&ours, &theirs], windows_ns / of_a.hull(*of_b).ns().max(1) as f64);
    }
    (spans.len() > 1).then(|| Candidates::new(pulses, &chance, has_stimulus))
}
