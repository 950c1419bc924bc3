//! The bad intervals that a stream cannot tell alone: they need the run's span, settings or other
//! streams.

use super::expected::ExpectedStreams;
use super::interleave::Interleave;
use super::stream_status::{Knowledge, StreamStatus};
use crate::quality::rate_segments::log_chances;
use crate::quality::rules::pace::{Departure, Rates, SURE};
use crate::quality::{BadInterval, Intervals, Reason};
use crate::time::{SECOND_NS, TimeSpan};

/// Two bad intervals of a rate are one if each is so many times as long as the time between them.
const TIMES_THE_BREAK: i64 = 10;
/// A telescope that usually waits longer for a trigger does not see the sky.
const BLIND_WAIT_NS: i64 = 500 * SECOND_NS;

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
    let mut departures = Vec::new();
    for status in statuses.iter_mut() {
        let rates = Rates::new(&status.evidence.rate_segments, &status.bad_intervals);
        status.usual_hz = (rates.usual > 0.0).then_some(rates.usual * 1e9);
        status.add_ends(run, &rates);
        status.bad_intervals.extend(without_sky(status, &rates));
        departures.push((status.module(), rates.departures(expected_streams.factors)));
    }
    for (status, (module, its)) in statuses.iter_mut().zip(&departures) {
        let others = || {
            departures.iter().filter(|departure| departure.0 != *module).map(|other| &other.1[..])
        };
        let sure =
            its.iter().filter(|departure| departure.is_sure() || is_sure_with(departure, others()));
        status
            .bad_intervals
            .extend(without_short_breaks(sure.map(|departure| departure.bad).collect()));
        interleave.into_iter().for_each(|interleave| interleave.excuse_waits(status));
        for bad in &mut status.bad_intervals {
            (bad.start_ns, bad.end_ns) = (bad.start_ns.max(run.start), bad.end_ns.min(run.end));
        }
        status.bad_intervals.retain(|bad| bad.start_ns <= bad.end_ns);
        status.bad_intervals.sort();
    }
}

/// Its own usual rate cannot show that a stream has only a pulser's triggers, or next to none.
fn without_sky(status: &StreamStatus, rates: &Rates) -> Option<BadInterval> {
    let is_judged = status.knowledge == Knowledge::Whole && !status.product().is_movie();
    let pauses = status.times_of(|bad| matches!(bad.reason, Reason::NoData | Reason::OtherMode));
    let span = status.span.filter(|_| is_judged)?;
    let is_long = Intervals::new([span]).without(&pauses).ns() > BLIND_WAIT_NS;
    (is_long && rates.usual * (BLIND_WAIT_NS as f64) < 1.0)
        .then(|| BadInterval::new(Reason::LowRate, span))
}

/// `bad_intervals` are in order.
fn without_short_breaks(mut bad_intervals: Vec<BadInterval>) -> Vec<BadInterval> {
    bad_intervals.dedup_by(|later, kept| {
        let is_short = later.start_ns - kept.end_ns < later.ns().min(kept.ns()) / TIMES_THE_BREAK;
        let is_one = is_short && later.reason == kept.reason && kept.reason != Reason::NoData;
        kept.end_ns = if is_one { later.end_ns } else { kept.end_ns };
        is_one
    });
    bad_intervals
}

/// Whether a fall that chance could explain in one telescope is sure, since the `others` have it too.
fn is_sure_with<'a>(fall: &Departure, others: impl Iterator<Item = &'a [Departure]>) -> bool {
    let is_same_fall = |other: &&Departure| {
        other.bad.reason != Reason::HighRate
            && other.bad.ns() / 4 < fall.bad.ns()
            && fall.bad.is_mostly_in(&Intervals::new([other.bad.interval()]))
    };
    let same = others.filter_map(|departures| departures.iter().find(is_same_fall));
    let odds: Vec<_> = same.chain([fall]).map(|departure| departure.log_odds).collect();
    // Telescopes share some of their showers, and so some of their luck.
    let together = odds.iter().sum::<f64>() / (odds.len() as f64).sqrt();
    fall.bad.reason != Reason::HighRate && together - log_chances(fall.bad.ns() as f64) >= SURE
}
