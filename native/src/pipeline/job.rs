//! One stream's input and stores, in a form that any thread can run tasks on.

use futures::executor::block_on;
use pano_core::Result;
use pano_core::baseline::Focus;
use pano_core::plan::{Job, Outcome, Plan, Target, Task};
use pano_core::quality::{Assessment, Survey, Tally};
use pano_core::store::Store;

use crate::storage::{Dir, Storage};
use crate::terminal::Progress;

/// What came of some tasks.
#[derive(Default)]
pub struct Learned {
    pub tasks: Vec<Task>,
    pub outcomes: Vec<Outcome>,
    /// Of the shards that they wrote or counted.
    pub survey: Survey,
}

impl Learned {
    /// Samples are large, so they travel merged.
    pub(super) fn add(&mut self, more: Self) {
        self.tasks.extend(more.tasks);
        self.survey.merge(more.survey);
        for outcome in more.outcomes {
            match (outcome, self.outcomes.last_mut()) {
                (Outcome::Sampled(part), Some(Outcome::Sampled(sample))) => sample.merge(part),
                (outcome, _) => self.outcomes.push(outcome),
            }
        }
    }
}

/// It gives each task a [`Job`] with open files of its own.
#[derive(Clone)]
pub struct StreamJob<'a> {
    pub storage: &'a Storage,
    /// The run's directory, or the L0 store.
    pub input: &'a Dir,
    pub input_store: Option<&'a Store>,
    pub targets: Vec<(&'a Plan, &'a Dir)>,
    /// For sampling pulse heights.
    pub focus: Option<Focus>,
}

impl StreamJob<'_> {
    /// Whether `task` spends its time waiting for a server, and holds no shard meanwhile.
    pub fn waits_for_reads(&self, task: &Task) -> bool {
        let has_remote_store = self.targets.iter().any(|(_, dir)| dir.is_remote());
        match task {
            Task::Scan { .. } | Task::Sample { .. } => self.input.is_remote(),
            Task::Write { .. } => self.input.is_remote() && !has_remote_store,
            Task::Overview { .. } => has_remote_store,
            Task::Recount { .. } | Task::Verify { .. } => {
                self.input.is_remote() || has_remote_store
            }
        }
    }

    /// Runs one task on this thread. Its writes may still be under way afterwards.
    pub fn run(&self, task: &Task, progress: &dyn Fn(u64)) -> Result<Learned> {
        let mut survey = Survey::default();
        let outcome = self.with_job(progress, |job| {
            block_on(job.run_surveying(task, self.focus.as_ref(), &mut survey))
        })?;
        Ok(Learned { tasks: vec![task.clone()], outcomes: vec![outcome], survey })
    }

    pub fn assess(&self, survey: &Survey, tally: &Tally) -> Result<Assessment> {
        self.with_job(&|_| {}, |job| block_on(job.assess(survey, tally)))
    }

    fn with_job<T>(&self, progress: &dyn Fn(u64), work: impl FnOnce(&Job<'_, Dir>) -> T) -> T {
        let dirs: Vec<_> = self.targets.iter().map(|(_, dir)| (*dir).clone()).collect();
        let targets =
            self.targets.iter().zip(&dirs).map(|(&(plan, _), store)| Target { plan, store });
        let job = Job {
            input: &self.input.clone(),
            input_store: self.input_store,
            targets: targets.collect(),
            batch_frames: self.storage.tuning.batch_frames,
            progress,
        };
        work(&job)
    }

    /// Waits for all writes, also after one has failed.
    pub fn flush(&self) -> Result<()> {
        let results: Vec<_> = self.targets.iter().map(|(_, dir)| dir.flush()).collect();
        results.into_iter().collect()
    }
}

/// Something that runs tasks.
pub trait Executor: Sync {
    /// Starts `tasks` in order, stops at a failure, and returns that of the earliest task.
    /// When it returns, nothing is running and all that was written is durable.
    fn run(
        &self,
        job: &StreamJob<'_>,
        tasks: Vec<Task>,
        progress: &Progress<'_>,
        learn: &mut (dyn FnMut(Learned) + Send),
    ) -> Result<()>;
}
