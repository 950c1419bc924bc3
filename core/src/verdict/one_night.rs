//! Files of several nights that share a folder.

use super::stream_status::StreamStatus;
use crate::quality::words::duration;
use crate::quality::{Finding, Intervals, Kind};
use crate::stream::DAYTIME_NS;
use crate::time::TimeSpan;

/// Warns of streams that lie a day apart, and of `housekeeping` that is of none of their days.
pub(super) fn findings(statuses: &[StreamStatus], housekeeping: Option<TimeSpan>) -> Vec<Finding> {
    let recorded =
        Vec::from_iter(Intervals::new(statuses.iter().filter_map(|status| status.span)).iter());
    let apart_ns = |a: TimeSpan, b: TimeSpan| (a.start - b.end).max(b.start - a.end);
    let mut findings = Vec::new();
    let widest_ns = recorded.array_windows().map(|&[a, b]| apart_ns(a, b)).max();
    if let Some(ns) = widest_ns.filter(|&ns| ns > DAYTIME_NS) {
        let text = format!(
            "these streams are not of one run, since they lie {} apart; put each run's files in a folder of its own",
            duration(ns)
        );
        findings.push(Finding::warning(Kind::NoData, text));
    }
    let nearest_ns = recorded.iter().filter_map(|&span| Some(apart_ns(span, housekeeping?))).min();
    if let Some(ns) = nearest_ns.filter(|&ns| ns > DAYTIME_NS) {
        let text = format!(
            "the housekeeping is not of this run, since it lies {} from the frames; so the bias and the mounts are unknown",
            duration(ns)
        );
        findings.push(Finding::warning(Kind::Housekeeping, text));
    }
    findings
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Product, StreamId};

    #[test]
    fn what_lies_over_eight_hours_apart_is_of_another_run() {
        let hours =
            |(start, end): (i64, i64)| TimeSpan::new(start * DAYTIME_NS / 8, end * DAYTIME_NS / 8);
        for (streams, housekeeping, expected) in [
            (&[(0, 1), (8, 9)][..], Some((16, 17)), &[][..]),
            (&[(0, 1), (10, 11)], None, &[Kind::NoData]),
            (&[(0, 1), (10, 11), (1, 9)], None, &[]),
            (&[(20, 21)], Some((0, 11)), &[Kind::Housekeeping]),
            (&[], Some((0, 1)), &[]),
        ] {
            let status = |&span| StreamStatus {
                span: Some(hours(span)),
                ..StreamStatus::new(StreamId::new(Product::Ph256, None), None)
            };
            let found =
                findings(&Vec::from_iter(streams.iter().map(status)), housekeeping.map(hours));
            assert_eq!(Vec::from_iter(found.iter().map(|finding| finding.kind)), expected);
        }
    }
}
