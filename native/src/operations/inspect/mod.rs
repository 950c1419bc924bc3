//! Saying what a run or a store holds. `run` and `stores` find that out, and `text` or `json` shows it.

mod json;
mod run;
mod stores;
mod text;

use pano_core::AnyStore;

use crate::catalog::{Contents, Runs, output};
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;
use crate::settings::load_for_verdicts;
use crate::storage::{Dir, Location};
use crate::terminal;
use run::RunFacts;
use stores::{StoreFacts, StoresFacts};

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
        let errors = match Contents::at(&dir, &self.pipeline.console)? {
            Contents::Runs(found) => self.show_runs(found)?,
            Contents::Store(store) => self.show_store(dir, store)?,
            Contents::Stores(names) => self.show_stores(&dir, &names, &sets.concat())?,
        };
        errors.iter().for_each(|error| self.pipeline.console.error(error));
        if errors.is_empty() { Ok(()) } else { Err(Failure::Reported(1)) }
    }

    /// Returns the errors. A scan takes long, so the text of each run is shown once it is read.
    fn show_runs(&self, mut found: Runs) -> Result<Vec<String>> {
        let console = &self.pipeline.console;
        if self.complete_only {
            found.keep_complete();
        }
        found.announce(console);
        let settings = self.scan.then(|| load_for_verdicts(self.config.as_deref())).transpose()?;
        let (mut report, mut errors) = (json::RunsReport::default(), Vec::new());
        for run in &found.runs {
            let facts = RunFacts::read(self.pipeline, run, settings.as_ref())?;
            errors.extend(facts.failures.iter().map(|failure| found.about(run, failure)));
            if self.as_json {
                report.add(run, facts);
            } else {
                text::print_run((!found.is_the_run).then(|| run.title()), &facts);
            }
        }
        errors.extend(found.all_errors());
        if self.as_json {
            terminal::print_json(&report.finish(&found, &errors));
        }
        found.all_warnings().iter().for_each(|warning| console.warn(warning));
        Ok(errors)
    }

    /// Returns the errors.
    fn show_store(&self, dir: Dir, store: AnyStore) -> Result<Vec<String>> {
        let facts = StoreFacts::read(self.pipeline, dir, store, self.scan)?;
        let verdict = facts.verdict();
        if self.as_json {
            terminal::print_json(&json::one_store(&facts, verdict.as_ref()));
        } else {
            text::print_one_store(&facts, verdict.as_ref());
        }
        if self.scan { facts.damage_in_housekeeping(self.pipeline) } else { Ok(Vec::new()) }
    }

    /// Returns the errors.
    fn show_stores(&self, dir: &Dir, names: &[String], others: &[Dir]) -> Result<Vec<String>> {
        let facts = StoresFacts::read(self.pipeline, dir, names, others, self.scan)?;
        if self.as_json {
            terminal::print_json(&json::stores(&facts));
        } else {
            text::print_stores(&facts);
        }
        facts.warnings.iter().for_each(|warning| self.pipeline.console.warn(warning));
        Ok(facts.errors)
    }
}
