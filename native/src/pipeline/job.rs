//! One stream's input and stores, in a form that any thread can run tasks on.

use pano_core::Result;
use pano_core::baseline::Focus;
use pano_core::plan::{Job, Learned, Plan, Target, Task};
use pano_core::store::Store;
use pollster::block_on;

use crate::storage::{Dir, Storage};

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
        block_on(job.carry_out(task, self.focus.as_ref()))
    }

    /// Waits for all writes, also after one has failed.
    pub fn flush(&self) -> Result<()> {
        let results: Vec<_> = self.targets.iter().map(|(_, dir)| dir.flush()).collect();
        results.into_iter().collect()
    }
}
