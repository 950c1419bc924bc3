//! What an events store says of its run on the sky.

use serde::{Deserialize, Serialize};

use super::coincidence_table::Coincidence;
use crate::quality::words::counted;
use crate::sky::{Observation, Pointings, RunLog};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SkySummary {
    pub log: RunLog,
    pub pointings: Pointings,
    pub observations: Vec<Observation>,
    /// Degrees north and east, and metres, if `obs_config.json` says.
    pub site: Option<[f64; 3]>,
    /// The coincidences that have one.
    pub directions: u64,
    /// The size of the CSV of coincidences.
    pub table_bytes: u64,
}

impl SkySummary {
    /// Returns the good stereo showers of each observation, with their numbers among `rows`.
    pub fn showers<'a>(&self, rows: &'a [Coincidence]) -> Vec<Vec<(usize, &'a Coincidence)>> {
        let good_times = Vec::from_iter(self.observations.iter().map(Observation::intervals));
        let mut showers = vec![Vec::new(); good_times.len()];
        for (number, row) in rows.iter().enumerate().filter(|(_, row)| row.good_images >= 2) {
            // Two pairs of telescopes may observe at once.
            let under_way = (0..good_times.len()).filter(|&at| good_times[at].holds(row.unix_t_ns));
            let away = |at: &usize| {
                self.observations[*at].place.degrees_from(row.place().unwrap_or_default())
            };
            if let Some(at) = under_way.min_by(|a, b| away(a).total_cmp(&away(b))) {
                showers[at].push((number, row));
            }
        }
        showers
    }

    pub fn in_words(&self) -> String {
        let directions = match self.directions {
            0 => "no directions".to_owned(),
            directions => counted(directions, "direction"),
        };
        let known =
            self.pointings.0.iter().map(|pointing| pointing.span().ns() as f64).sum::<f64>();
        let all = self.log.span().unwrap_or_default().ns() as f64 * self.log.modules().len() as f64;
        let rest = match known / all {
            share if share > 0.0 && share < 0.9 => format!(
                "; it is known for only {:.0}% of the telescopes' time, so add [[log]] entries for the rest",
                100.0 * share
            ),
            _ => String::new(),
        };
        format!("{directions}; {}{rest}", self.pointings.in_words())
    }
}
