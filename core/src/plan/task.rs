//! The units of work, and running one.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::columns::{ColumnWriter, Rows};
use super::verify::Comparison;
use super::{Plan, write_object};
use crate::baseline::{Focus, Sample};
use crate::io::{Sink, Source};
use crate::pff::FileIndex;
use crate::quality::{Survey, Tally, looked_at};
use crate::recipe::{RecipeWriter, Watched};
use crate::store::{InputReader, Store, StoreReader};
use crate::stream::{FrameReader, Frames, PffReader, each_batch, in_parts};
use crate::zarr::Encoder;
use crate::{Error, Result};

/// A batch this small stays in the processor's cache from parsing to compression.
const BATCH_PIXELS: u64 = 128 << 10;

/// One unit of work. `target` is a position in [`Job::targets`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    /// Finds the true index of one file.
    Scan { file: usize },
    /// Counts one of [`Sample::parts`] for a target's baseline.
    Sample { target: usize, frames: Range<u64> },
    /// Writes one shard of each target: the columns in its [`Plan::missing_columns`].
    Write { shard: u64, columns: Vec<u32> },
    /// Counts a shard that an earlier run stored; a movie's from its stored headers and a few frames.
    Recount { shard: u64 },
    /// Writes one object of a target's overview.
    Overview { target: usize, level: usize, object: u64 },
    /// Compares some frames of every target with the input.
    Verify { frames: Range<u64> },
}

impl Task {
    /// The frames of `plan` that it reports as progress.
    pub fn frames(&self, plan: &Plan) -> u64 {
        let frames = match self {
            Self::Scan { file } => 0..plan.origin.source_files.get(*file).map_or(0, |f| f.frames),
            Self::Sample { frames, .. } | Self::Verify { frames } => frames.clone(),
            Self::Write { shard, .. } | Self::Recount { shard } => plan.shard_frames(*shard),
            Self::Overview { .. } => 0..0,
        };
        frames.end.saturating_sub(frames.start)
    }
}

/// What a task learned.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Scanned {
        file: usize,
        index: FileIndex,
    },
    Sampled(Sample),
    /// The tally of the frames from `first` on.
    Counted {
        first: u64,
        tally: Tally,
    },
    Stored,
}

/// What came of some tasks.
#[derive(Default)]
pub struct Learned {
    pub tasks: Vec<Task>,
    pub outcomes: Vec<Outcome>,
    /// The survey of the shards that they wrote or counted.
    pub survey: Survey,
}

/// A store being made or checked.
pub struct Target<'a, S> {
    /// What it should hold.
    pub plan: &'a Plan,
    /// Where it is.
    pub store: &'a S,
}

/// One input and the stores made from it in one pass.
pub struct Job<'a, S> {
    /// The run's directory, or the L0 store.
    pub input: &'a S,
    /// The L0 store's metadata, if that is the input.
    pub input_store: Option<&'a Store>,
    /// At least one. They share a frame index, and for writing a `time_chunk`.
    pub targets: Vec<Target<'a, S>>,
    /// The most frames to hold at once. It never changes a result.
    pub batch_frames: u64,
    /// Told the number of frames in each batch that has been dealt with.
    pub progress: &'a dyn Fn(u64),
}

impl<'a, S: Source + Sink> Job<'a, S> {
    /// Runs one task; one that samples keeps to `focus`.
    /// An [`Error::Mismatch`] means that the index needs correcting.
    pub async fn carry_out(&self, task: &Task, focus: Option<&Focus>) -> Result<Learned> {
        let mut survey = Survey::default();
        let outcome = self.outcome(task, focus, &mut survey).await?;
        Ok(Learned { tasks: vec![task.clone()], outcomes: vec![outcome], survey })
    }

    async fn outcome(
        &self,
        task: &Task,
        focus: Option<&Focus>,
        survey: &mut Survey,
    ) -> Result<Outcome> {
        let foreign = || Error::Setting(format!("{task:?} is not a task of this plan"));
        let target = |target: usize| self.targets.get(target).ok_or_else(foreign);
        let plan = target(0)?.plan;
        match *task {
            Task::Scan { file } => {
                let stream = plan.stream.as_ref().filter(|stream| file < stream.files.len());
                let index = stream.ok_or_else(foreign)?.scan_file(self.input, file).await?;
                (self.progress)(task.frames(plan));
                Ok(Outcome::Scanned { file, index })
            }
            Task::Sample { target: number, ref frames } => {
                let settings = target(number)?.plan.settings.baseline.ok_or_else(foreign)?;
                let (product, reader) = (plan.origin.data_product, &mut self.reader()?);
                let (part, size) = (frames.clone(), self.batch_size());
                let sample = Sample::read(reader, product, &settings, part, size, focus).await?;
                (self.progress)(task.frames(plan));
                Ok(Outcome::Sampled(sample))
            }
            Task::Write { shard, ref columns } if shard < plan.shards() => {
                self.write(shard, columns, survey).await
            }
            Task::Recount { shard } if shard < plan.shards() => {
                self.recount(plan.shard_frames(shard), survey).await
            }
            Task::Write { .. } | Task::Recount { .. } => Err(foreign()),
            Task::Overview { target: number, level, object } => {
                let Target { plan, store } = *target(number)?;
                let levels = plan.schema().computed_levels();
                let spec =
                    levels.get(level).filter(|spec| object < spec.shards()).ok_or_else(foreign)?;
                write_object(spec, object, &plan.computed(store, level, object).await?, store)
                    .await?;
                Ok(Outcome::Stored)
            }
            Task::Verify { ref frames } => self.verify(frames.clone()).await,
        }
    }

    async fn recount(&self, frames: Range<u64>, survey: &mut Survey) -> Result<Outcome> {
        let Target { plan, store } = self.targets[0];
        let add = async |first, batch: &Frames| {
            survey.add(first, batch);
            Ok(())
        };
        // The survey of pulse heights needs their pixels.
        if !plan.origin.has_headers() || !plan.origin.data_product.is_movie() {
            return self.count_batches(&mut self.reader()?, frames, add).await;
        }
        let stored = plan.store()?;
        let headers = &mut StoreReader::headers_only(store, &stored);
        let outcome = self.count_batches(headers, frames.clone(), add).await?;
        let (mut reader, mut batch) = (self.reader()?, Frames::new(plan.origin.data_product));
        for (frames, step) in looked_at(frames) {
            reader.will_read(frames.clone(), step);
            for part in in_parts(frames.clone(), step * self.batch_size()) {
                reader.read_ahead(part.clone(), step, frames.end, &mut batch).await?;
                for (at, frame) in part.step_by(step as usize).enumerate() {
                    survey.add_light(frame, &batch, at);
                }
            }
        }
        Ok(outcome)
    }

    async fn verify(&self, frames: Range<u64>) -> Result<Outcome> {
        let comparisons =
            self.targets.iter().map(|target| Comparison::new(target.plan, target.store, &frames));
        let mut comparisons = comparisons.collect::<Result<Vec<_>>>()?;
        let compare = async |first, batch: &Frames| {
            for comparison in &mut comparisons {
                comparison.check(first, batch).await?;
            }
            Ok(())
        };
        let outcome = self.count_batches(&mut self.reader()?, frames, compare).await?;
        for comparison in comparisons {
            comparison.finish().await?;
        }
        Ok(outcome)
    }

    async fn write(&self, shard: u64, wanted: &[u32], survey: &mut Survey) -> Result<Outcome> {
        let columns: Vec<_> = self.targets.iter().map(|t| t.plan.columns()).collect();
        let (mut writers, mut reader) =
            (Vec::new(), Watched { reader: self.reader()?, writers: Vec::new() });
        let (frames, mut encoder) = (self.targets[0].plan.shard_frames(shard), Encoder::default());
        for ((&Target { plan, store }, columns), &wanted) in
            self.targets.iter().zip(&columns).zip(wanted)
        {
            let bits = plan.arrays_by_shard().into_iter().enumerate();
            let wanted: Vec<_> =
                bits.filter(|(bit, _)| wanted >> bit & 1 == 1).map(|pair| pair.1).collect();
            if !wanted.is_empty() {
                let columns = columns.iter().filter(|(_, spec)| wanted.contains(spec));
                let steps = plan.finest_steps().filter(|spec| wanted.contains(spec));
                writers.push(ColumnWriter::new(Rows::new(plan)?, columns, steps, shard, store));
            }
            let recipes = plan.recipes().filter(|spec| wanted.contains(spec));
            if let Some((spec, stream)) = recipes.zip(plan.stream.as_ref()) {
                reader.writers.push(RecipeWriter::new(
                    (self.input, stream),
                    frames.clone(),
                    (spec, shard),
                    store,
                ));
            }
        }
        let push = async |first, batch: &Frames| {
            survey.add(first, batch);
            writers.iter_mut().try_for_each(|writer| writer.push(&mut encoder, batch))
        };
        // Nothing is stored until every frame of the shard has been checked.
        let outcome = self.count_batches(&mut reader, frames, push).await?;
        for writer in reader.writers {
            writer.finish().await?;
        }
        for writer in writers {
            writer.finish(&mut encoder).await?;
        }
        Ok(outcome)
    }

    async fn count_batches(
        &self,
        reader: &mut impl FrameReader,
        frames: Range<u64>,
        mut visit: impl AsyncFnMut(u64, &Frames) -> Result<()>,
    ) -> Result<Outcome> {
        let (product, mut tally) = (self.targets[0].plan.origin.data_product, Tally::default());
        let count = async |first, batch: &Frames| {
            tally.add(batch);
            visit(first, batch).await?;
            (self.progress)(batch.headers.len() as u64);
            Ok(())
        };
        each_batch(reader, product, frames.clone(), self.batch_size(), count).await?;
        Ok(Outcome::Counted { first: frames.start, tally })
    }

    fn batch_size(&self) -> u64 {
        let pixels = self.targets[0].plan.origin.data_product.pixels() as u64;
        self.batch_frames.clamp(1, BATCH_PIXELS / pixels)
    }

    pub(crate) fn reader(&self) -> Result<InputReader<'a, S>> {
        Ok(match (&self.targets[0].plan.stream, self.input_store) {
            (Some(stream), _) => InputReader::Pff(PffReader::new(self.input, stream)),
            (None, Some(store)) => InputReader::Store(StoreReader::new(self.input, store).into()),
            (None, None) => return Err(Error::Internal("this job has no input".to_owned())),
        })
    }
}
