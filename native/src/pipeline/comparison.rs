//! Comparing finished stores with what their input gives.

use futures::executor::block_on;
use pano_core::plan::{Plan, Task, verify_summaries};
use pano_core::quality::Tally;
use pano_core::store::{Attributes, Store};
use pano_core::stream::{Indexed, Rescan, Stream, until_index_holds};
use pano_core::{Error, Result};

use super::{Pipeline, StreamJob, Tallies, side_by_side};
use crate::storage::Dir;

/// Frames in a task when stores have small objects.
const LEAST_TASK_FRAMES: u64 = 8192;

/// One of our stores, opened.
pub struct StoreToCompare {
    pub dir: Dir,
    pub store: Store,
    pub attributes: Attributes,
}

/// A stream's stores, and the plans of what they should hold.
pub struct Comparison<'a> {
    pipeline: Pipeline,
    input: &'a Dir,
    input_store: Option<&'a Store>,
    stores: Vec<StoreToCompare>,
    plans: Vec<Plan>,
}

impl<'a> Comparison<'a> {
    /// `plan` describes the input. Each of `stores`, of which there is one at least, is held to
    /// the settings that it records.
    pub fn new(
        pipeline: &Pipeline,
        (input, input_store): (&'a Dir, Option<&'a Store>),
        plan: &Plan,
        stores: Vec<StoreToCompare>,
    ) -> Self {
        let settings = stores.iter().map(|stored| stored.attributes.settings);
        let plans = settings.map(|settings| Plan { settings, ..plan.clone() }).collect();
        Self { pipeline: pipeline.on_this_machine(), input, input_store, stores, plans }
    }

    /// Fails at the first difference.
    pub fn run(&mut self) -> Result<()> {
        self.scan_disputed_files()?;
        let tally = until_index_holds(self, Rescan::ThatAndLaterFiles, Self::compare_frames)?;
        let stores = self.stores.iter().zip(&self.plans);
        let results = side_by_side(self.stores.len(), stores, |(stored, plan)| {
            block_on(verify_summaries(&stored.dir, &stored.store, plan, &tally))
        });
        results.into_iter().collect()
    }

    pub fn frames(&self) -> u64 {
        self.plans[0].origin.total_frames
    }

    /// A job on the first `count` stores.
    fn job(&self, count: usize) -> StreamJob<'_> {
        let dirs = self.stores.iter().map(|stored| &stored.dir);
        let targets = self.plans.iter().zip(dirs).take(count).collect();
        let Self { pipeline, input, input_store, .. } = self;
        StreamJob {
            storage: &pipeline.storage,
            input,
            input_store: *input_store,
            targets,
            focus: None,
        }
    }

    /// A guess that the stores contradict would show as a difference.
    fn scan_disputed_files(&mut self) -> Result<()> {
        let Some(index) = self.index() else { return Ok(()) };
        let recorded = &self.stores[0].attributes.origin.source_files;
        let mut files = index.unscanned_files();
        files.retain(|&file| {
            let file = &index.files[file];
            !recorded.iter().any(|old| old.name == file.name && old.frames == file.frames())
        });
        self.scan(&files)
    }

    fn check_frame_counts(&self) -> Result<()> {
        let frames = self.frames();
        let Some(stored) = self.stores.iter().find(|stored| stored.store.frames != frames) else {
            return Ok(());
        };
        let mut differences = stored.attributes.origin.changes(&self.plans[0].origin);
        let counts = format!("it has {} frames and the PFF has {frames}", stored.store.frames);
        differences.insert(0, counts);
        let location = stored.dir.location().to_string();
        let difference = differences.join("; ");
        if stored.store.frames < frames {
            return Err(Error::Differs { location, difference });
        }
        let reason = format!(
            "{difference}. It may be the only copy of the others: keep it, and restore the PFF"
        );
        Err(Error::Unsupported { location, reason })
    }

    /// Compares every frame, and returns their tally.
    fn compare_frames(&mut self) -> Result<Tally> {
        self.check_frame_counts()?;
        let (frames, all) = (self.frames(), self.stores.len());
        for target in 0..all {
            self.plans[target].baseline = self.pipeline.baseline(&self.job(all), target, None)?;
        }
        let size = LEAST_TASK_FRAMES.next_multiple_of(self.plans[0].settings.time_chunk);
        let starts = || (0..frames).step_by(size as usize);
        let task = |start: u64| Task::Verify { frames: start..frames.min(start + size) };
        let tasks = || starts().map(task).collect();
        let mut tallies = Tallies::default();
        let learn = |learned| tallies.learn(learned);
        let result = self.pipeline.run(&self.job(all), "verifying", tasks(), learn);
        // One changed PFF pixel can move the baseline and so all of L1. Then L0 tells where it is.
        if matches!(result, Err(Error::Differs { .. })) && all > 1 {
            self.pipeline.run(&self.job(1), "verifying L0", tasks(), drop)?;
        }
        result.and_then(|()| tallies.total(starts()))
    }
}

impl Indexed for Comparison<'_> {
    fn index(&self) -> Option<&Stream> {
        self.plans[0].stream.as_ref()
    }

    fn scan(&mut self, files: &[usize]) -> Result<()> {
        let index = self.pipeline.scan(&self.job(1), files, None)?;
        self.plans.iter_mut().for_each(|plan| plan.reindex(index.clone()));
        Ok(())
    }
}
