//! What each command does, once its arguments are read.

pub mod convert;
pub mod demo;
pub mod events;
pub mod export;
pub mod forget;
pub mod inspect;
pub mod process;
pub mod restore;
mod searching;
mod site;
pub mod task;
pub mod transients;
pub mod verify;
pub mod view;

use crate::catalog::inventory::Inventory;
use crate::catalog::{Runs, Selection, WITHOUT_STRICT};
use crate::failure::Result;
use crate::lifecycle::Policy;
use crate::pipeline::{Dask, Pipeline};
use crate::settings::Config;
use crate::storage::{Dir, make_writable};
use crate::terminal::ReportFormat;

/// What the commands that work on runs all take.
pub struct Context {
    pub pipeline: Pipeline,
    pub config: Config,
    pub selection: Selection,
    pub policy: Policy,
    pub format: ReportFormat,
}

impl Context {
    /// With `--complete-only` the command is run again and again, as runs arrive.
    pub fn on(self, selection: Selection, strict: bool) -> Self {
        let is_repeated = selection.complete_only;
        let policy =
            Policy { strict, follows_growth: is_repeated, only_news: is_repeated, ..self.policy };
        Self { selection, policy, ..self }
    }

    /// Chooses the runs `found` at `dir` that are to be converted.
    fn choose_to_convert(&self, found: Runs, dir: &Dir) -> Result<Runs> {
        let Self { selection, policy, .. } = self;
        let mut found = found.choose(dir, selection)?;
        found.refuse_left_out(
            |left_out| policy.strict && selection.takes_left_out(left_out),
            WITHOUT_STRICT,
        );
        Ok(found)
    }

    /// Knows the runs that were `found` by their files, and brings the `inventory` up to date.
    fn take_stock(&self, inventory: &mut Inventory, found: &mut Runs) -> Result<()> {
        inventory.identify(found)?;
        inventory.remember(|entry| {
            found.runs.iter().any(|run| run.title() == entry.run && run.has_input_of(&entry.store))
        })?;
        // An output that cannot be written is no fault while there is nothing new.
        if !self.policy.dry_run
            && let Err(error) = inventory.save()
        {
            found.warnings.push(format!("the record of stored files is not up to date: {error}"));
        }
        Ok(())
    }

    /// Makes sure that `outputs` can be written, and starts the cluster if there is to be one.
    fn prepare_to_write(&mut self, input: &Dir, outputs: &[Dir]) -> Result<()> {
        make_writable(outputs.iter().map(Dir::location))?;
        self.start_cluster(input, outputs)
    }

    /// Starts the cluster if there is to be one. Its workers must see `input` and `others`.
    fn start_cluster(&mut self, input: &Dir, others: &[Dir]) -> Result<()> {
        let Self { pipeline, config, .. } = self;
        if let (Some(cluster), None) = (&config.cluster, &pipeline.cluster) {
            let dask = Dask::start(cluster, input, others)?;
            let threads = dask.threads();
            pipeline.console.note(&format!("running on a Dask cluster of {threads} threads"));
            pipeline.cluster = Some(dask.into());
        }
        Ok(())
    }
}
