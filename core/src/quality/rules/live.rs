//! Rates over the time in which a stream was recording.

use crate::quality::rate_segments::RateSegment;
use crate::quality::{BadInterval, Intervals, Reason};

/// A rate segment, and how long the stream was recording in it.
#[derive(Clone, Copy)]
pub(super) struct Live {
    pub segment: RateSegment,
    pub ns: f64,
}

impl Live {
    pub(super) fn count(&self) -> f64 {
        self.segment.triggers
    }

    pub(super) fn rate(&self) -> f64 {
        self.count() / self.ns
    }
}

/// Leaves out what the `bad_intervals` explain.
pub(super) fn live(rate_segments: &[RateSegment], bad_intervals: &[BadInterval]) -> Vec<Live> {
    let of_module = |reasons: &[Reason]| -> Intervals {
        bad_intervals
            .iter()
            .filter(|bad| bad.quabo.is_none() && reasons.contains(&bad.reason))
            .collect()
    };
    let (pauses, blind) = (
        of_module(&[Reason::NoData, Reason::OtherMode]),
        of_module(&[Reason::BiasOff, Reason::HighRate]),
    );
    let live = |&segment: &RateSegment| {
        let [paused_ns, blind_ns] =
            [&pauses, &blind].map(|times| times.ns_in(segment.span()) as f64);
        let is_pause = segment.triggers <= 2.0 && paused_ns > 0.5 * segment.ns();
        let is_explained = is_pause || blind_ns > 0.8 * segment.ns();
        (!is_explained).then(|| Live { segment, ns: (segment.ns() - paused_ns).max(1.0) })
    };
    rate_segments.iter().filter_map(live).collect()
}
