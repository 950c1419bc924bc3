//! Checking one stream's stores.

use futures::executor::block_on;
use pano_core::plan::{Plan, Task, verify_summaries};
use pano_core::quality::Tally;
use pano_core::store::{Attributes, Layout, Level, Store};
use pano_core::stream::{Indexed, Rescan, Stream, StreamFiles, until_index_holds};
use pano_core::{Error, Result};

use super::Verdict;
use crate::catalog::Run;
use crate::pipeline::{Pipeline, StreamJob, Tallies};
use crate::storage::Dir;

/// Frames in a task when stores have small objects.
const LEAST_TASK_FRAMES: u64 = 8192;

/// One of our stores, opened.
struct StoredLevel {
    dir: Dir,
    store: Store,
    attributes: Attributes,
}

/// A stream's stores, and the plans of what they should hold.
struct Comparison<'a> {
    pipeline: &'a Pipeline,
    input: &'a Dir,
    stores: Vec<StoredLevel>,
    plans: Vec<Plan>,
}

pub(super) fn verify(
    pipeline: &Pipeline,
    run: &Run,
    listed: &StreamFiles,
    levels: &[(Level, Dir)],
    verdict: &mut Verdict,
) -> Result<()> {
    let open = |(level, parent): &(Level, Dir)| StoredLevel::open(run, listed, *level, parent);
    let index = block_on(Stream::probe(&run.dir, listed))?;
    if index.frames() == 0 && index.unscanned_files().is_empty() {
        index.check_is_pff(&run.dir)?;
        // No store is right; one that is there goes on to be compared.
        if let Err(Error::Unfinished { .. }) = open(&levels[0]) {
            return Ok(());
        }
    }
    let stores = levels.iter().map(open).collect::<Result<Vec<_>>>()?;
    verdict.stores = stores.iter().map(|stored| stored.dir.location().to_string()).collect();
    let mut comparison = Comparison::new(pipeline, &run.dir, index, stores)?;
    comparison.scan_disputed_files()?;
    let tally = until_index_holds(&mut comparison, Rescan::ThatAndLaterFiles, |comparison| {
        verdict.frames = comparison.frames();
        comparison.compare_frames()
    })?;
    let mut pairs = comparison.stores.iter().zip(&comparison.plans);
    pairs.try_for_each(|(stored, plan)| {
        block_on(verify_summaries(&stored.dir, &stored.store, plan, &tally))
    })
}

impl StoredLevel {
    /// Opens a stream's store, in whichever layout it is there.
    fn open(run: &Run, listed: &StreamFiles, level: Level, parent: &Dir) -> Result<Self> {
        let name = |layout| run.name.store(listed.product, listed.module, level, layout);
        let [nested, flat] =
            [Layout::Nested, Layout::Flat].map(|layout| parent.child(&name(layout)));
        let (store, dir) = match block_on(Store::open(&nested)) {
            Err(unfinished @ Error::Unfinished { .. }) => match block_on(Store::open(&flat)) {
                Err(Error::Unfinished { .. }) => return Err(unfinished),
                other => (other?, flat),
            },
            other => (other?, nested),
        };
        match store.attributes.clone() {
            Some(attributes) if (store.level, store.product) == (level, listed.product) => {
                Ok(Self { dir, store, attributes })
            }
            _ => Err(Error::Unsupported {
                location: dir.location().to_string(),
                reason: format!(
                    "only a store that pano-native wrote as this stream's {level} can be verified"
                ),
            }),
        }
    }
}

impl<'a> Comparison<'a> {
    fn new(
        pipeline: &'a Pipeline,
        input: &'a Dir,
        index: Stream,
        stores: Vec<StoredLevel>,
    ) -> Result<Self> {
        let settings = || stores.iter().map(|stored| stored.attributes.settings);
        let first_settings = stores[0].attributes.settings;
        let plan = block_on(Plan::from_pff(input, index, Default::default(), first_settings))?;
        let plans = settings().map(|settings| Plan { settings, ..plan.clone() }).collect();
        Ok(Self { pipeline, input, stores, plans })
    }

    fn frames(&self) -> u64 {
        self.plans[0].origin.total_frames
    }

    /// A job on the first `count` stores.
    fn job(&self, count: usize) -> StreamJob<'_> {
        let dirs = self.stores.iter().map(|stored| &stored.dir);
        let targets = self.plans.iter().zip(dirs).take(count).collect();
        StreamJob { storage: &self.pipeline.storage, input: self.input, input_store: None, targets }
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
        Err(Error::Differs { location, difference: differences.join("; ") })
    }

    /// Compares every frame, and returns their tally.
    fn compare_frames(&mut self) -> Result<Tally> {
        self.check_frame_counts()?;
        let (frames, all) = (self.frames(), self.stores.len());
        for target in 0..all {
            self.plans[target].baseline = self.pipeline.baseline(&self.job(all), target)?;
        }
        let size = LEAST_TASK_FRAMES.next_multiple_of(self.plans[0].settings.time_chunk);
        let starts = || (0..frames).step_by(size as usize);
        let task = |start: u64| Task::Verify { frames: start..frames.min(start + size) };
        let tasks = || starts().map(task).collect();
        let mut tallies = Tallies::default();
        let learn = |outcome| tallies.learn(outcome);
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
        let index = self.pipeline.scan(&self.job(1), files)?;
        self.plans.iter_mut().for_each(|plan| plan.reindex(index.clone()));
        Ok(())
    }
}
