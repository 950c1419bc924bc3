//! The passes that make a store: its sample, and its objects.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::columns::{ColumnWriter, Rows};
use super::{Plan, write_object};
use crate::baseline::{BaselineSettings, Focus, Sample};
use crate::io::{Sink, Source};
use crate::quality::{FrameStats, looked_at};
use crate::recipe::{RecipeWriter, Watched};
use crate::store::StoreReader;
use crate::stream::{FrameReader, Frames, each_batch, in_parts};
use crate::workers::{Job, Pass};
use crate::zarr::Encoder;
use crate::{Error, Result};

/// Counts the pixels behind a baseline. A task is one of [`Sample::parts`].
#[derive(Serialize, Deserialize)]
pub struct Sampling {
    pub(crate) settings: BaselineSettings,
    /// For pulse heights.
    pub(crate) focus: Option<Focus>,
}

impl<S: Source> Pass<S> for Sampling {
    const NAME: &str = "sample";
    type Task = Range<u64>;
    type Done = Sample;

    async fn run(&self, job: &Job<'_, S>, frames: Range<u64>) -> Result<Sample> {
        let (product, reader) = (job.input.product(), &mut job.input.reader(job.source));
        let (size, focus) = (job.batch_size(), self.focus.as_ref());
        Sample::read(reader, product, &self.settings, frames, size, focus).await
    }

    fn condense(mut samples: Vec<Sample>) -> Vec<Sample> {
        let mut all = samples.pop().unwrap_or_default();
        samples.into_iter().for_each(|sample| all.merge(sample));
        vec![all]
    }
}

/// Writes the objects of all of a job's stores, and reads the input once for them.
#[derive(Serialize, Deserialize)]
pub struct Writing {
    /// One for each store. They share a frame index and a `time_chunk`.
    /// They are large, so another machine reads them from the stores.
    #[serde(skip_serializing)]
    pub plans: Vec<Plan>,
    /// Only a driver that waits for the results has a use for them.
    pub is_awaited: bool,
}

/// One unit of writing.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    /// Writes one shard of each store: the columns in its [`Plan::missing_columns`].
    Write { shard: u64, columns: Vec<u32> },
    /// Counts a shard that an earlier run stored; a movie's from its stored headers and a few frames.
    Recount { shard: u64 },
    /// Writes one object of the overview of the store at position `target`.
    Overview { target: usize, level: usize, object: u64 },
}

impl<S: Source + Sink> Pass<S> for Writing {
    const NAME: &str = "write";
    type Task = Task;
    type Done = FrameStats;

    async fn run(&self, job: &Job<'_, S>, task: Task) -> Result<FrameStats> {
        let foreign = || Error::Setting(format!("{task:?} is not a task of this plan"));
        let target = |at: usize| self.plans.get(at).zip(job.stores.get(at)).ok_or_else(foreign);
        let (shards, mut stats) = (target(0)?.0.shards(), FrameStats::default());
        match task {
            Task::Write { shard, ref columns } if shard < shards => {
                self.write(job, shard, columns, &mut stats).await?;
            }
            Task::Recount { shard } if shard < shards => {
                self.recount(job, shard, &mut stats).await?;
            }
            Task::Write { .. } | Task::Recount { .. } => return Err(foreign()),
            Task::Overview { target: number, level, object } => {
                let (plan, &store) = target(number)?;
                let levels = plan.schema().computed_levels();
                let spec =
                    levels.get(level).filter(|spec| object < spec.shards()).ok_or_else(foreign)?;
                let values = plan.computed(store, level, object).await?;
                write_object(spec, object, &values, store).await?;
            }
        }
        Ok(stats)
    }

    fn condense(results: Vec<FrameStats>) -> Vec<FrameStats> {
        let mut all = FrameStats::default();
        results.into_iter().for_each(|stats| all.join(stats));
        vec![all]
    }

    fn writes_shards(task: &Task) -> bool {
        matches!(task, Task::Write { .. })
    }
}

impl Writing {
    async fn recount(
        &self,
        job: &Job<'_, impl Source>,
        shard: u64,
        stats: &mut FrameStats,
    ) -> Result<()> {
        let (plan, product, size) = (&self.plans[0], job.input.product(), job.batch_size());
        let frames = plan.shard_frames(shard);
        // The survey of pulse heights needs their pixels.
        if !plan.origin.has_headers() || !product.is_movie() {
            return job.each_batch(frames, |first, batch| stats.add(first, batch)).await;
        }
        let stored = plan.store()?;
        let headers = &mut StoreReader::headers_only(job.stores[0], &stored);
        let add = async |first, batch: &Frames| {
            stats.add(first, batch);
            Ok(())
        };
        each_batch(headers, product, frames.clone(), size, add).await?;
        let (mut reader, mut batch) = (job.input.reader(job.source), Frames::new(product));
        for (frames, step) in looked_at(frames) {
            reader.will_read(frames.clone(), step);
            for part in in_parts(frames.clone(), step * size) {
                reader.read_ahead(part.clone(), step, frames.end, &mut batch).await?;
                for (at, frame) in part.step_by(step as usize).enumerate() {
                    stats.survey.add_light(frame, &batch, at);
                }
            }
        }
        Ok(())
    }

    async fn write(
        &self,
        job: &Job<'_, impl Source + Sink>,
        shard: u64,
        wanted: &[u32],
        stats: &mut FrameStats,
    ) -> Result<()> {
        let columns: Vec<_> = self.plans.iter().map(Plan::columns).collect();
        let (mut writers, mut reader) =
            (Vec::new(), Watched { reader: job.input.reader(job.source), writers: Vec::new() });
        let (frames, mut encoder) = (self.plans[0].shard_frames(shard), Encoder::default());
        for (plan, &store, columns, &wanted) in
            itertools::izip!(&self.plans, &job.stores, &columns, wanted)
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
                let (input, object) = ((job.source, stream), (spec, shard));
                reader.writers.push(RecipeWriter::new(input, frames.clone(), object, store));
            }
        }
        let push = async |first, batch: &Frames| {
            if self.is_awaited {
                stats.add(first, batch);
            }
            writers.iter_mut().try_for_each(|writer| writer.push(&mut encoder, batch))
        };
        // Nothing is stored until every frame of the shard has been checked.
        each_batch(&mut reader, job.input.product(), frames, job.batch_size(), push).await?;
        for writer in reader.writers {
            writer.finish().await?;
        }
        for writer in writers {
            writer.finish(&mut encoder).await?;
        }
        Ok(())
    }
}
