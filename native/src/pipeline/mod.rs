//! Running a stream's tasks, stage by stage, on this machine's threads or on a Dask cluster.

mod checkpoint;
mod comparison;
mod dask;
mod every_frame;
mod job;
mod lease;
mod threads;
mod worker_order;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use pano_core::baseline::{Baseline, Focus, Sample};
use pano_core::pff::{FileIndex, SkipReason};
use pano_core::plan::{Outcome, Task};
use pano_core::quality::{Survey, Tally};
use pano_core::stream::Stream;
use pano_core::{Error, Result};
use serde::{Deserialize, Serialize};

pub use checkpoint::Checkpoint;
pub use comparison::{Comparison, StoreToCompare};
pub use dask::Dask;
pub use every_frame::FrameSource;
use job::Executor;
pub use job::{Learned, StreamJob};
pub use lease::Lease;
pub use threads::{Threads, side_by_side};
pub use worker_order::{WorkerOrder, run_orders};

use crate::storage::{Dir, Storage};
use crate::terminal::{Console, label};

/// What a command does its work with.
pub struct Pipeline {
    pub storage: Storage,
    pub console: Console,
    pub threads: Arc<Threads>,
    /// If set, it runs tasks in place of the threads.
    pub cluster: Option<Dask>,
}

/// What has been counted of a stream's frames.
#[derive(Default, Serialize, Deserialize)]
pub struct Tallies {
    /// The tally of each task's frames, by the first of them.
    by_task: BTreeMap<u64, Tally>,
    pub survey: Survey,
}

impl Tallies {
    pub fn learn(&mut self, learned: Learned) {
        self.survey.merge(learned.survey);
        for outcome in learned.outcomes {
            if let Outcome::Counted { first, tally } = outcome {
                self.by_task.insert(first, tally);
            }
        }
    }

    pub fn has(&self, first: u64) -> bool {
        self.by_task.contains_key(&first)
    }

    /// The tally of the tasks that start at `firsts`.
    pub fn total(&self, firsts: impl Iterator<Item = u64>) -> Result<Tally> {
        let mut total = Tally::default();
        for first in firsts {
            let uncounted = || Error::Setting(format!("no task counted frame {first}"));
            total.join(self.by_task.get(&first).ok_or_else(uncounted)?);
        }
        Ok(total)
    }
}

/// One pass over the frames behind a baseline, as far as it has come.
#[derive(Default, Serialize, Deserialize)]
struct Sampling {
    focus: Focus,
    /// The first frame of each part that is in the sample.
    done: BTreeSet<u64>,
    sample: Sample,
}

impl Sampling {
    fn learn(&mut self, learned: Learned) {
        for task in learned.tasks {
            if let Task::Sample { frames, .. } = task {
                self.done.insert(frames.start);
            }
        }
        for outcome in learned.outcomes {
            if let Outcome::Sampled(part) = outcome {
                self.sample.merge(part);
            }
        }
    }
}

impl Pipeline {
    pub fn new(storage: Storage, console: Console) -> Self {
        let threads = Arc::new(Threads::new(storage.tuning.workers));
        Self { threads, storage, console, cluster: None }
    }

    /// The same, without its cluster: workers take their plans only from unfinished stores.
    pub fn on_this_machine(&self) -> Self {
        let Self { storage, console, threads, .. } = self;
        let (storage, console, threads) = (storage.clone(), console.clone(), threads.clone());
        Self { storage, console, threads, cluster: None }
    }

    /// Runs `tasks`, all of one kind, which progress calls `stage`.
    pub fn run(
        &self,
        job: &StreamJob<'_>,
        stage: &str,
        tasks: Vec<Task>,
        mut learn: impl FnMut(Learned) + Send,
    ) -> Result<()> {
        let (plan, _) = job.targets[0];
        let frames = tasks.iter().map(|task| task.frames(plan)).sum();
        let share = frames as f64 / plan.origin.total_frames.max(1) as f64;
        let bytes = (share * plan.origin.bytes() as f64) as u64;
        let label = format!("{}: {stage}", label(plan.origin.data_product, plan.origin.module));
        let executor: &dyn Executor = match &self.cluster {
            Some(cluster) => cluster,
            None => &*self.threads,
        };
        executor.run(job, tasks, &self.console.progress(label, frames, bytes), &mut learn)
    }

    /// The job's index, with `files` scanned. Progress is kept in `store`.
    pub fn scan(
        &self,
        job: &StreamJob<'_>,
        files: &[usize],
        store: Option<&Dir>,
    ) -> Result<Stream> {
        let (plan, _) = job.targets[0];
        let no_files = || Error::Setting("a store has no files to scan".to_owned());
        let mut stream = plan.stream.clone().ok_or_else(no_files)?;
        let mut scanned = Checkpoint::<BTreeMap<usize, FileIndex>>::load(store, "scan", plan)?;
        // A damaged file may since have been replaced by a good copy.
        let is_whole =
            |index: &FileIndex| index.skips.iter().all(|skip| skip.reason != SkipReason::Damaged);
        scanned.state.retain(|_, index| is_whole(index));
        let left = files.iter().filter(|file| !scanned.state.contains_key(file));
        let tasks = left.map(|&file| Task::Scan { file }).collect();
        let result = self.run(job, "scanning", tasks, |learned| {
            for outcome in learned.outcomes {
                if let Outcome::Scanned { file, index } = outcome {
                    scanned.update(|scanned| _ = scanned.insert(file, index));
                }
            }
        });
        scanned.after(result)?;
        for (number, file) in stream.files.iter_mut().enumerate() {
            if let Some(index) = scanned.state.remove(&number) {
                *file = index;
            }
        }
        Ok(stream)
    }

    /// The baseline of a target, if it is L1. Progress is kept in `store`.
    pub fn baseline(
        &self,
        job: &StreamJob<'_>,
        target: usize,
        store: Option<&Dir>,
    ) -> Result<Option<Baseline>> {
        let (plan, _) = job.targets[target];
        let Some(settings) = &plan.settings.baseline else { return Ok(None) };
        let product = plan.origin.data_product;
        let mut pass = Checkpoint::<Sampling>::load(store, "sample", plan)?;
        loop {
            // A movie's medians are anywhere, and a second pass over it would cost too much.
            let focus = (!product.is_movie()).then(|| pass.state.focus.clone());
            let job = StreamJob { focus, ..job.clone() };
            let mut parts = Sample::parts(product, settings, plan.origin.total_frames);
            parts.retain(|part| !pass.state.done.contains(&part.start));
            let tasks = parts.into_iter().map(|frames| Task::Sample { target, frames }).collect();
            let learn = |learned| pass.update(|sampling| sampling.learn(learned));
            let result = self.run(&job, "baseline", tasks, learn);
            pass.after(result)?;
            match job.focus.and_then(|focus| focus.next(&pass.state.sample)) {
                Some(focus) => pass.state = Sampling { focus, ..Sampling::default() },
                None => return Ok(Some(Baseline::of(&pass.state.sample, product, settings))),
            }
        }
    }
}
