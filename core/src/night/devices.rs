//! Tying what housekeeping reports to the run's telescopes.

use itertools::Itertools;

use super::account::Account;
use super::roster::Roster;
use crate::housekeeping::store::Overview;
use crate::housekeeping::{Downtime, board};
use crate::quality::{Finding, Intervals, Kind, Severity, Spell};

/// Gives each account its module's spells. Returns those of housekeeping's findings that concern the
/// run and are not told by a spell.
pub(super) fn tie(
    housekeeping: Option<&(Vec<Finding>, Option<Downtime>)>,
    roster: &Roster,
    accounts: &mut [Account],
    run: Option<(i64, i64)>,
) -> Vec<Finding> {
    let Some((findings, downtime)) = housekeeping else { return Vec::new() };
    let Some((downtime, run)) = downtime.as_ref().zip(run) else { return findings.clone() };
    let modules = accounts.iter().filter_map(Account::module).sorted().dedup().collect_vec();
    let mounts = downtime.keys().filter(|device| is_mount(device)).count();
    let modules_of = |device: &str| match board(device) {
        Some((module, _)) => Some(vec![module]),
        None => modules_on(device, roster, &modules, mounts),
    };
    for account in accounts {
        let is_its = |device: &str| {
            modules_of(device).zip(account.module()).is_some_and(|(all, its)| all.contains(&its))
        };
        let mut spells: Vec<_> =
            downtime.iter().filter(|it| is_its(it.0)).flat_map(|it| it.1).copied().collect();
        spells.sort_by_key(|spell| (spell.reason, spell.start_ns));
        // Boards that are off together are one spell of their module.
        spells.dedup_by(|later, kept| {
            let overlaps = later.reason == kept.reason && later.start_ns <= kept.end_ns;
            if overlaps {
                kept.end_ns = kept.end_ns.max(later.end_ns);
                kept.quabo = kept.quabo.filter(|_| kept.quabo == later.quabo);
            }
            overlaps
        });
        account.spells.extend(spells);
    }
    let is_left_to_tell = |finding: &&Finding| {
        let Some(device) = finding.device.as_deref() else { return true };
        if !matches!(finding.kind, Kind::BiasOff | Kind::NotTracking) {
            return board(device).is_none_or(|(module, _)| modules.contains(&module));
        }
        let down: Intervals = downtime.get(device).into_iter().flatten().collect();
        let is_parked = down.ns_in(run) as f64 > 0.9 * (run.1 - run.0) as f64;
        let is_fault = |spell: &Spell| {
            Intervals::of([run]).ns_in(spell.interval()) > 0 && !spell.is_routine_in(run)
        };
        modules_of(device).is_none()
            && finding.severity == Severity::Warning
            && downtime.get(device).into_iter().flatten().any(is_fault)
            && !(is_parked && is_of_another_dome(device, roster))
    };
    findings.iter().filter(is_left_to_tell).cloned().collect()
}

/// Those of the run's own mounts, each once.
pub(super) fn targets(overview: &Overview, roster: &Roster) -> Vec<String> {
    let own = overview.plots.iter().filter(|plot| !is_of_another_dome(&plot.device, roster));
    let mut targets = Vec::new();
    for target in own.flat_map(|plot| &plot.texts) {
        if !targets.contains(target) {
            targets.push(target.clone());
        }
    }
    targets
}

fn is_of_another_dome(mount: &str, roster: &Roster) -> bool {
    !roster.domes.is_empty() && !roster.domes.iter().any(|dome| is_in(mount, &dome.name))
}

fn is_mount(device: &str) -> bool {
    device.starts_with("MOUNT")
}

/// The recorder names a mount after its dome.
fn is_in(mount: &str, dome: &str) -> bool {
    mount.split_once('_').is_some_and(|(_, name)| name.eq_ignore_ascii_case(dome))
}

/// Those of the run's `modules` that one of its `mounts` carries, if that can be told.
fn modules_on(mount: &str, roster: &Roster, modules: &[u32], mounts: usize) -> Option<Vec<u32>> {
    let all = Vec::from_iter(modules.iter().copied());
    if roster.domes.is_empty() {
        return (mounts == 1 && all.len() == 1).then_some(all);
    }
    let dome = roster.domes.iter().find(|dome| is_in(mount, &dome.name))?;
    let numbered: Option<Vec<_>> = dome.modules.iter().copied().collect();
    numbered.filter(|it| !it.is_empty()).or((roster.domes.len() == 1).then_some(all))
}
