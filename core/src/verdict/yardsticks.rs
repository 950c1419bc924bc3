//! A whole run's clear level, held to the best yardstick that each telescope has.

use super::cosmic_rays::SHARE_OF_OTHERS;
use super::expected::ExpectedStreams;
use super::stream_status::StreamStatus;
use crate::quality::rate_segments::log_odds;
use crate::quality::words::{listed, percent, rounded};
use crate::quality::{Finding, Kind};
use crate::statistics::median;

/// A level under this share of a telescope's earlier nights is not that of a clear sky.
pub(crate) const SHARE_OF_USUAL: f64 = 0.5;
/// The logarithm of the odds against chance having made a level too low: one in a thousand.
const SURE: f64 = 5.0;

#[derive(Clone, Copy, PartialEq)]
enum Yardstick {
    EarlierNights,
    OtherTelescopes,
    AnyRealNight,
}

/// One warning for all the telescopes that fall short of each yardstick.
pub(super) fn findings(statuses: &[StreamStatus], expected: &ExpectedStreams) -> Vec<Finding> {
    let short = Vec::from_iter(
        statuses.iter().filter_map(|status| Some((status, shortfall(status, statuses, expected)?))),
    );
    let finding = |yardstick: Yardstick| {
        let its = Vec::from_iter(short.iter().filter(|(_, (its, ..))| *its == yardstick));
        let level =
            |(status, (_, hz, due_hz)): &&(&StreamStatus, (Yardstick, f64, f64))| match yardstick {
                Yardstick::AnyRealNight => format!("{} Hz in {}", rounded(*hz), status.telescope()),
                _ => format!("{} in {}", percent(hz / due_hz), status.telescope()),
            };
        let levels = listed(its.iter().map(level));
        let text = match yardstick {
            Yardstick::EarlierNights => format!(
                "against earlier nights, cosmic rays reach only {levels}; check the weather, the mirrors and the gain"
            ),
            Yardstick::OtherTelescopes => format!(
                "against the other telescopes, cosmic rays reach only {levels}; check its shutter, its mirror and its gain"
            ),
            Yardstick::AnyRealNight => format!(
                "cosmic rays reach only {levels}, where a clear sky gives over {} Hz; check the weather and the shutters, or set good_time.least_clear_hz",
                expected.factors.least_clear_hz
            ),
        };
        (!its.is_empty()).then(|| Finding::warning(Kind::LowRate, text))
    };
    [Yardstick::EarlierNights, Yardstick::OtherTelescopes, Yardstick::AnyRealNight]
        .into_iter()
        .filter_map(finding)
        .collect()
}

/// Returns the yardstick that a stream falls short of, its own level and the yardstick's.
fn shortfall(
    status: &StreamStatus,
    all: &[StreamStatus],
    expected: &ExpectedStreams,
) -> Option<(Yardstick, f64, f64)> {
    // A bad interval tells of one that is blind.
    let own = status.cosmic_rays.filter(|own| !own.is_blind)?;
    let others = all.iter().filter(|other| other.module() != status.module());
    let best = match expected.usual_hz(status.id) {
        Some(hz) => Some((Yardstick::EarlierNights, hz, SHARE_OF_USUAL)),
        None => median(others.filter_map(StreamStatus::clear_hz))
            .map(|hz| (Yardstick::OtherTelescopes, hz, SHARE_OF_OTHERS)),
    };
    let least = (Yardstick::AnyRealNight, expected.factors.least_clear_hz, 1.0);
    best.into_iter().chain([least]).find_map(|(yardstick, hz, share)| {
        let due = hz * own.clear_seconds;
        let is_sure = log_odds(own.clear_count, due) > SURE
            || yardstick == Yardstick::AnyRealNight && own.are_enough();
        (own.clear_count < share * due && is_sure).then_some((yardstick, own.clear_hz(), hz))
    })
}
