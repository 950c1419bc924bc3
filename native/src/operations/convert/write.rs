//! Writing one stream's stores: index, sample, shards, overview, metadata.

use futures::executor::block_on;
use pano_core::io::Source;
use pano_core::plan::{Plan, Task};
use pano_core::stream::{Indexed, Rescan, Stream, until_index_holds};
use pano_core::{Error, Result};

use super::decide::{Action, Policy, StreamDecision, needs_overwrite};
use super::held_store::HeldStore;
use super::report::FinishedStore;
use crate::catalog::work_folder::write_plan;
use crate::pipeline::{Pipeline, StreamJob, Tallies, WorkerOrder};

pub struct StreamWriter<'a> {
    pipeline: &'a Pipeline,
    policy: Policy,
    decision: &'a StreamDecision,
    stores: Vec<HeldStore>,
    tallies: Tallies,
}

impl<'a> StreamWriter<'a> {
    /// Takes hold of every store that is not to be kept, and leaves its plan in it.
    pub fn start(
        decision: &'a StreamDecision,
        pipeline: &'a Pipeline,
        policy: Policy,
    ) -> Result<Self> {
        let to_write = || decision.stores.iter().filter(|store| store.action != Action::Keep);
        let stores = to_write().map(|store| HeldStore::take(store, &pipeline.console));
        let mut stores = stores.collect::<Result<Vec<_>>>()?;
        for (store, decision) in stores.iter_mut().zip(to_write()) {
            store.begin(decision)?;
        }
        Ok(Self { pipeline, policy, decision, stores, tallies: Tallies::default() })
    }

    /// Does all that is left.
    pub fn finish(mut self) -> Result<Vec<FinishedStore>> {
        self.with_true_index(|writer| writer.sample().and_then(|()| writer.write_shards()))?;
        let plan = self.plan();
        let mut tally =
            self.tallies.total((0..plan.shards()).map(|n| plan.shard_frames(n).start))?;
        tally.span = self.tallies.survey.without_strays(tally.span);
        let assessment = self.job().assess(&self.tallies.survey, &tally)?;
        self.write_summaries().map_err(|error| self.discard_damaged(error))?;
        self.check_input_is_still_there()?;
        self.stores.into_iter().map(|store| store.publish(&tally, &assessment)).collect()
    }

    /// Gets as far as the baseline, and returns the shards' tasks for others to run.
    pub fn worker_orders(mut self) -> Result<Vec<String>> {
        self.with_true_index(Self::sample)?;
        let mut order = WorkerOrder::new(&self.job());
        order.wants_survey = false;
        let tasks = self.shard_tasks().into_iter();
        let writes = tasks.filter(|task| matches!(task, Task::Write { .. }));
        Ok(writes.map(|task| order.line(&[task])).collect())
    }

    fn plan(&self) -> &Plan {
        &self.stores[0].plan
    }

    fn job(&self) -> StreamJob<'_> {
        StreamJob {
            storage: &self.pipeline.storage,
            input: &self.decision.input,
            input_store: self.decision.input_store.as_ref(),
            targets: self.stores.iter().map(|store| (&store.plan, &store.dir)).collect(),
        }
    }

    fn with_true_index(&mut self, step: impl Fn(&mut Self) -> Result<()>) -> Result<()> {
        // Each correction moves the baseline's sample, and so redoes all of L1.
        let has_l1 = self.stores.iter().any(|store| store.plan.settings.baseline.is_some());
        let rescan = if has_l1 { Rescan::ThatAndLaterFiles } else { Rescan::ThatFile };
        let result = until_index_holds(self, rescan, |writer| {
            writer.policy.check(&writer.plan().damage)?;
            writer.check_kept_stores()?;
            step(writer)
        });
        result.map_err(|error| self.discard_damaged(error))
    }

    /// A store that is kept must have the same frames as those that are written beside it.
    fn check_kept_stores(&self) -> Result<()> {
        for kept in self.decision.stores.iter().filter(|store| store.action == Action::Keep) {
            let changes = kept.existing.state.recounted_files(self.plan());
            if !changes.is_empty() {
                return Err(needs_overwrite(&kept.dir, &kept.existing, self.plan(), changes));
            }
        }
        Ok(())
    }

    /// If `error` is about an object that an earlier run stored, removes that to be made again.
    fn discard_damaged(&self, error: Error) -> Error {
        let Error::Damaged { location, reason } = &error else { return error };
        for HeldStore { dir, stored, .. } in &self.stores {
            let name = dir.location().split().1;
            let key = stored.keys().find(|key| location.ends_with(&format!("{name}/{key}")));
            if key.is_some_and(|key| dir.remove([key.as_str()]).is_ok()) {
                return Error::Setting(format!(
                    "{location} was damaged ({reason}) and is removed; run the same command again"
                ));
            }
        }
        error
    }

    fn sample(&mut self) -> Result<()> {
        for number in 0..self.stores.len() {
            if self.stores[number].plan.baseline.is_none()
                && let Some(baseline) = self.pipeline.baseline(&self.job(), number)?
            {
                let store = &mut self.stores[number];
                store.plan.baseline = Some(baseline);
                write_plan(&store.dir, &store.plan)?;
            }
        }
        Ok(())
    }

    /// For each shard: writing what it lacks, or else counting it unless that is done.
    fn shard_tasks(&self) -> Vec<Task> {
        let missing_columns =
            |store: &HeldStore| store.plan.missing_columns(|key| store.stored.contains_key(key));
        let missing: Vec<_> = self.stores.iter().map(missing_columns).collect();
        let mut tasks = Vec::new();
        for shard in 0..self.plan().shards() {
            let columns: Vec<_> = missing.iter().map(|masks| masks[shard as usize]).collect();
            if columns.iter().any(|&mask| mask != 0) {
                tasks.push(Task::Write { shard, columns });
            } else if !self.tallies.has(self.plan().shard_frames(shard).start) {
                tasks.push(Task::Recount { shard });
            }
        }
        tasks
    }

    fn write_shards(&mut self) -> Result<()> {
        let (recounts, writes) =
            self.shard_tasks().into_iter().partition(|task| matches!(task, Task::Recount { .. }));
        let mut tallies = std::mem::take(&mut self.tallies);
        let mut run = |stage, tasks| {
            self.pipeline.run(&self.job(), stage, tasks, |learned| tallies.learn(learned))
        };
        let result = run("resuming", recounts).and_then(|()| run("converting", writes));
        self.tallies = tallies;
        result
    }

    fn write_summaries(&self) -> Result<()> {
        let mut levels: Vec<Vec<Task>> = Vec::new();
        for (number, store) in self.stores.iter().enumerate() {
            let is_stored = |key: &str| store.stored.contains_key(key);
            block_on(store.plan.write_maps(&store.dir, is_stored))?;
            let rounds = store.plan.overview_rounds(number, is_stored);
            levels.resize(levels.len().max(rounds.len()), Vec::new());
            levels.iter_mut().zip(rounds).for_each(|(level, tasks)| level.extend(tasks));
        }
        let job = self.job();
        let run = |tasks| self.pipeline.run(&job, "overview", tasks, drop);
        let result = levels.into_iter().try_for_each(run);
        job.flush().and(result)
    }

    /// A file that was read and then shrank or vanished may have been changing under the reader.
    fn check_input_is_still_there(&self) -> Result<()> {
        let input = &self.decision.input;
        for file in self.plan().stream.iter().flat_map(|stream| &stream.files) {
            let location = input.locate(&file.name);
            match input.size_of(&file.name)? {
                None => return Err(Error::Missing { location }),
                Some(size) if size < file.size => {
                    return Err(Error::Shrunk { location, size: file.size });
                }
                Some(_) => {}
            }
        }
        Ok(())
    }
}

impl Indexed for StreamWriter<'_> {
    fn index(&self) -> Option<&Stream> {
        self.plan().stream.as_ref()
    }

    fn scan(&mut self, files: &[usize]) -> Result<()> {
        let index = self.pipeline.scan(&self.job(), files)?;
        // A survey cannot forget the frames that move, so all are counted again.
        self.tallies = Tallies::default();
        self.stores.iter_mut().try_for_each(|store| store.reindex(index.clone()))
    }
}
