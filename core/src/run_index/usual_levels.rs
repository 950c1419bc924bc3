//! Each telescope's clear level in its earlier nights.

use super::{RunEntry, RunIndex, TelescopeEntry};
use crate::StreamId;
use crate::statistics::median;
use crate::verdict::{RunAssessment, SHARE_OF_USUAL, UsualLevel};

/// A telescope is held to so many of its latest runs. A lasting change becomes its usual level in the end.
const RUNS: usize = 60;

impl RunIndex {
    /// Holds `night`, which is that of `run`, to the runs before it.
    pub fn compare(&self, run: &str, night: &mut RunAssessment) {
        let entry = RunEntry::new(run, &night.judge(), None, None);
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
        night.set_usual_levels(entry.telescopes.iter().filter_map(usual).collect());
    }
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
