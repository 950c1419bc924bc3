//! Writing one stream's stores: index, sample, shards, overview, metadata.

use std::collections::HashMap;

use futures::executor::block_on;
use pano_core::io::Source;
use pano_core::plan::{Plan, Task};
use pano_core::stream::{Indexed, Rescan, Stream, until_index_holds};
use pano_core::{Error, Result};

use super::decide::{Action, Policy, StoreDecision, StreamDecision, needs_overwrite};
use super::held_store::HeldStore;
use super::report::FinishedStore;
use crate::catalog::work_folder::write_plan;
use crate::pipeline::{Checkpoint, Pipeline, StreamJob, Tallies, WorkerOrder, side_by_side};

const LOOKS_AT_ONCE: usize = 16;

pub struct StreamWriter<'a> {
    pipeline: &'a Pipeline,
    policy: Policy,
    decision: &'a StreamDecision,
    stores: Vec<HeldStore>,
}

impl<'a> StreamWriter<'a> {
    /// Takes hold of every store that is not to be kept, and leaves its plan in it.
    pub fn start(
        decision: &'a StreamDecision,
        pipeline: &'a Pipeline,
        policy: Policy,
    ) -> Result<Self> {
        let to_write = decision.stores.iter().filter(|store| store.action != Action::Keep);
        let to_write: Vec<_> = to_write.collect();
        // Each step is many small requests, one after another.
        let take = |store: &&StoreDecision| HeldStore::take(store, &pipeline.console);
        let mut stores = each_store(to_write.iter(), take)?;
        each_store(stores.iter_mut().zip(to_write), |(store, decision)| store.begin(decision))?;
        Ok(Self { pipeline, policy, decision, stores })
    }

    /// Does all that is left.
    pub fn finish(mut self) -> Result<Vec<FinishedStore>> {
        let tallies =
            self.with_true_index(|writer| writer.sample().and_then(|()| writer.write_shards()))?;
        let plan = self.plan();
        let mut tally = tallies.total((0..plan.shards()).map(|n| plan.shard_frames(n).start))?;
        tally.span = tallies.survey.without_strays(tally.span);
        let assessment = self.job().assess(&tallies.survey, &tally)?;
        self.write_summaries().map_err(|error| self.discard_damaged(error))?;
        self.check_input_is_still_there()?;
        each_store(self.stores.into_iter(), |store| store.publish(&tally, &assessment))
    }

    /// Gets as far as the baseline, and returns the shards' tasks for others to run.
    pub fn worker_orders(mut self) -> Result<Vec<String>> {
        self.with_true_index(Self::sample)?;
        let mut order = WorkerOrder::new(&self.job());
        order.wants_survey = false;
        let writes = self.missing_columns().map(|(shard, columns)| Task::Write { shard, columns });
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
            focus: None,
        }
    }

    fn with_true_index<T>(&mut self, step: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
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
            let HeldStore { plan, dir, .. } = &self.stores[number];
            if plan.baseline.is_none()
                && let Some(baseline) = self.pipeline.baseline(&self.job(), number, Some(dir))?
            {
                let store = &mut self.stores[number];
                store.plan.baseline = Some(baseline);
                write_plan(&store.dir, &store.plan)?;
            }
        }
        Ok(())
    }

    /// The shards that lack an object, with the columns that each store lacks.
    fn missing_columns(&self) -> impl Iterator<Item = (u64, Vec<u32>)> {
        let of_store =
            |store: &HeldStore| store.plan.missing_columns(|key| store.stored.contains_key(key));
        let missing: Vec<_> = self.stores.iter().map(of_store).collect();
        let of_shard = move |shard| -> (u64, Vec<u32>) {
            (shard, missing.iter().map(|masks| masks[shard as usize]).collect())
        };
        let shards = (0..self.plan().shards()).map(of_shard);
        shards.filter(|(_, columns)| columns.iter().any(|&mask| mask != 0))
    }

    /// Writes what is missing, and counts each shard exactly once.
    fn write_shards(&self) -> Result<Tallies> {
        let (plan, job) = (self.plan(), self.job());
        let mut tallies = Checkpoint::<Tallies>::load(Some(&self.stores[0].dir), "counts", plan)?;
        let mut missing: HashMap<_, _> = self.missing_columns().collect();
        let [mut rewrites, mut recounts, mut writes]: [Vec<Task>; 3] = Default::default();
        for shard in 0..plan.shards() {
            match (missing.remove(&shard), tallies.state.has(plan.shard_frames(shard).start)) {
                (Some(columns), true) => rewrites.push(Task::Write { shard, columns }),
                (Some(columns), false) => writes.push(Task::Write { shard, columns }),
                (None, false) => recounts.push(Task::Recount { shard }),
                (None, true) => {}
            }
        }
        self.pipeline.run(&job, "resuming", rewrites, drop)?;
        for (stage, tasks) in [("resuming", recounts), ("converting", writes)] {
            let learn = |learned| tallies.update(|tallies| tallies.learn(learned));
            let result = self.pipeline.run(&job, stage, tasks, learn);
            tallies.after(result)?;
        }
        Ok(tallies.state)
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
        let files = self.plan().stream.as_ref().map_or(&[][..], |stream| &stream.files);
        let results = side_by_side(LOOKS_AT_ONCE, files.iter(), |file| {
            let location = input.locate(&file.name);
            match input.size_of(&file.name)? {
                None => Err(Error::Missing { location }),
                Some(size) if size < file.size => Err(Error::Shrunk { location, size: file.size }),
                Some(_) => Ok(()),
            }
        });
        results.into_iter().collect()
    }
}

impl Indexed for StreamWriter<'_> {
    fn index(&self) -> Option<&Stream> {
        self.plan().stream.as_ref()
    }

    fn scan(&mut self, files: &[usize]) -> Result<()> {
        let index = self.pipeline.scan(&self.job(), files, Some(&self.stores[0].dir))?;
        self.stores.iter_mut().try_for_each(|store| store.reindex(index.clone()))
    }
}

/// Runs `step` for all of a stream's stores at once.
fn each_store<S, T: Send>(
    stores: impl ExactSizeIterator<Item = S> + Send,
    step: impl Fn(S) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    side_by_side(stores.len(), stores, step).into_iter().collect()
}
