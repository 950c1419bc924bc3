//! Where the boards' own reports and the frames do not cover the same time.

use std::collections::BTreeMap;

use super::expected::ExpectedStreams;
use super::stream_status::{Knowledge, StreamStatus};
use crate::housekeeping::board;
use crate::housekeeping::store::Overview;
use crate::quality::words::{duration, time_of_day};
use crate::quality::{Finding, Intervals, Kind};
use crate::time::{SECOND_NS, TimeSpan};

/// Housekeeping and frames may begin and end this far apart, beyond the wait for a trigger.
const APART_NS: i64 = 300 * SECOND_NS;

/// By module.
#[derive(Clone, Default)]
pub(super) struct Boards(BTreeMap<u32, Reports>);

#[derive(Clone, Default)]
struct Reports {
    last_ns: i64,
    /// When any board of the module had its bias on.
    bias_on: Intervals,
}

impl Boards {
    pub(super) fn new(overview: &Overview) -> Self {
        let mut modules = BTreeMap::<_, Reports>::new();
        for (device, off) in overview.downtime.iter().flatten() {
            let Some(((module, _), span)) = board(device).zip(overview.bias_span(device)) else {
                continue;
            };
            let reports = modules.entry(module).or_default();
            let on = Intervals::new([span]).without(&off.iter().collect());
            reports.bias_on = Intervals::new(reports.bias_on.iter().chain(on.iter()));
            reports.last_ns = reports.last_ns.max(span.end);
        }
        Self(modules)
    }

    pub(super) fn findings(
        &self,
        statuses: &[StreamStatus],
        expected_streams: &ExpectedStreams,
        run: TimeSpan,
    ) -> Vec<Finding> {
        let has_files = |module: u32| statuses.iter().any(|status| status.module() == Some(module));
        let (ours, others): (Vec<_>, Vec<_>) =
            self.0.iter().partition(|module| has_files(*module.0));
        let mut findings = Vec::new();
        // A stream that was not read may have the frames.
        if statuses.iter().all(|status| status.knowledge != Knowledge::Unread)
            && !expected_streams.streams.is_empty()
        {
            let bias_on = Intervals::new(ours.iter().flat_map(|module| module.1.bias_on.iter()));
            let wait_ns = statuses.iter().filter_map(StreamStatus::longest_wait_ns).min();
            findings.extend(unrecorded(
                &bias_on,
                run,
                APART_NS.saturating_add(wait_ns.unwrap_or(0)),
            ));
        }
        findings.extend(ours.iter().filter_map(|(module, its)| its.early_end(**module, run)));
        // With domes, the config says which telescopes belong to the run.
        if expected_streams.domes.is_empty() && !expected_streams.streams.is_empty() {
            findings.extend(others.iter().filter_map(|(module, its)| its.no_files(**module, run)));
        }
        findings
    }
}

fn unrecorded(bias_on: &Intervals, run: TimeSpan, allowed_ns: i64) -> Vec<Finding> {
    let sides = [
        (TimeSpan::new(0, run.start), "before the first", run.start),
        (TimeSpan::new(run.end, i64::MAX), "after the last", run.end),
    ];
    let finding = |(side, which, edge_ns)| {
        let ns = bias_on.ns_in(side);
        let text = format!(
            "the bias was on for {} {which} frame, at {}, and no telescope recorded then; look in \
             the recorder's log, and check that the copy is whole",
            duration(ns),
            time_of_day(edge_ns)
        );
        (ns > allowed_ns).then(|| Finding::warning(Kind::NoData, text).during(edge_ns, edge_ns))
    };
    sides.into_iter().filter_map(finding).collect()
}

impl Reports {
    fn early_end(&self, module: u32, run: TimeSpan) -> Option<Finding> {
        let ends =
            format!("the housekeeping of module {module} ends at {}", time_of_day(self.last_ns));
        let finding = if self.bias_on.ns_in(TimeSpan::new(self.last_ns - SECOND_NS, self.last_ns))
            > SECOND_NS / 2
        {
            Finding::note(Kind::Housekeeping, format!("{ends}, so its bias is unknown after that"))
        } else {
            let text = format!("{ends} with the bias off; check in its pictures that it came on");
            Finding::warning(Kind::Housekeeping, text)
        };
        (run.start..run.end - APART_NS)
            .contains(&self.last_ns)
            .then(|| finding.during(self.last_ns, run.end))
    }

    fn no_files(&self, module: u32, run: TimeSpan) -> Option<Finding> {
        let text = format!(
            "module {module} had its bias on, but the run has no file of it; check whether it \
             recorded, and whether the copy is whole"
        );
        (self.bias_on.ns_in(run) > run.ns() / 2).then(|| Finding::warning(Kind::NoData, text))
    }
}
