//! Doing the core's work on this machine's threads, or its tasks on a Dask cluster.

mod checkpoint;
mod dask;
mod job;
mod search_job;
mod threads;
mod worker_order;

use std::sync::Arc;

use pano_core::plan::Learned;
use pano_core::recipe::Restorable;
use pano_core::zarr::{Array, ArrayReader};
use pano_core::{Accumulator, Executor, Result, Round, Stage, Workers};
use pollster::block_on;

pub use checkpoint::Checkpoint;
pub use dask::Dask;
pub use job::StreamJob;
pub use search_job::SearchJob;
use threads::Threads;
pub use worker_order::{WorkerOrder, run_orders};

use crate::storage::{Dir, Storage};
use crate::terminal::{Console, Progress, label};

/// What a command does its work with.
pub struct Pipeline {
    pub storage: Storage,
    pub console: Console,
    threads: Arc<Threads>,
    /// If set, it writes in place of the threads.
    pub cluster: Option<Dask>,
}

impl Pipeline {
    pub fn new(storage: Storage, console: Console) -> Self {
        let threads = Arc::new(Threads::new(storage.tuning.workers));
        Self { threads, storage, console, cluster: None }
    }

    /// What makes all its work fail at the next part, from any thread.
    pub fn canceller(&self) -> impl Fn() + Send + use<> {
        let threads = self.threads.clone();
        move || threads.cancel()
    }

    pub fn with_at_most(&self, workers: usize) -> Self {
        let threads = Arc::new(Threads::new(self.storage.tuning.workers.min(workers)));
        Self { threads, ..Self::new(self.storage.clone(), self.console.clone()) }
    }

    /// Runs a round that writes stores. Only those have their plans where workers can read them.
    pub fn write(&self, round: Round<'_, Dir>, learn: impl FnMut(Learned) + Send) -> Result<()> {
        self.run_on(self.cluster.as_ref(), round, learn)
    }

    fn run_on(
        &self,
        cluster: Option<&Dask>,
        Round { stage, job, tasks, focus, .. }: Round<'_, Dir>,
        mut learn: impl FnMut(Learned) + Send,
    ) -> Result<()> {
        let plan = job.targets[0].plan;
        let frames = tasks.iter().map(|task| task.frames(plan)).sum();
        let share = frames as f64 / plan.origin.total_frames.max(1) as f64;
        let bytes = (share * plan.origin.bytes() as f64) as u64;
        let label = format!("{}: {stage}", label(plan.origin.data_product, plan.origin.module));
        let job = StreamJob {
            storage: &self.storage,
            input: job.input,
            input_store: job.input_store,
            targets: job.targets.iter().map(|target| (target.plan, target.store)).collect(),
            focus: focus.cloned(),
        };
        let progress = self.console.progress(label, frames, bytes);
        match cluster {
            Some(cluster) => cluster.run(&job, tasks, &progress, &mut learn),
            None => self.threads.run(&job, tasks, &progress, &mut learn),
        }
    }

    /// Searches these `parts` of a movie, on the cluster if there is one.
    pub fn search(&self, job: &SearchJob<'_>, parts: Vec<u64>) -> Result<()> {
        let (stage, count) = (job.input.stage("searching"), parts.len() as u64);
        let progress = self.progress(stage, count, count as f64 / job.movie.parts().max(1) as f64);
        let Some(cluster) = &self.cluster else {
            return self.threads.in_order(
                parts,
                |part| job.run(part).map(|()| progress.add(1)),
                Ok,
            );
        };
        let order = |part| (WorkerOrder::to_search(&self.storage, job, part), ());
        cluster.send_all(parts.into_iter().map(order), |(), _| progress.add(1))
    }

    /// Shows the progress of so many `parts`, which are this `share` of a stage.
    fn progress(&self, stage: Stage, parts: u64, share: f64) -> Progress<'_> {
        let label = format!("{}: {}", label(stage.product, stage.module), stage.name);
        self.console.progress(label, parts, (share * stage.bytes as f64) as u64)
    }

    /// Hands `write` the bytes of a store's file of that `number`, which are the units of `progress`.
    pub fn rebuild(
        &self,
        store: &Restorable<'_, Dir>,
        number: usize,
        progress: &Progress<'_>,
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let write = |bytes: &[u8]| write(bytes).map(|()| progress.add(bytes.len() as u64));
        keep_freed_chunks();
        // Each part costs a server two requests before its first pixel.
        let part_frames = if store.source.is_remote() { 16384 } else { 1024 };
        block_on(store.rebuild(number, part_frames, &*self.threads, write))
    }

    /// Decodes every chunk of `arrays`, which checks its checksum.
    pub fn decode_all<'a>(&self, dir: &Dir, arrays: impl Iterator<Item = &'a Array>) -> Result<()> {
        let decode = |array: &Array| {
            let (dir, mut reader) = (dir.clone(), ArrayReader::new(array.clone()));
            reader.will_read(&dir, 0..array.rows());
            let mut firsts = (0..array.rows()).step_by(array.chunk_rows as usize);
            firsts.try_for_each(|row| block_on(reader.read(&dir, row..row + 1)).map(drop))
        };
        self.threads.in_order(arrays, decode, Ok)
    }
}

/// glibc keeps freed memory up to twice the largest block that it has seen. Otherwise each chunk's
/// buffers come fresh from the kernel, which takes as long as unpacking it.
pub fn keep_freed_chunks() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
}

/// On this machine, and keeping nothing for a later run.
impl Executor<Dir> for Pipeline {
    async fn run<T: Accumulator>(&self, round: Round<'_, Dir>, accumulator: &mut T) -> Result<()> {
        self.run_on(None, round, |learned| accumulator.learn(learned))
    }
}

impl Workers<Dir> for Pipeline {
    async fn in_order<Part: Send, Done: Send>(
        &self,
        source: &Dir,
        stage: Stage,
        parts: Vec<Part>,
        work: impl AsyncFn(&Dir, Part) -> Result<Done> + Sync,
        merge: impl AsyncFnMut(Done) -> Result<()>,
    ) -> Result<()> {
        let progress = self.progress(stage, parts.len() as u64, 1.0);
        let work = async |source: &Dir, part| work(source, part).await.inspect(|_| progress.add(1));
        Workers::in_order(&*self.threads, source, stage, parts, work, merge).await
    }
}

/// With no progress of its own.
impl Workers<Dir> for Threads {
    async fn in_order<Part: Send, Done: Send>(
        &self,
        source: &Dir,
        _: Stage,
        parts: Vec<Part>,
        work: impl AsyncFn(&Dir, Part) -> Result<Done> + Sync,
        mut merge: impl AsyncFnMut(Done) -> Result<()>,
    ) -> Result<()> {
        let work = |part| block_on(work(&source.clone(), part));
        self.in_order(parts, work, |done| block_on(merge(done)))
    }
}
