//! Passes over an input whose index may still be a guess.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::input::Input;
use crate::io::Source;
use crate::pff::FileIndex;
use crate::quality::{FrameStats, Health};
use crate::stream::{Indexed, Rescan, Stream, in_parts, until_index_holds};
use crate::time::TimeSpan;
use crate::workers::{Job, Pass, Workers};
use crate::{Error, Result};

/// Frames in one task: an object of a usual store.
const TASK_FRAMES: u64 = 32768;

/// Finds the true index of files.
#[derive(Serialize, Deserialize)]
pub struct Scanning;

impl<S: Source> Pass<S> for Scanning {
    const NAME: &str = "scan";
    type Task = usize;
    type Done = (usize, FileIndex);

    async fn run(&self, job: &Job<'_, S>, file: usize) -> Result<Self::Done> {
        let stream = job.input.stream().filter(|stream| file < stream.files.len());
        let stream = stream.ok_or_else(|| Error::Setting(format!("there is no file {file}")))?;
        Ok((file, stream.scan_file(job.source, file).await?))
    }
}

/// Counts and surveys frames.
#[derive(Serialize, Deserialize)]
pub struct Surveying;

impl<S: Source> Pass<S> for Surveying {
    const NAME: &str = "survey";
    type Task = Range<u64>;
    type Done = FrameStats;

    async fn run(&self, job: &Job<'_, S>, frames: Range<u64>) -> Result<FrameStats> {
        let mut stats = FrameStats::default();
        job.each_batch(frames, |first, batch| stats.add(first, batch)).await?;
        Ok(stats)
    }
}

impl Input {
    /// Reads every frame for its counts.
    pub async fn scan<S: Source>(
        &mut self,
        source: &S,
        workers: &impl Workers<S>,
    ) -> Result<Health> {
        let stats = self.every_frame(source, workers, &Surveying, FrameStats::join).await?;
        let mut health = Health::from(stats);
        health.tally.span = health.survey.without_strays(health.tally.span);
        health.finish(self.product());
        Ok(health)
    }

    /// Returns the times at its two ends. It scans the files whose ends are odd.
    pub async fn time_span<S: Source>(
        &mut self,
        source: &S,
        workers: &impl Workers<S>,
    ) -> Result<Option<TimeSpan>> {
        let read = async |input: &Self| match input {
            Self::Pff(stream) => stream.first_and_last(source).await,
            Self::Store(store) if input.has_times() => store.time_span(source).await,
            Self::Store(_) => Ok(None),
        };
        self.correcting_index(source, workers, Rescan::ThatFile, read).await
    }

    /// Runs `pass` over all frames, and `join`s its results in order.
    /// Afterwards the index is true: where its guess was wrong, the pass began again.
    pub(crate) async fn every_frame<S: Source, P: Pass<S, Task = Range<u64>, Done: Default>>(
        &mut self,
        source: &S,
        workers: &impl Workers<S>,
        pass: &P,
        join: impl Fn(&mut P::Done, P::Done),
    ) -> Result<P::Done> {
        self.with_true_index(source, workers, async |input| {
            let mut total = P::Done::default();
            let merge = async |done| {
                join(&mut total, done);
                Ok(())
            };
            let tasks = Vec::from_iter(in_parts(0..input.frames(), TASK_FRAMES));
            workers.run(Job::new("reading", source, input), pass, tasks.into_iter(), merge).await?;
            Ok(total)
        })
        .await
    }

    /// Runs `read`, which looks at every frame, until no frame is out of its guessed place.
    pub(crate) async fn with_true_index<S: Source, T>(
        &mut self,
        source: &S,
        workers: &impl Workers<S>,
        read: impl AsyncFnMut(&Self) -> Result<T>,
    ) -> Result<T> {
        self.correcting_index(source, workers, Rescan::ThatAndLaterFiles, read).await
    }

    /// Runs a `read` of any frames, and scans a file where that meets one out of place.
    pub(crate) async fn correcting_index<S: Source, T>(
        &mut self,
        source: &S,
        workers: &impl Workers<S>,
        rescan: Rescan,
        mut read: impl AsyncFnMut(&Self) -> Result<T>,
    ) -> Result<T> {
        let mut reading = IndexedInput { source, input: self, workers };
        until_index_holds(&mut reading, rescan, async |reading| read(reading.input).await).await
    }

    /// Puts the true index of these `files` in place of their guess.
    pub(crate) async fn scan_files<S: Source>(
        &mut self,
        source: &S,
        workers: &impl Workers<S>,
        files: &[usize],
    ) -> Result<()> {
        let job = || Job::new("scanning", source, self);
        let add = |scanned: &mut BTreeMap<_, _>, (file, index)| _ = scanned.insert(file, index);
        let (plan, tasks) = ((self.stream(), files), files.iter().copied());
        let (mut scanned, resumed) = workers.fold(job(), &Scanning, &plan, tasks, add).await?;
        // A damaged file may since have been replaced by a good copy.
        let mut damaged = files[..resumed].to_vec();
        damaged.retain(|file| scanned.get(file).is_none_or(FileIndex::is_damaged));
        let replace = async |done| {
            add(&mut scanned, done);
            Ok(())
        };
        workers.run(job(), &Scanning, damaged.into_iter(), replace).await?;
        let Self::Pff(stream) = self else { return Ok(()) };
        for (number, file) in stream.files.iter_mut().enumerate() {
            if let Some(true_index) = scanned.remove(&number) {
                *file = true_index;
            }
        }
        stream.check_is_pff(source)
    }
}

struct IndexedInput<'a, S, W> {
    source: &'a S,
    input: &'a mut Input,
    workers: &'a W,
}

impl<S: Source, W: Workers<S>> Indexed for IndexedInput<'_, S, W> {
    fn index(&self) -> Option<&Stream> {
        self.input.stream()
    }

    async fn scan(&mut self, files: &[usize]) -> Result<()> {
        self.input.scan_files(self.source, self.workers, files).await
    }
}
