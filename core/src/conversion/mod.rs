//! One input on its way into stores, stage by stage.
//!
//! ```text
//! frame index → sample → shards → overview levels → metadata
//! ```
//!
//! The same flow serves a laptop, a resumed run and a cluster: only the [`Executor`] differs.

mod accumulator;
mod compare;
mod executor;

use std::collections::HashSet;

pub use accumulator::Accumulator;
use accumulator::{Sampling, Scanning, Tallies};
pub use compare::compare;
pub use executor::{Executor, Round};

use crate::baseline::{Baseline, Sample};
use crate::input::Input;
use crate::io::{Sink, Source};
use crate::plan::{Job, Plan, Target, Task};
use crate::quality::Finding;
use crate::store::{Attributes, Level, Metadata};
use crate::stream::{Indexed, Rescan, Stream, until_index_holds};
use crate::{Error, Result};

/// A store to make.
pub struct Output<'a, S> {
    /// What it is to hold.
    pub plan: Plan,
    /// Where it goes.
    pub store: &'a S,
    /// The keys of the chunks that an interrupted conversion has left there, under the same plan.
    pub stored: HashSet<String>,
}

impl<'a, S> Output<'a, S> {
    /// For a `store` that is empty.
    pub fn new(plan: Plan, store: &'a S) -> Self {
        Self { plan, store, stored: HashSet::new() }
    }
}

/// A store that has all its chunks. No reader opens it before [`crate::store::publish`].
pub struct Converted {
    /// What is left to store.
    pub metadata: Metadata,
    /// Its root attributes.
    pub attributes: Attributes,
    /// What an observer should know of the stream.
    pub findings: Vec<Finding>,
    /// For L1.
    pub baseline: Option<Baseline>,
}

/// Writes the chunks of all `outputs` in one pass over `input`, which was opened from `source`.
/// Their plans are all of that input, and share a `time_chunk`.
pub async fn convert<S: Source + Sink>(
    source: &S,
    input: &Input,
    outputs: Vec<Output<'_, S>>,
    executor: &impl Executor<S>,
) -> Result<Vec<Converted>> {
    let time_chunks: HashSet<_> =
        outputs.iter().map(|output| output.plan.settings.time_chunk).collect();
    if time_chunks.len() != 1 || input.level() == Level::L1 {
        let reason = "converting takes PFF or an L0, and one or more stores of one time_chunk";
        return Err(Error::Unsupported { location: source.locate(""), reason: reason.to_owned() });
    }
    let mut conversion = Conversion { source, input, outputs, executor };
    let write = async |conversion: &mut Conversion<'_, S, _>| {
        conversion.sample().await?;
        conversion.write_shards().await
    };
    let rescan = conversion.rescan();
    let tallies = until_index_holds(&mut conversion, rescan, write).await?;
    let plan = conversion.plan();
    let mut tally = tallies.total(plan.origin.total_frames, plan.settings.time_chunk)?;
    tally.span = tallies.survey.without_strays(tally.span);
    let mut reader = conversion.job().reader()?;
    let assessment = plan.assess(&mut reader, &tallies.survey, &tally, true).await?;
    conversion.write_summaries().await?;
    let mut converted = Vec::new();
    for Output { plan, store, .. } in &conversion.outputs {
        let recipes = plan.finish_recipes(Some(source).zip(input.store()), *store).await?;
        converted.push(Converted {
            metadata: plan.assessed_metadata(&tally, Some(&assessment), recipes),
            attributes: plan.attributes(&tally),
            findings: assessment.findings.clone(),
            baseline: plan.baseline.clone(),
        });
    }
    Ok(converted)
}

/// Goes as far as the baseline, and hands `executor` no shard. Returns the plans as they then are,
/// and the tasks that write what is missing, for others to run.
pub async fn prepare<S: Source + Sink>(
    source: &S,
    input: &Input,
    outputs: Vec<Output<'_, S>>,
    executor: &impl Executor<S>,
) -> Result<(Vec<Plan>, Vec<Task>)> {
    let mut conversion = Conversion { source, input, outputs, executor };
    let rescan = conversion.rescan();
    until_index_holds(&mut conversion, rescan, Conversion::sample).await?;
    let tasks = conversion.writes().into_iter().flatten().collect();
    Ok((conversion.outputs.into_iter().map(|output| output.plan).collect(), tasks))
}

struct Conversion<'a, S, E> {
    source: &'a S,
    input: &'a Input,
    /// At least one.
    outputs: Vec<Output<'a, S>>,
    executor: &'a E,
}

impl<'a, S: Source + Sink, E: Executor<S>> Conversion<'a, S, E> {
    fn plan(&self) -> &Plan {
        &self.outputs[0].plan
    }

    /// Each correction moves the baseline's sample, and so redoes all of L1.
    fn rescan(&self) -> Rescan {
        let has_l1 = self.outputs.iter().any(|output| output.plan.settings.baseline.is_some());
        if has_l1 { Rescan::ThatAndLaterFiles } else { Rescan::ThatFile }
    }

    fn job(&self) -> Job<'_, S> {
        let targets =
            self.outputs.iter().map(|output| Target { plan: &output.plan, store: output.store });
        Job {
            input: self.source,
            input_store: self.input.store(),
            targets: targets.collect(),
            batch_frames: u64::MAX,
            progress: &|_| {},
        }
    }

    fn round(&self, stage: &'static str, tasks: Vec<Task>) -> Round<'_, S> {
        Round { stage, job: self.job(), tasks, focus: None, keeper: 0 }
    }

    async fn replan(&mut self, target: usize, change: impl FnOnce(&mut Plan)) -> Result<()> {
        let output = &mut self.outputs[target];
        let old = output.plan.clone();
        change(&mut output.plan);
        output.stored = self.executor.replan(target, &old, &output.plan).await?;
        Ok(())
    }

    /// Gives each L1 and each archive its baseline.
    async fn sample(&mut self) -> Result<()> {
        for target in 0..self.outputs.len() {
            let plan = &self.outputs[target].plan;
            let Some(settings) = plan.settings.baseline.filter(|_| plan.baseline.is_none()) else {
                continue;
            };
            let product = plan.origin.data_product;
            let mut pass: Sampling = self.executor.recall(target, plan)?;
            loop {
                // A movie's medians are anywhere, and a second pass over it would cost too much.
                let focus = (!product.is_movie()).then(|| pass.focus.clone());
                let mut parts = Sample::parts(product, &settings, plan.origin.total_frames);
                parts.retain(|part| !pass.done.contains(&part.start));
                let tasks = parts.into_iter().map(|frames| Task::Sample { target, frames });
                let round = self.round("baseline", tasks.collect());
                let round = Round { focus: focus.as_ref(), keeper: target, ..round };
                self.executor.run(round, &mut pass).await?;
                let Some(focus) = focus.and_then(|focus| pass.sample.next_focus(&focus)) else {
                    break;
                };
                pass = Sampling { focus, ..Sampling::default() };
            }
            let baseline = Baseline::from_sample(&pass.sample, product, &settings);
            self.replan(target, |plan| plan.baseline = Some(baseline)).await?;
        }
        Ok(())
    }

    /// For each shard, the task that writes what it lacks in any store.
    fn writes(&self) -> Vec<Option<Task>> {
        let missing =
            |output: &Output<'_, S>| output.plan.missing_columns(|key| output.stored.contains(key));
        let missing: Vec<_> = self.outputs.iter().map(missing).collect();
        let write = |shard: u64| {
            let columns: Vec<_> = missing.iter().map(|masks| masks[shard as usize]).collect();
            columns.iter().any(|&mask| mask != 0).then_some(Task::Write { shard, columns })
        };
        (0..self.plan().shards()).map(write).collect()
    }

    /// Writes what is missing, and counts each shard exactly once.
    async fn write_shards(&self) -> Result<Tallies> {
        let mut tallies: Tallies = self.executor.recall(0, self.plan())?;
        let (mut rewrites, mut recounts, mut writes) = (Vec::new(), Vec::new(), Vec::new());
        for (shard, write) in (0..).zip(self.writes()) {
            match (write, tallies.has(self.plan().shard_frames(shard).start)) {
                (Some(write), true) => rewrites.push(write),
                (Some(write), false) => writes.push(write),
                (None, false) => recounts.push(Task::Recount { shard }),
                (None, true) => {}
            }
        }
        self.executor.run(self.round("resuming", rewrites), &mut ()).await?;
        self.executor.run(self.round("resuming", recounts), &mut tallies).await?;
        self.executor.run(self.round("converting", writes), &mut tallies).await?;
        Ok(tallies)
    }

    async fn write_summaries(&self) -> Result<()> {
        let mut levels: Vec<Vec<Task>> = Vec::new();
        for (target, Output { plan, store, stored }) in self.outputs.iter().enumerate() {
            plan.write_maps(*store, |key| stored.contains(key)).await?;
            let rounds = plan.overview_rounds(target, |key| stored.contains(key));
            levels.resize(levels.len().max(rounds.len()), Vec::new());
            levels.iter_mut().zip(rounds).for_each(|(level, tasks)| level.extend(tasks));
        }
        for tasks in levels {
            self.executor.run(self.round("overview", tasks), &mut ()).await?;
        }
        Ok(())
    }
}

impl<S: Source + Sink, E: Executor<S>> Indexed for Conversion<'_, S, E> {
    fn index(&self) -> Option<&Stream> {
        self.plan().stream.as_ref()
    }

    async fn scan(&mut self, files: &[usize]) -> Result<()> {
        let Some(mut index) = self.index().cloned() else { return Ok(()) };
        let mut scanned: Scanning = self.executor.recall(0, self.plan())?;
        // A damaged file may since have been replaced by a good copy.
        scanned.0.retain(|_, file| !file.is_damaged());
        let left = files.iter().filter(|file| !scanned.0.contains_key(file));
        let tasks = left.map(|&file| Task::Scan { file }).collect();
        self.executor.run(self.round("scanning", tasks), &mut scanned).await?;
        for (number, file) in index.files.iter_mut().enumerate() {
            if let Some(true_index) = scanned.0.remove(&number) {
                *file = true_index;
            }
        }
        index.check_is_pff(self.source)?;
        for target in 0..self.outputs.len() {
            self.replan(target, |plan| plan.reindex(index.clone())).await?;
        }
        Ok(())
    }
}
