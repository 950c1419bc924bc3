//! Running a stream's tasks, stage by stage, on this machine's threads or on a Dask cluster.

mod comparison;
mod dask;
mod every_frame;
mod job;
mod lease;
mod threads;
mod worker_order;

use std::collections::BTreeMap;
use std::sync::Arc;

use pano_core::baseline::{Baseline, Sample};
use pano_core::plan::{Outcome, Task};
use pano_core::quality::{Survey, Tally};
use pano_core::stream::Stream;
use pano_core::{Error, Result};

pub use comparison::{Comparison, StoreToCompare};
pub use dask::Dask;
pub use every_frame::FrameSource;
use job::Executor;
pub use job::{Learned, StreamJob};
pub use lease::Lease;
pub use threads::{Threads, side_by_side};
pub use worker_order::{WorkerOrder, run_orders};

use crate::storage::Storage;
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
#[derive(Default)]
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

    /// The job's index, with `files` scanned.
    pub fn scan(&self, job: &StreamJob<'_>, files: &[usize]) -> Result<Stream> {
        let no_files = || Error::Setting("a store has no files to scan".to_owned());
        let mut stream = job.targets[0].0.stream.clone().ok_or_else(no_files)?;
        let tasks = files.iter().map(|&file| Task::Scan { file }).collect();
        self.run(job, "scanning", tasks, |learned| {
            for outcome in learned.outcomes {
                if let Outcome::Scanned { file, index } = outcome {
                    stream.files[file] = index;
                }
            }
        })?;
        Ok(stream)
    }

    /// The baseline of a target, if it is L1.
    pub fn baseline(&self, job: &StreamJob<'_>, target: usize) -> Result<Option<Baseline>> {
        let (plan, _) = job.targets[target];
        let Some(settings) = &plan.settings.baseline else { return Ok(None) };
        let parts = Sample::parts(plan.origin.data_product, settings, plan.origin.total_frames);
        let tasks = parts.into_iter().map(|frames| Task::Sample { target, frames }).collect();
        let mut sample = Sample::default();
        self.run(job, "baseline", tasks, |learned| {
            for outcome in learned.outcomes {
                if let Outcome::Sampled(part) = outcome {
                    sample.merge(part);
                }
            }
        })?;
        Ok(Some(Baseline::of(&sample, plan.origin.data_product, settings)))
    }
}
