//! One input on its way into stores, stage by stage.
//!
//! ```text
//! frame index → sample → shards → overview levels → metadata
//! ```
//!
//! The same flow serves a laptop, a resumed run and a cluster: only the [`Workers`] differ.

mod compare;

use std::collections::HashSet;

pub use compare::{Compared, Verifying, compare};

use crate::baseline::{Baseline, Focus, Sample};
use crate::input::Input;
use crate::io::{Sink, Source};
use crate::plan::{Plan, Sampling, Task, Writing};
use crate::quality::{Finding, FrameStats};
use crate::store::{Attributes, Level, Metadata};
use crate::stream::{Indexed, Rescan, Stream, until_index_holds};
use crate::workers::{Job, Workers};
use crate::{Error, Result};

/// A store to make.
pub struct Output<'a, S> {
    /// What it is to hold.
    pub plan: Plan,
    /// Where it goes.
    pub store: &'a S,
    /// The keys of the chunks that an interrupted conversion has left there, under the same plan.
    pub stored: HashSet<String>,
    /// Is told the old plan and the new when that changes. Returns what is then still `stored`.
    pub replan: Box<Replan<'a>>,
}

type Replan<'a> = dyn Fn(&Plan, &Plan) -> Result<HashSet<String>> + 'a;

impl<'a, S> Output<'a, S> {
    /// For a `store` that is empty.
    pub fn new(plan: Plan, store: &'a S) -> Self {
        Self { plan, store, stored: HashSet::new(), replan: Box::new(|_, _| Ok(HashSet::new())) }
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
    workers: &impl Workers<S>,
) -> Result<Vec<Converted>> {
    let time_chunks: HashSet<_> =
        outputs.iter().map(|output| output.plan.settings.time_chunk).collect();
    if time_chunks.len() != 1 || input.level() == Level::L1 {
        let reason = "converting takes PFF or an L0, and one or more stores of one time_chunk";
        return Err(Error::Unsupported { location: source.locate(""), reason: reason.to_owned() });
    }
    let mut conversion = Conversion::new(source, input, outputs, workers);
    let write = async |conversion: &mut Conversion<'_, S, _>| {
        conversion.sample().await?;
        conversion.write_shards().await
    };
    let rescan = conversion.rescan();
    let FrameStats { mut tally, survey } =
        until_index_holds(&mut conversion, rescan, write).await?;
    tally.span = survey.without_strays(tally.span);
    let mut reader = conversion.input.reader(source);
    let assessment = conversion.plan().assess(&mut reader, &survey, &tally, true).await?;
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

/// Goes as far as the baseline, and writes no shard. Returns the plans as they then are,
/// and the tasks that write what is missing, for others to run.
pub async fn prepare<S: Source + Sink>(
    source: &S,
    input: &Input,
    outputs: Vec<Output<'_, S>>,
    workers: &impl Workers<S>,
) -> Result<(Vec<Plan>, Vec<Task>)> {
    let mut conversion = Conversion::new(source, input, outputs, workers);
    let rescan = conversion.rescan();
    until_index_holds(&mut conversion, rescan, Conversion::sample).await?;
    let tasks = conversion.writes().into_iter().flatten().collect();
    Ok((conversion.outputs.into_iter().map(|output| output.plan).collect(), tasks))
}

struct Conversion<'a, S, W> {
    source: &'a S,
    /// With the index that the plans have.
    input: Input,
    /// At least one.
    outputs: Vec<Output<'a, S>>,
    workers: &'a W,
}

impl<'a, S: Source + Sink, W: Workers<S>> Conversion<'a, S, W> {
    fn new(source: &'a S, input: &Input, outputs: Vec<Output<'a, S>>, workers: &'a W) -> Self {
        let index = outputs.first().and_then(|output| output.plan.stream.clone());
        Self { source, input: index.map_or_else(|| input.clone(), Input::Pff), outputs, workers }
    }

    fn plan(&self) -> &Plan {
        &self.outputs[0].plan
    }

    /// Each correction moves the baseline's sample, and so redoes all of L1.
    fn rescan(&self) -> Rescan {
        let has_l1 = self.outputs.iter().any(|output| output.plan.settings.baseline.is_some());
        if has_l1 { Rescan::ThatAndLaterFiles } else { Rescan::ThatFile }
    }

    fn job(&self, stage: &'static str) -> Job<'_, S> {
        let stores = self.outputs.iter().map(|output| output.store).collect();
        Job { stores, ..Job::new(stage, self.source, &self.input) }
    }

    fn plans(&self) -> Vec<Plan> {
        self.outputs.iter().map(|output| output.plan.clone()).collect()
    }

    fn replan(&mut self, target: usize, change: impl FnOnce(&mut Plan)) -> Result<()> {
        let output = &mut self.outputs[target];
        let old = output.plan.clone();
        change(&mut output.plan);
        output.stored = (output.replan)(&old, &output.plan)?;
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
            let parts = Sample::parts(product, &settings, plan.origin.total_frames);
            // A movie's medians are anywhere, and a second pass over it would cost too much.
            let mut pass = Sampling { settings, focus: (!product.is_movie()).then(Focus::default) };
            let sample = loop {
                let (job, tasks) = (Job::new("baseline", self.source, &self.input), parts.clone());
                let (sample, _) =
                    self.workers.fold(job, &pass, plan, tasks.into_iter(), Sample::merge).await?;
                pass.focus = pass.focus.and_then(|focus| sample.next_focus(&focus));
                if pass.focus.is_none() {
                    break sample;
                }
            };
            let baseline = Baseline::from_sample(&sample, product, &settings);
            self.replan(target, |plan| plan.baseline = Some(baseline))?;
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
    async fn write_shards(&self) -> Result<FrameStats> {
        let (writes, pass) = (self.writes(), Writing { plans: self.plans(), is_awaited: true });
        let tasks = writes.iter().cloned().enumerate();
        let tasks = tasks.map(|(at, write)| write.unwrap_or(Task::Recount { shard: at as u64 }));
        let job = self.job("converting");
        let (stats, resumed) =
            self.workers.fold(job, &pass, self.plan(), tasks, FrameStats::join).await?;
        // An earlier run may have counted a shard and not stored it.
        self.write(writes.into_iter().take(resumed).flatten().collect()).await?;
        Ok(stats)
    }

    /// Runs a few `tasks` for their objects alone, and shows no progress.
    async fn write(&self, tasks: Vec<Task>) -> Result<()> {
        let (mut job, pass) = (self.job(""), Writing { plans: self.plans(), is_awaited: false });
        job.stage.bytes = 0;
        self.workers.run(job, &pass, tasks.into_iter(), async |_| Ok(())).await
    }

    async fn write_summaries(&self) -> Result<()> {
        let mut levels: Vec<Vec<Task>> = Vec::new();
        for (target, Output { plan, store, stored, .. }) in self.outputs.iter().enumerate() {
            plan.write_maps(*store, |key| stored.contains(key)).await?;
            let rounds = plan.overview_rounds(target, |key| stored.contains(key));
            levels.resize(levels.len().max(rounds.len()), Vec::new());
            levels.iter_mut().zip(rounds).for_each(|(level, tasks)| level.extend(tasks));
        }
        for tasks in levels {
            self.write(tasks).await?;
        }
        Ok(())
    }
}

impl<S: Source + Sink, W: Workers<S>> Indexed for Conversion<'_, S, W> {
    fn index(&self) -> Option<&Stream> {
        self.input.stream()
    }

    async fn scan(&mut self, files: &[usize]) -> Result<()> {
        self.input.scan_files(self.source, self.workers, files).await?;
        let Some(index) = self.index().cloned() else { return Ok(()) };
        for target in 0..self.outputs.len() {
            self.replan(target, |plan| plan.reindex(index.clone()))?;
        }
        Ok(())
    }
}
