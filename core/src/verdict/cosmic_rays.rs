//! The time in which a telescope does not see cosmic rays as a clear sky gives them.

use super::stream_status::{CosmicRays, StreamStatus};
use crate::quality::rate_segments::{log_chances, log_odds};
use crate::quality::rules::pace::{Departure, Rates, SURE};
use crate::quality::{BadInterval, GoodTimeSettings, Intervals, Reason};
use crate::statistics::median;

/// Two bad intervals of a rate are one if each is so many times as long as the time between them.
const TIMES_THE_BREAK: i64 = 10;
/// A telescope with fewer cosmic rays does not see the sky,
const BLIND_HZ: f64 = 0.01;
/// and nor does one with no more than this share of its triggers, which noise alone may give.
const SHARE_OF_NOISE: f64 = 0.01;
/// A level under this share of the other telescopes' is not that of a clear sky.
pub(super) const SHARE_OF_OTHERS: f64 = 0.4;

pub(super) fn add_bad_intervals(statuses: &mut [StreamStatus], settings: GoodTimeSettings) {
    let mut judged =
        Vec::from_iter(statuses.iter_mut().filter(|status| status.shows_cosmic_rays()));
    let modules = Vec::from_iter(judged.iter().map(|status| status.module()));
    let new = |status: &&mut StreamStatus| {
        Rates::of_cosmic_rays(&status.evidence.cosmic_rays, &status.bad_intervals)
    };
    let mut rates = Vec::from_iter(judged.iter().map(new));
    if modules.iter().any(|&module| module != modules[0]) {
        Rates::share_a_clearing(&mut rates, settings);
    }
    let levels = Vec::from_iter(rates.iter().map(|rates| rates.usual));
    let others = |at: usize| {
        (0..modules.len()).filter(|&other| modules[other] != modules[at]).collect::<Vec<_>>()
    };
    for (at, rates) in rates.iter_mut().enumerate() {
        // A level far above the other telescopes' is faked, if this one also has theirs.
        if let Some(theirs) = median(others(at).into_iter().map(|other| levels[other])) {
            rates.prefer_level(SHARE_OF_OTHERS * theirs..=settings.high_rate_factor * theirs);
        }
    }
    let departures = Vec::from_iter(rates.iter().map(|rates| rates.departures(settings)));
    for (at, status) in judged.iter_mut().enumerate() {
        let is_sure = |departure: &&Departure| {
            departure.is_sure()
                || is_sure_with(
                    departure,
                    others(at).into_iter().map(|other| &departures[other][..]),
                )
        };
        let mut found = without_short_breaks(
            departures[at].iter().filter(is_sure).map(|departure| departure.bad).collect(),
        );
        let is_blind = is_blind(&rates[at], status.usual_hz.unwrap_or_default(), settings);
        if let Some(span) = status.span.filter(|_| is_blind) {
            found = vec![BadInterval::new(Reason::LowRate, span)];
        } else {
            let pauses = Intervals::new(status.times_without_triggers());
            let is_pause = |bad: &&mut BadInterval| {
                pauses.ns_in(bad.interval()) as f64 > 0.9 * bad.ns() as f64
            };
            found.iter_mut().filter(is_pause).for_each(|bad| bad.reason = Reason::NoData);
        }
        status.bad_intervals.extend(found);
        let good = Intervals::new(status.span).without(&status.times_of(|_| true));
        let (clear_count, clear_ns) = rates[at].behind_the_level;
        status.cosmic_rays = Some(CosmicRays {
            clear_count,
            clear_seconds: clear_ns / 1e9,
            good_hz: rates[at].rate_in(&good).map(|rate| 1e9 * rate),
            is_blind,
        });
    }
}

fn is_blind(rates: &Rates, trigger_hz: f64, settings: GoodTimeSettings) -> bool {
    let (count, ns) = rates.total();
    let due = settings.least_clear_hz * ns / 1e9;
    let blind_hz = BLIND_HZ.max(SHARE_OF_NOISE * trigger_hz).min(settings.least_clear_hz);
    1e9 * rates.usual < blind_hz && count < due && log_odds(count, due) > SURE
}

/// `bad_intervals` are in order.
fn without_short_breaks(mut bad_intervals: Vec<BadInterval>) -> Vec<BadInterval> {
    bad_intervals.dedup_by(|later, kept| {
        let is_short = later.start_ns - kept.end_ns < later.ns().min(kept.ns()) / TIMES_THE_BREAK;
        let is_one = is_short && later.reason == kept.reason;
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
