//! What the observer's log marks as bad.

use super::stream_status::StreamStatus;
use crate::quality::words::time_of_day;
use crate::quality::{BadInterval, Finding, Intervals, Kind, Reason, Severity};
use crate::sky::{LogEntry, RunLog};

/// Returns a note with the observer's own words for each entry.
pub(super) fn add_bad_intervals(statuses: &mut [StreamStatus], log: &RunLog) -> Vec<Finding> {
    let bad = || log.entries.iter().filter_map(|entry| Some((entry, entry.bad.as_ref()?)));
    let run = Intervals::new(log.span());
    for status in statuses {
        let its = bad().filter(|(entry, _)| status.module().is_none_or(|it| entry.is_of(it)));
        let times = Intervals::new(its.map(|(entry, _)| entry.span())).within(&run);
        status
            .bad_intervals
            .extend(times.iter().map(|span| BadInterval::new(Reason::Logged, span)));
    }
    let note = |(entry, words): (&LogEntry, _)| {
        let [from, to] = [entry.start.0, entry.end.0].map(time_of_day);
        let text = format!("the log says of {from} to {to}: {words}");
        Finding { severity: Severity::Note, ..Finding::warning(Kind::Logged, text) }
    };
    bad().map(note).collect()
}
