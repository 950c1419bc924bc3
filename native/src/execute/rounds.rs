//! The rounds of tasks that converting and verifying share, with their progress.

use pano_core::baseline::{Baseline, Sample};
use pano_core::plan::{Outcome, Task};
use pano_core::stream::Stream;
use pano_core::{Error, Result};

use super::{Executor, Work};
use crate::console::Console;
use crate::run::label;
use crate::storage::Storage;

#[derive(Clone, Copy)]
pub struct Rounds<'a> {
    pub executor: &'a dyn Executor,
    pub storage: &'a Storage,
    pub console: &'a Console,
}

impl Rounds<'_> {
    /// Runs `tasks`, all of one kind, which progress calls `stage`.
    pub fn run(
        &self,
        work: &Work<'_>,
        stage: &str,
        tasks: Vec<Task>,
        mut learn: impl FnMut(Outcome) + Send,
    ) -> Result<()> {
        let (plan, _) = work.targets[0];
        let frames = tasks.iter().map(|task| task.frames(plan)).sum();
        let bytes =
            frames as f64 / plan.origin.total_frames.max(1) as f64 * plan.origin.bytes() as f64;
        let label = format!("{}: {stage}", label(plan.origin.data_product, plan.origin.module));
        self.executor.run(
            work,
            tasks,
            &self.console.progress(label, frames, bytes as u64),
            &mut learn,
        )
    }

    /// The work's index, with `files` scanned.
    pub fn scan(&self, work: &Work<'_>, files: &[usize]) -> Result<Stream> {
        let no_files = || Error::Setting("a store has no files to scan".to_owned());
        let mut stream = work.targets[0].0.stream.clone().ok_or_else(no_files)?;
        self.run(
            work,
            "scanning",
            files.iter().map(|&file| Task::Scan { file }).collect(),
            |outcome| {
                if let Outcome::Scanned { file, index } = outcome {
                    stream.files[file] = index;
                }
            },
        )?;
        Ok(stream)
    }

    /// The baseline of a target, if it is L1.
    pub fn baseline(&self, work: &Work<'_>, target: usize) -> Result<Option<Baseline>> {
        let (plan, _) = work.targets[target];
        let Some(settings) = &plan.settings.baseline else { return Ok(None) };
        let parts = Sample::parts(plan.origin.data_product, settings, plan.origin.total_frames);
        let tasks = parts.into_iter().map(|frames| Task::Sample { target, frames }).collect();
        let mut sample = Sample::default();
        self.run(work, "baseline", tasks, |outcome| {
            if let Outcome::Sampled(part) = outcome {
                sample.merge(part);
            }
        })?;
        Ok(Some(Baseline::of(&sample, plan.origin.data_product, settings)))
    }
}
