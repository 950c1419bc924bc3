//! Who does the work: this crate starts no thread.
#![allow(async_fn_in_trait)]

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::input::Input;
use crate::io::Source;
use crate::stream::{Frames, each_batch};
use crate::{Product, Result};

/// A batch this small stays in the processor's cache from parsing to compression.
const BATCH_PIXELS: u64 = 128 << 10;

/// A pass over a stream, cut into tasks. The pass, its tasks and their results can all be sent to
/// another machine. A task can run twice.
pub trait Pass<S>: Serialize + DeserializeOwned + Sync {
    /// Tells another machine which pass it has been sent.
    const NAME: &str;
    type Task: Serialize + DeserializeOwned + Send;
    type Done: Serialize + DeserializeOwned + Send;

    /// An [`crate::Error::Mismatch`] means that the index needs correcting.
    async fn run(&self, job: &Job<'_, S>, task: Self::Task) -> Result<Self::Done>;

    /// Joins the results of consecutive tasks, if they are too large to travel one by one.
    fn condense(results: Vec<Self::Done>) -> Vec<Self::Done> {
        results
    }

    /// Whether `task` makes large objects, which wait in memory for a slow store.
    fn writes_shards(_task: &Self::Task) -> bool {
        false
    }
}

/// A pass as a progress bar would name it.
#[derive(Debug, Clone, Copy)]
pub struct Stage {
    /// Such as `reading`.
    pub name: &'static str,
    /// The stream's.
    pub product: Product,
    /// The stream's, if it says.
    pub module: Option<u32>,
    /// The input that the whole pass stands for. With none, it shows no progress.
    pub bytes: u64,
}

/// What a pass reads and writes.
pub struct Job<'a, S> {
    pub stage: Stage,
    /// The run's directory, or the store that `input` was opened from.
    pub source: &'a S,
    pub input: &'a Input,
    /// The stores that it makes or checks.
    pub stores: Vec<&'a S>,
    /// The most frames to hold at once. It never changes a result.
    pub batch_frames: u64,
}

impl<'a, S: Source> Job<'a, S> {
    /// A job with no stores, whose stage is called `name`.
    pub fn new(name: &'static str, source: &'a S, input: &'a Input) -> Self {
        let (product, module, bytes) = (input.product(), input.module(), input.bytes());
        let stage = Stage { name, product, module, bytes };
        Self { stage, source, input, stores: Vec::new(), batch_frames: u64::MAX }
    }

    pub(crate) fn batch_size(&self) -> u64 {
        self.batch_frames.clamp(1, BATCH_PIXELS / self.input.product().pixels() as u64)
    }

    /// Shows `visit` all of `frames`, a batch at a time, with the number of the first.
    pub(crate) async fn each_batch(
        &self,
        frames: Range<u64>,
        mut visit: impl FnMut(u64, &Frames),
    ) -> Result<()> {
        let visit = async |first, batch: &Frames| {
            visit(first, batch);
            Ok(())
        };
        let reader = &mut self.input.reader(self.source);
        each_batch(reader, self.input.product(), frames, self.batch_size(), visit).await
    }
}

/// Runs the tasks of a pass over a source `S`. No result depends on how it shares them out.
/// What a host does not supply is done on the caller's thread, one task after another.
pub trait Workers<S> {
    /// Runs `tasks` anywhere, and hands their results to `merge` in order. It stops at the failure
    /// of the earliest task. When it returns, nothing is running and all that was written is durable.
    async fn run<P: Pass<S>>(
        &self,
        job: Job<'_, S>,
        pass: &P,
        tasks: impl ExactSizeIterator<Item = P::Task>,
        mut merge: impl AsyncFnMut(P::Done) -> Result<()>,
    ) -> Result<()> {
        let bytes = job.stage.bytes / tasks.len().max(1) as u64;
        for task in tasks {
            merge(pass.run(&job, task).await?).await?;
            self.advance(bytes);
        }
        Ok(())
    }

    /// Runs `tasks`, and `add`s their results up. A host may save the total as a checkpoint, and
    /// resume from one that was saved for the same pass and the same `plan`.
    /// Also returns how many of the tasks it has left out for that reason.
    async fn fold<P: Pass<S>, T: Default + Serialize + DeserializeOwned>(
        &self,
        job: Job<'_, S>,
        pass: &P,
        _plan: &impl Serialize,
        tasks: impl ExactSizeIterator<Item = P::Task>,
        add: impl Fn(&mut T, P::Done),
    ) -> Result<(T, usize)> {
        let mut total = T::default();
        let merge = async |done| {
            add(&mut total, done);
            Ok(())
        };
        self.run(job, pass, tasks, merge).await?;
        Ok((total, 0))
    }

    /// Like [`Self::run`], for `work` that has to stay on this machine, since it yields pixels.
    async fn in_order<Part: Send, Done: Send>(
        &self,
        source: &S,
        stage: Stage,
        parts: Vec<Part>,
        work: impl AsyncFn(&S, Part) -> Result<Done> + Sync,
        mut merge: impl AsyncFnMut(Done) -> Result<()>,
    ) -> Result<()> {
        let bytes = stage.bytes / parts.len().max(1) as u64;
        for part in parts {
            merge(work(source, part).await?).await?;
            self.advance(bytes);
        }
        Ok(())
    }

    /// Is told of the input that the caller's thread has got through.
    fn advance(&self, _bytes: u64) {}
}

/// Does all work on the caller's thread.
#[derive(Debug, Clone, Copy)]
pub struct OneThread;

impl<S> Workers<S> for OneThread {}
