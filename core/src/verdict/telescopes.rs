//! Each telescope's good time, and its night in a line.

use itertools::Itertools;

use super::Telescope;
use super::expected::ExpectedStreams;
use super::stream_status::{Knowledge, StreamStatus};
use crate::quality::words::{duration, percent, rounded};
use crate::quality::{Intervals, Reason};
use crate::time::TimeSpan;

/// A rate is steady if its mean is this share of its clear level.
pub(super) const STEADY: f64 = 0.8;
/// A telescope's line tells of its camera if less than this works.
const WHOLE_CAMERA: f64 = 0.98;

/// Returns the streams of each telescope.
pub(super) fn each(statuses: &[StreamStatus]) -> impl Iterator<Item = &[StreamStatus]> {
    statuses.chunk_by(|a, b| a.module() == b.module())
}

/// When any of one telescope's movies is good, or else any of its pulse heights.
pub(super) fn good_of_kind(
    streams: &[StreamStatus],
    is_movie: bool,
    run: Option<TimeSpan>,
) -> Option<Intervals> {
    let of_kind = streams.iter().filter(|status| status.product().is_movie() == is_movie);
    let good = of_kind.filter_map(|status| status.good(run));
    good.reduce(|a, b| Intervals::new(a.iter().chain(b.iter())))
}

/// A telescope is good while its pulse heights are; if it has none, while its movies are.
pub(super) fn good_of_telescope(
    streams: &[StreamStatus],
    run: Option<TimeSpan>,
) -> Option<Intervals> {
    good_of_kind(streams, false, run).or_else(|| good_of_kind(streams, true, run))
}

/// Returns the time in which at least two telescopes are good.
pub(super) fn stereo(statuses: &[StreamStatus], run: Option<TimeSpan>) -> Intervals {
    Intervals::in_two_of(each(statuses).filter_map(|streams| good_of_telescope(streams, run)))
}

pub(super) fn describe(
    statuses: &[StreamStatus],
    expected: &ExpectedStreams,
    run: Option<TimeSpan>,
) -> Vec<Telescope> {
    let telescope = |streams: &[StreamStatus]| {
        let parts = streams
            .iter()
            .map(|status| format!("{} {}", status.product(), in_words(status, expected, run)));
        let pulses = streams.iter().filter(|status| status.usual_hz.is_some());
        let good_ns = |status: &StreamStatus| status.good(run).map(|good| good.ns());
        let seconds = |status| good_ns(status).unwrap_or(0) as f64 / 1e9;
        let best = pulses.min_by_key(|status| status.product().preference(seconds(status)));
        Telescope {
            module: streams[0].module(),
            line: format!("{}: {}", streams[0].telescope(), Vec::from_iter(parts).join("; ")),
            product: best.map(StreamStatus::product),
            good_ns: best.map_or_else(|| Some(good_of_telescope(streams, run)?.ns()), good_ns),
            usual_hz: best.and_then(|status| status.usual_hz),
        }
    };
    each(statuses).map(telescope).collect()
}

fn in_words(status: &StreamStatus, expected: &ExpectedStreams, run: Option<TimeSpan>) -> String {
    let Some(good) = status.good(run) else { return "was not read".to_owned() };
    if status.knowledge == Knowledge::Empty {
        return "recorded nothing".to_owned();
    }
    let mut text = match good.ns() {
        0 if !status.bad_intervals.is_empty() => "is never good".to_owned(),
        ns if status.knowledge == Knowledge::Partial => {
            format!("is good for at most {}", duration(ns))
        }
        ns => format!("is good for {}", duration(ns)),
    };
    let reasons = status.bad_intervals.iter().map(|bad| bad.reason).sorted().dedup().collect_vec();
    let lost = |reason: Reason| {
        format!("{} {}", reason.words(), duration(status.times_of(|bad| bad.reason == reason).ns()))
    };
    if !reasons.is_empty() {
        text += &format!(" ({})", Vec::from_iter(reasons.into_iter().map(lost)).join(", "));
    }
    if let Some((hz, clear_hz)) = status.mean_hz().zip(status.clear_hz()) {
        text += &format!(", with cosmic rays at {} Hz", rounded(hz));
        text.extend(
            expected
                .usual_hz(status.id)
                .map(|usual| format!(" ({} of its usual)", percent(hz / usual))),
        );
        text.extend(
            (hz < STEADY * clear_hz).then(|| format!(" and {} Hz at best", rounded(clear_hz))),
        );
    }
    match status.working_share().map(|share| 1.0 - share) {
        Some(0.25) => text += ", and a quarter of its camera is blank",
        Some(lost) if lost > 1.0 - WHOLE_CAMERA => {
            text += &format!(", and {} of its camera is blank or dead", percent(lost))
        }
        _ => {}
    }
    text
}
