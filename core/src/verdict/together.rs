//! The bad intervals that a stream cannot tell alone: they need the run's span, settings or other
//! streams.

use super::cosmic_rays;
use super::expected::ExpectedStreams;
use super::interleave::Interleave;
use super::stream_status::StreamStatus;
use crate::quality::rules::bursts;
use crate::quality::rules::pace::Rates;
use crate::quality::words::listed;
use crate::quality::{Finding, Kind, Reason};
use crate::time::TimeSpan;

pub(super) fn add_bad_intervals(
    statuses: &mut [StreamStatus],
    expected_streams: &ExpectedStreams,
    run: TimeSpan,
) {
    let interleave = expected_streams.interleave.or_else(|| Interleave::shown_by(statuses));
    if let Some(interleave) = interleave {
        statuses.iter_mut().for_each(|status| interleave.excuse_waits(status));
        interleave.add_those_of_movies(statuses);
    }
    for status in statuses.iter_mut() {
        let triggers = Rates::of_triggers(&status.evidence.rate_segments, &status.bad_intervals);
        status.usual_hz = (triggers.usual > 0.0).then_some(triggers.usual * 1e9);
        status.add_ends(run, &triggers);
        status.bad_intervals.extend(bursts::bad_intervals(&triggers, expected_streams.factors));
    }
    cosmic_rays::add_bad_intervals(statuses, expected_streams.factors);
    expected_streams.modes.excuse_the_first_modes(statuses);
    for status in statuses {
        interleave.into_iter().for_each(|interleave| interleave.excuse_waits(status));
        status.join_bad_intervals(Reason::HighRate, []);
        for bad in &mut status.bad_intervals {
            (bad.start_ns, bad.end_ns) = (bad.start_ns.max(run.start), bad.end_ns.min(run.end));
        }
        status.bad_intervals.retain(|bad| bad.start_ns <= bad.end_ns);
        status.bad_intervals.sort();
    }
}

/// Warns of one telescope's file that was copied under another's name.
pub(super) fn copies(statuses: &[StreamStatus]) -> Option<Finding> {
    // Movies that are dark or saturated may be alike.
    let key = |status: &StreamStatus| {
        let is_telling = !status.product().is_movie() || status.evidence.bad_intervals.is_empty();
        (is_telling && status.evidence.checksum != 0)
            .then_some((status.span, status.evidence.checksum))
    };
    let has_twin = |status: &&StreamStatus| {
        key(status).is_some()
            && statuses.iter().any(|other| other.id != status.id && key(other) == key(status))
    };
    let twins = listed(statuses.iter().filter(has_twin).map(|status| format!("({})", status.id)));
    let text = format!(
        "the streams {twins} have the same times and pictures, so one is a copy and their coincidences are false; move the copy away"
    );
    (!twins.is_empty()).then(|| Finding::warning(Kind::NoData, text))
}
