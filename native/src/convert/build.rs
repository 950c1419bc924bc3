//! Making one stream's stores: index, sample, shards, overview, metadata.

use std::collections::{BTreeMap, HashSet};

use futures::executor::block_on;
use pano_core::Error;
use pano_core::pff::Certainty;
use pano_core::plan::{Outcome, Plan, Task};
use pano_core::quality::Tally;
use pano_core::zarr::METADATA_KEY;

use super::destination::{self, Found, is_work};
use super::lease::Lease;
use super::survey::{Action, Output, Policy, Survey, recounted_files};
use crate::execute::{Order, Rounds, Work};
use crate::failure::{Failure, Result};
use crate::storage::Dir;

pub struct Build<'a> {
    rounds: Rounds<'a>,
    policy: Policy,
    survey: &'a Survey,
    targets: Vec<Target>,
    /// By each shard's first frame.
    tallies: BTreeMap<u64, Tally>,
}

struct Target {
    plan: Plan,
    dir: Dir,
    /// The objects that were there at the last look, all of them right for `plan`.
    stored: HashSet<String>,
    lease: Lease,
}

impl<'a> Build<'a> {
    /// Takes hold of every store that is not to be kept, and leaves its plan in it.
    pub fn start(survey: &'a Survey, rounds: Rounds<'a>, policy: Policy) -> Result<Self> {
        let outputs: Vec<_> =
            survey.outputs.iter().filter(|output| output.action != Action::Keep).collect();
        let mut targets = Vec::new();
        for Output { dir, plan, found, .. } in &outputs {
            let lease = Lease::take(dir, rounds.console)?;
            if Found::at(dir)? != *found {
                let location = dir.location();
                return Err(Failure::Failed(format!(
                    "{location}: another conversion has just written to it; run this command again"
                )));
            }
            targets.push(Target {
                plan: plan.clone(),
                dir: dir.guarded(lease.guard()),
                stored: HashSet::new(),
                lease,
            });
        }
        for (target, output) in targets.iter_mut().zip(outputs) {
            if let (Found::Unfinished(old), Action::Resume) = (&output.found, output.action) {
                target.replace_plan(old)?;
            } else {
                destination::clear(&target.dir)?;
                destination::write_plan(&target.dir, &target.plan)?;
            }
        }
        Ok(Self { rounds, policy, survey, targets, tallies: BTreeMap::new() })
    }

    /// Does all that is left, and returns the final plans with the tally of all frames.
    pub fn finish(mut self) -> Result<(Vec<Plan>, Tally)> {
        self.until_index_holds(|build| build.sample().and_then(|()| build.write_shards()))?;
        let mut tally = Tally::default();
        for shard in 0..self.plan().shards() {
            let counted = self.tallies.get(&self.plan().shard_frames(shard).start);
            tally.join(
                counted.ok_or_else(|| Failure::Failed(format!("no task counted shard {shard}")))?,
            );
        }
        self.write_summaries().map_err(|error| self.discard_damaged(error))?;
        self.check_input_is_still_there()?;
        let mut plans = Vec::new();
        for target in self.targets {
            target.publish(&tally)?;
            target.lease.release_finished()?;
            plans.push(target.plan);
        }
        Ok((plans, tally))
    }

    /// Gets as far as the baseline, and returns the shards' tasks for others to run.
    pub fn orders(mut self) -> Result<Vec<String>> {
        self.until_index_holds(Self::sample)?;
        let mut order = Order::new(&self.work());
        let writes =
            self.shard_tasks().into_iter().filter(|task| matches!(task, Task::Write { .. }));
        Ok(writes.map(|task| order.line(&[task])).collect())
    }

    fn plan(&self) -> &Plan {
        &self.targets[0].plan
    }

    fn work(&self) -> Work<'_> {
        let targets = self.targets.iter().map(|target| (&target.plan, &target.dir)).collect();
        Work {
            storage: self.rounds.storage,
            input: &self.survey.input,
            input_store: self.survey.input_store.as_ref(),
            targets,
        }
    }

    /// Runs `step`; each time it finds a frame out of place, corrects the index and runs it again.
    fn until_index_holds(
        &mut self,
        step: impl Fn(&mut Self) -> pano_core::Result<()>,
    ) -> Result<()> {
        let mut files = self
            .plan()
            .stream
            .as_ref()
            .map_or(Vec::new(), |s| s.files_that_are(Certainty::Doubtful));
        loop {
            if !files.is_empty() {
                let stream = self.rounds.scan(&self.work(), &files)?;
                for target in &mut self.targets {
                    let old = target.plan.clone();
                    target.plan.reindex(stream.clone());
                    target.replace_plan(&old)?;
                }
            }
            self.policy.check(&self.plan().damage)?;
            for kept in self.survey.outputs.iter().filter(|output| output.action == Action::Keep) {
                if let Some(change) = recounted_files(&kept.found, self.plan()).first() {
                    let location = kept.dir.location();
                    return Err(Failure::Failed(format!(
                        "{location} exists, but {change}. Pass --overwrite to replace it"
                    )));
                }
            }
            let Err(error) = step(self) else { return Ok(()) };
            let unscanned = self.plan().stream.as_ref().map_or(Vec::new(), |s| s.unscanned_files());
            // Each correction moves the baseline's sample and so redoes all of L1. Scanning the
            // later files now keeps that to once.
            let has_l1 = self.targets.iter().any(|target| target.plan.settings.baseline.is_some());
            files = match error {
                Error::Mismatch { file, .. } if unscanned.contains(&file) => unscanned
                    .into_iter()
                    .filter(|&other| other == file || (has_l1 && other > file))
                    .collect(),
                error => return Err(self.discard_damaged(error)),
            };
        }
    }

    /// If `error` is about an object that an earlier run stored, removes that to be made again.
    fn discard_damaged(&self, error: Error) -> Failure {
        if let Error::Damaged { location, reason } = &error {
            for Target { dir, stored, .. } in &self.targets {
                let name = dir.location().split().1;
                let key = stored.iter().find(|key| location.ends_with(&format!("{name}/{key}")));
                if key.is_some_and(|key| dir.remove([key.as_str()]).is_ok()) {
                    return Failure::Failed(format!(
                        "{location} was damaged ({reason}) and is removed; run the same command again"
                    ));
                }
            }
        }
        error.into()
    }

    fn sample(&mut self) -> pano_core::Result<()> {
        for number in 0..self.targets.len() {
            if self.targets[number].plan.baseline.is_none()
                && let Some(baseline) = self.rounds.baseline(&self.work(), number)?
            {
                let target = &mut self.targets[number];
                target.plan.baseline = Some(baseline);
                destination::write_plan(&target.dir, &target.plan)?;
            }
        }
        Ok(())
    }

    fn shard_tasks(&self) -> Vec<Task> {
        let missing =
            self.targets.iter().map(|t| t.plan.missing_columns(|key| t.stored.contains(key)));
        let missing: Vec<_> = missing.collect();
        let task = |shard: u64| {
            let columns: Vec<_> = missing.iter().map(|masks| masks[shard as usize]).collect();
            let is_counted = self.tallies.contains_key(&self.plan().shard_frames(shard).start);
            match columns.iter().any(|&mask| mask != 0) {
                true => Some(Task::Write { shard, columns }),
                false => (!is_counted).then_some(Task::Recount { shard }),
            }
        };
        (0..self.plan().shards()).filter_map(task).collect()
    }

    fn write_shards(&mut self) -> pano_core::Result<()> {
        let (recounts, writes) =
            self.shard_tasks().into_iter().partition(|t| matches!(t, Task::Recount { .. }));
        let mut counted = Vec::new();
        let result = [("resuming", recounts), ("converting", writes)].into_iter().try_for_each(
            |(stage, tasks)| {
                self.rounds.run(&self.work(), stage, tasks, |outcome| {
                    if let Outcome::Counted { first, tally } = outcome {
                        counted.push((first, tally));
                    }
                })
            },
        );
        self.tallies.extend(counted);
        result
    }

    fn write_summaries(&self) -> pano_core::Result<()> {
        let mut levels: Vec<Vec<Task>> = Vec::new();
        for (number, target) in self.targets.iter().enumerate() {
            let stored = |key: &str| target.stored.contains(key);
            block_on(target.plan.write_maps(&target.dir, stored))?;
            let rounds = target.plan.overview_rounds(number, stored);
            levels.resize(levels.len().max(rounds.len()), Vec::new());
            levels.iter_mut().zip(rounds).for_each(|(level, tasks)| level.extend(tasks));
        }
        let work = self.work();
        let result = levels
            .into_iter()
            .try_for_each(|tasks| self.rounds.run(&work, "overview", tasks, drop));
        work.flush().and(result)
    }

    /// A file that was read and then shrank or vanished may have been changing under the reader.
    fn check_input_is_still_there(&self) -> pano_core::Result<()> {
        for file in self.plan().stream.iter().flat_map(|stream| &stream.files) {
            let location = self.survey.input.location().join(&file.name).to_string();
            match self.survey.input.size_of(&file.name)? {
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

impl Target {
    /// Removes what `old` and the plan disagree on, and only then records the plan. So at any
    /// moment every object is right for the plan that is stored.
    fn replace_plan(&mut self, old: &Plan) -> pano_core::Result<()> {
        self.stored = self.keep_only(&self.plan.keys_unchanged_since(old))?;
        if self.plan == *old { Ok(()) } else { destination::write_plan(&self.dir, &self.plan) }
    }

    /// Removes metadata, staged files and chunks that are not `wanted`; returns the wanted ones there.
    fn keep_only(&self, wanted: &HashSet<String>) -> pano_core::Result<HashSet<String>> {
        let objects = self.dir.walk()?.into_iter().filter(|(key, _)| !is_work(key));
        let (kept, others): (Vec<_>, Vec<_>) =
            objects.partition(|(key, size)| *size > 0 && wanted.contains(key));
        let others = others.iter().map(|(key, _)| key.as_str());
        self.dir.remove(others.clone().filter(|key| key.contains(METADATA_KEY)))?;
        let chunks: Vec<_> = others.filter(|key| key.contains("/c/")).collect();
        if !chunks.is_empty() {
            self.dir.remove(chunks)?;
            self.dir.prune();
        }
        Ok(kept.into_iter().map(|(key, _)| key).collect())
    }

    /// Writes the metadata once all data is there, and the root's once the rest is durable.
    fn publish(&self, tally: &Tally) -> pano_core::Result<()> {
        let keys = self.plan.schema().keys();
        if let Some(key) = keys.difference(&self.keep_only(&keys)?).min() {
            let reason = "it was written and is not there; do all workers share this storage? \
                          Run the same command again";
            return Err(Error::Io {
                location: self.dir.location().join(key).to_string(),
                reason: reason.to_owned(),
            });
        }
        let mut documents = self.plan.metadata(tally);
        let root = documents.pop();
        let started = documents
            .into_iter()
            .try_for_each(|(key, bytes)| self.dir.start_write(&key, vec![bytes]));
        self.dir.flush().and(started)?;
        root.map_or(Ok(()), |(key, bytes)| self.dir.write(&key, bytes))
    }
}
