//! What a run's telescopes saw and shared in their earlier nights.

use super::{RunEntry, RunIndex, TelescopeEntry};
use crate::StreamId;
use crate::quality::rate_segments::log_odds;
use crate::quality::{Finding, Kind};
use crate::statistics::median;
use crate::verdict::{RunAssessment, SHARE_OF_USUAL, UsualLevel};

/// A telescope is held to so many of its latest runs. A lasting change becomes its usual level in the end.
const RUNS: usize = 60;
/// The part of their showers that telescopes share changes with the elevation, but not down to this.
const LEAST_SHARED: f64 = 0.25;
/// The logarithm of the odds against chance.
const SURE: f64 = 5.0;

impl RunIndex {
    /// Holds `night`, which has this `entry` so far, to the runs before it.
    pub fn compare(&self, entry: &RunEntry, night: &mut RunAssessment) {
        let least_hz = night.expected_streams().factors.least_clear_hz;
        let is_earlier = |other: &&RunEntry| {
            other.start < entry.start
                && other.run != entry.run
                && other.trigger_settings == entry.trigger_settings
        };
        let usual = |telescope: &TelescopeEntry| {
            let stream = StreamId::new(telescope.product?, telescope.module);
            let earlier = self.runs.iter().filter(is_earlier).flat_map(|other| &other.telescopes);
            let its = earlier.filter(|other| {
                (other.product, other.module) == (telescope.product, telescope.module)
            });
            let levels =
                its.filter_map(|other| other.clear_hz).filter(|&hz| hz >= least_hz && hz > 0.0);
            Some(UsualLevel { stream, hz: of_clear_nights(levels.take(RUNS).collect())? })
        };
        let fewer_shared = fewer_shared(entry, self.runs.iter().filter(is_earlier))
            .filter(|_| night.expected_streams().pair_findings.is_empty());
        night.set_earlier_nights(entry.telescopes.iter().filter_map(usual).collect(), fewer_shared);
    }
}

/// Only earlier nights can show this of two telescopes, since far ones never share much.
fn fewer_shared<'a>(
    entry: &RunEntry,
    earlier: impl Iterator<Item = &'a RunEntry>,
) -> Option<Finding> {
    let could_share = |entry: &RunEntry| {
        let rates = entry.telescopes.iter().filter_map(|telescope| telescope.cosmic_ray_hz);
        Some(rates.reduce(f64::min)? * entry.stereo_s?).filter(|&showers| showers > 0.0)
    };
    let modules = |entry: &RunEntry| Vec::from_iter(entry.telescopes.iter().map(|it| it.module));
    let same = earlier.filter(|other| modules(other) == modules(entry));
    let shares = same.filter_map(|other| Some(other.coincidences? as f64 / could_share(other)?));
    let due = median(shares.take(RUNS))? * could_share(entry)?;
    let found = entry.coincidences? as f64;
    let text = format!(
        "the telescopes share {found} showers, where earlier nights would give about {due:.0}; check their clocks, their pointing and their shutters"
    );
    (found < LEAST_SHARED * due && log_odds(found, LEAST_SHARED * due) > SURE)
        .then(|| Finding::warning(Kind::Unshared, text))
}

/// Returns the median of the `levels` that are not far under the better ones, so that a cloudy month
/// does not become the usual.
fn of_clear_nights(mut levels: Vec<f64>) -> Option<f64> {
    levels.sort_by(|a, b| b.total_cmp(a));
    let high = *levels.get((levels.len() / 8).max(usize::from(levels.len() > 3)))?;
    median(levels.into_iter().filter(|&hz| hz >= SHARE_OF_USUAL * high))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_cloudy_nights_nor_one_odd_night_set_the_level() {
        for (levels, expected) in [
            (vec![], None),
            (vec![0.1, 0.5], Some(0.5)),
            ([vec![0.5; 5], vec![0.15; 25]].concat(), Some(0.5)),
            (vec![0.4, 5.0, 0.5, 0.4, 0.4], Some(0.4)),
        ] {
            assert_eq!(of_clear_nights(levels), expected);
        }
    }
}
