//! Tying what housekeeping reports to the run's telescopes.

use itertools::Itertools;

use super::expected::ExpectedStreams;
use super::stream_status::StreamStatus;
use crate::housekeeping::is_mount;
use crate::housekeeping::store::Overview;
use crate::housekeeping::{Downtime, board};
use crate::quality::{BadInterval, Finding, Intervals, Kind, Severity};
use crate::time::TimeSpan;

/// Gives each status its module's bad intervals. Returns those of housekeeping's findings that
/// concern the
/// run and are not told by a bad interval.
pub(super) fn tie(
    housekeeping: Option<&(Vec<Finding>, Option<Downtime>)>,
    expected_streams: &ExpectedStreams,
    statuses: &mut [StreamStatus],
    run: Option<TimeSpan>,
) -> Vec<Finding> {
    let Some((findings, downtime)) = housekeeping else { return Vec::new() };
    let Some((downtime, run)) = downtime.as_ref().zip(run) else { return findings.clone() };
    let modules = statuses.iter().filter_map(StreamStatus::module).sorted().dedup().collect_vec();
    let mounts = downtime.keys().filter(|device| is_mount(device)).count();
    let modules_of = |device: &str| match board(device) {
        Some((module, _)) => Some(vec![module]),
        None => modules_on(device, expected_streams, &modules, mounts),
    };
    for status in statuses {
        let is_its = |device: &str| {
            modules_of(device).zip(status.module()).is_some_and(|(all, its)| all.contains(&its))
        };
        let mut bad_intervals: Vec<_> = downtime
            .iter()
            .filter(|device| is_its(device.0))
            .flat_map(|device| device.1)
            .copied()
            .collect();
        bad_intervals.sort_by_key(|bad| (bad.reason, bad.start_ns));
        // Boards that are off together are one bad interval of their module.
        bad_intervals.dedup_by(|later, kept| {
            let overlaps = later.reason == kept.reason && later.start_ns <= kept.end_ns;
            if overlaps {
                kept.end_ns = kept.end_ns.max(later.end_ns);
                kept.quabo = kept.quabo.filter(|_| kept.quabo == later.quabo);
            }
            overlaps
        });
        status.bad_intervals.extend(bad_intervals);
    }
    let is_left_to_tell = |finding: &&Finding| {
        let Some(device) = finding.device.as_deref() else { return true };
        if !matches!(finding.kind, Kind::BiasOff | Kind::NotTracking) {
            return board(device).is_none_or(|(module, _)| modules.contains(&module));
        }
        let down: Intervals = downtime.get(device).into_iter().flatten().collect();
        let is_parked = down.ns_in(run) as f64 > 0.9 * run.ns() as f64;
        let is_fault = |bad: &BadInterval| {
            Intervals::new([run]).ns_in(bad.interval()) > 0 && !bad.is_routine_in(run)
        };
        modules_of(device).is_none()
            && finding.severity == Severity::Warning
            && downtime.get(device).into_iter().flatten().any(is_fault)
            && !(is_parked && is_of_another_dome(device, expected_streams))
    };
    findings.iter().filter(is_left_to_tell).cloned().collect()
}

/// Returns the targets of the run's own mounts, each once.
pub(super) fn targets(overview: &Overview, expected_streams: &ExpectedStreams) -> Vec<String> {
    let own =
        overview.plots.iter().filter(|plot| !is_of_another_dome(&plot.device, expected_streams));
    let mut targets = Vec::new();
    for target in own.flat_map(|plot| &plot.texts) {
        if !targets.contains(target) {
            targets.push(target.clone());
        }
    }
    targets
}

fn is_of_another_dome(mount: &str, expected_streams: &ExpectedStreams) -> bool {
    !expected_streams.domes.is_empty()
        && !expected_streams.domes.iter().any(|dome| is_in(mount, &dome.name))
}

/// The recorder names a mount after its dome.
fn is_in(mount: &str, dome: &str) -> bool {
    mount.split_once('_').is_some_and(|(_, name)| name.eq_ignore_ascii_case(dome))
}

/// Returns the run's `modules` that one of its `mounts` carries, if that can be told.
pub(super) fn modules_on(
    mount: &str,
    expected_streams: &ExpectedStreams,
    modules: &[u32],
    mounts: usize,
) -> Option<Vec<u32>> {
    let all = Vec::from_iter(modules.iter().copied());
    if expected_streams.domes.is_empty() {
        return (mounts == 1 && all.len() == 1).then_some(all);
    }
    let dome = expected_streams.domes.iter().find(|dome| is_in(mount, &dome.name))?;
    let numbered: Option<Vec<_>> = dome.modules.iter().copied().collect();
    numbered
        .filter(|modules| !modules.is_empty())
        .or((expected_streams.domes.len() == 1).then_some(all))
        .or(Some(dome.by_address.clone()).filter(|modules| !modules.is_empty()))
}
