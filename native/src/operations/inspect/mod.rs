//! Saying what a run or a store holds.

mod arrays;
mod run;
mod run_stores;
mod store;
mod stores;

use pano_core::quality::Health;
use serde_json::Value;

use crate::catalog::{Contents, output};
use crate::failure::{Failure, Result};

use crate::pipeline::Pipeline;
use crate::storage::Location;
use crate::terminal;

/// One call of `inspect`.
pub struct Inspection<'a> {
    pub pipeline: &'a Pipeline,
    /// Whether every frame is read.
    pub scan: bool,
    pub complete_only: bool,
    pub as_json: bool,
    pub config: Option<std::path::PathBuf>,
}

impl Inspection<'_> {
    pub fn inspect(&self, location: &Location) -> Result<()> {
        let mut sets = output::folders_of_stores(&self.pipeline.storage.open(location)?)?;
        // The last folder of a set has the events and the transients too.
        let dir = sets[0].pop().unwrap_or(self.pipeline.storage.open(location)?);
        match Contents::at(&dir, &self.pipeline.console)? {
            Contents::Runs(mut found) => {
                if self.complete_only {
                    found.keep_complete();
                }
                self.inspect_runs(&found)
            }
            Contents::Store(store) => self.inspect_store(dir, store),
            Contents::Stores(names) => self.inspect_stores(&dir, &names, &sets.concat()),
        }
    }

    fn fail_with(&self, errors: &[String]) -> Result<()> {
        errors.iter().for_each(|error| self.pipeline.console.error(error));
        if errors.is_empty() { Ok(()) } else { Err(Failure::Reported(1)) }
    }

    fn print_json(&self, report: &serde_json::Value) {
        if self.as_json {
            terminal::print_json(report);
        }
    }
}

/// The lines that a full pass adds to a stream's or a store's report.
fn health_lines(health: &Health) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(step) = health.typical_step_seconds {
        lines.push(format!("typical step between frames: {step:.6} s"));
    }
    let [a, b, c, d] = health.packets_received.map(terminal::count);
    let received =
        format!("{a} from quabo 0, {b} from quabo 1, {c} from quabo 2, {d} from quabo 3");
    lines.push(format!("packets: {received}; {} lost", health.packets_lost.iter().sum::<u64>()));
    lines.push(format!("gaps in time: {}", health.gap_count));
    let clocks = &health.tally.counts.time_sources;
    let (locked, offset, host, none) = (clocks.locked, clocks.offset, clocks.host, clocks.none);
    lines.push(format!(
        "frames by clock: {locked} locked, {offset} offset, {host} host, {none} none"
    ));
    lines
}

fn key_lines(object: &Value) -> Vec<String> {
    let entries = object.as_object().into_iter().flatten();
    entries.map(|(key, value)| format!("{key}: {value}")).collect()
}
