//! The list of nights as CSV.

use std::fmt::{Display, Write};

use super::RunIndex;
use crate::text::csv_cell;
use crate::time::{SECOND_NS, iso};

const HEADER: &str = "run,start,module,product,verdict,good_seconds,stereo_seconds,cosmic_ray_hz,\
    clear_hz,working_share,trigger_hz,showers,shower_rate_hz,candidates\n";

impl RunIndex {
    /// Returns a row for each run and telescope, the oldest first. A run without any has one too.
    pub fn table(&self) -> Vec<u8> {
        let mut text = HEADER.to_owned();
        for entry in self.runs.iter().rev() {
            let (run, verdict) = (csv_cell(&entry.run), entry.verdict);
            let start =
                cell(entry.start.map(|seconds| iso((seconds as i64).saturating_mul(SECOND_NS))));
            for telescope in &entry.telescopes {
                let (module, product) = (cell(telescope.module), cell(telescope.product));
                let figures = [
                    telescope.good_s,
                    entry.stereo_s,
                    telescope.cosmic_ray_hz,
                    telescope.clear_hz,
                    telescope.working_share,
                    telescope.trigger_hz,
                    telescope.showers.map(|count| count as f64),
                    telescope.shower_hz,
                    entry.candidates.map(|count| count as f64),
                ];
                let figures = figures.map(cell).join(",");
                _ = writeln!(text, "{run},{start},{module},{product},{verdict},{figures}");
            }
            if entry.telescopes.is_empty() {
                _ = writeln!(text, "{run},{start},,,{verdict},,,,,,,,,");
            }
        }
        text.into_bytes()
    }
}

fn cell(value: Option<impl Display>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
