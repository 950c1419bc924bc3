//! Running the core's passes on this machine's threads, or on a Dask cluster.

mod checkpoint;
mod dask;
mod threads;
mod worker_order;

use std::sync::Arc;

use pano_core::recipe::Rebuilder;
use pano_core::zarr::{Array, ArrayReader};
use pano_core::{Input, Job, Pass, Result, Stage, Workers};
use pollster::block_on;
use serde::Serialize;
use serde::de::DeserializeOwned;

use checkpoint::Checkpoint;
pub use dask::Dask;
use threads::Threads;
pub use worker_order::WorkerOrder;

use crate::storage::{Dir, Storage};
use crate::terminal::{Console, Progress, label};

/// Results of pixels that may wait for the one before them.
const PARTS_AHEAD: usize = 2;
/// The same for each worker in a pass, whose results are small. So one slow task holds up no other.
const TASKS_AHEAD: usize = 2;

/// What a command does its work with.
#[derive(Clone)]
pub struct Pipeline {
    pub storage: Storage,
    pub console: Console,
    threads: Arc<Threads>,
    /// If set, it runs the passes in place of the threads.
    pub cluster: Option<Arc<Dask>>,
    /// The unfinished store that keeps the checkpoints.
    keeper: Option<Dir>,
    /// Is asked before each pass, since a scan may have found damage that is not allowed.
    admit: Arc<Admit>,
}

type Admit = dyn Fn(&Input) -> Result<()> + Send + Sync;

impl Pipeline {
    pub fn new(storage: Storage, console: Console) -> Self {
        let threads = Arc::new(Threads::new(storage.tuning.workers));
        Self { threads, storage, console, cluster: None, keeper: None, admit: Arc::new(|_| Ok(())) }
    }

    /// What makes all its work fail at the next part, from any thread.
    pub fn canceller(&self) -> impl Fn() + Send + use<> {
        let threads = self.threads.clone();
        move || threads.cancel()
    }

    pub fn with_at_most(&self, workers: usize) -> Self {
        let threads = Arc::new(Threads::new(self.storage.tuning.workers.min(workers)));
        Self { threads, ..self.clone() }
    }

    /// For making `store`, from inputs that `admit` has no objection to. Its passes can be resumed.
    pub fn for_store(
        &self,
        store: &Dir,
        admit: impl Fn(&Input) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self { keeper: Some(store.clone()), admit: Arc::new(admit), ..self.clone() }
    }

    /// Hands `merge` the results of consecutive tasks in order, with how many tasks those are.
    fn share_out<P: Pass<Dir>>(
        &self,
        job: &Job<'_, Dir>,
        pass: &P,
        tasks: impl ExactSizeIterator<Item = P::Task>,
        mut merge: impl FnMut(usize, Vec<P::Done>) -> Result<()>,
    ) -> Result<()> {
        (self.admit)(job.input)?;
        let progress = self.progress(job.stage, tasks.len());
        let mut merge = |count, results| merge(count, results).map(|()| progress.add(count as u64));
        if let Some(cluster) = self.cluster.as_ref().filter(|_| tasks.len() > 0) {
            return cluster.run(WorkerOrder::new(job, pass)?, job.stage.bytes, tasks, merge);
        }
        let has_remote_store = job.stores.iter().any(|store| store.is_remote());
        let at_once = |task: &P::Task| match has_remote_store {
            true if P::writes_shards(task) => 1,
            true => 3,
            false => 1 + usize::from(job.source.is_remote()),
        };
        let ahead = TASKS_AHEAD * self.threads.workers;
        let run = |task| run_task(job, pass, task);
        let result = self.threads.in_order(tasks, ahead, at_once, run, |done| merge(1, vec![done]));
        flush(job).and(result)
    }

    fn progress(&self, stage: Stage, parts: usize) -> Progress<'_> {
        let label = format!("{}: {}", label(stage.product, stage.module), stage.name);
        self.console.progress(label, if stage.bytes > 0 { parts as u64 } else { 0 }, stage.bytes)
    }

    /// Hands `write` the bytes of a store's file of that `number`, which are the units of `progress`.
    pub fn rebuild(
        &self,
        rebuilder: &mut Rebuilder<'_, Dir>,
        number: usize,
        progress: &Progress<'_>,
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let write = |bytes: &[u8]| write(bytes).map(|()| progress.add(bytes.len() as u64));
        keep_freed_chunks();
        // Each part costs a server two requests before its first pixel.
        let part_frames = if rebuilder.store.source.is_remote() { 16384 } else { 1024 };
        block_on(rebuilder.rebuild(number, part_frames, self, write))
    }

    /// Decodes every chunk of `arrays`, which checks its checksum.
    pub fn decode_all<'a>(&self, dir: &Dir, arrays: impl Iterator<Item = &'a Array>) -> Result<()> {
        let decode = |array: &Array| {
            let (dir, mut reader) = (dir.clone(), ArrayReader::new(array.clone()));
            reader.will_read(&dir, 0..array.rows());
            let mut firsts = (0..array.rows()).step_by(array.chunk_rows as usize);
            firsts.try_for_each(|row| block_on(reader.read(&dir, row..row + 1)).map(drop))
        };
        self.threads.in_order(
            arrays,
            PARTS_AHEAD,
            |_| 1 + 2 * usize::from(dir.is_remote()),
            decode,
            Ok,
        )
    }
}

/// Runs one task on this thread, with open files of its own. Its writes may still be under way.
fn run_task<P: Pass<Dir>>(job: &Job<'_, Dir>, pass: &P, task: P::Task) -> Result<P::Done> {
    let (source, stores) =
        (job.source.clone(), Vec::from_iter(job.stores.iter().copied().cloned()));
    let batch_frames = source.storage().tuning.batch_frames;
    let job = Job { source: &source, stores: stores.iter().collect(), batch_frames, ..*job };
    block_on(pass.run(&job, task))
}

/// Waits for all writes, also after one has failed.
fn flush(job: &Job<'_, Dir>) -> Result<()> {
    Vec::from_iter(job.stores.iter().map(|store| store.flush())).into_iter().collect()
}

/// glibc keeps freed memory up to twice the largest block that it has seen. Otherwise each chunk's
/// buffers come fresh from the kernel, which takes as long as unpacking it.
pub fn keep_freed_chunks() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
}

impl Workers<Dir> for Pipeline {
    async fn run<P: Pass<Dir>>(
        &self,
        job: Job<'_, Dir>,
        pass: &P,
        tasks: impl ExactSizeIterator<Item = P::Task>,
        mut merge: impl AsyncFnMut(P::Done) -> Result<()>,
    ) -> Result<()> {
        self.share_out(&job, pass, tasks, |_, results| {
            results.into_iter().try_for_each(|done| block_on(merge(done)))
        })
    }

    async fn fold<P: Pass<Dir>, T: Default + Serialize + DeserializeOwned>(
        &self,
        mut job: Job<'_, Dir>,
        pass: &P,
        plan: &impl Serialize,
        tasks: impl ExactSizeIterator<Item = P::Task>,
        add: impl Fn(&mut T, P::Done),
    ) -> Result<(T, usize)> {
        let mut checkpoint = Checkpoint::load(self.keeper.as_ref(), P::NAME, &(pass, plan))?;
        let resumed = checkpoint.tasks_done.min(tasks.len());
        job.stage.bytes -= job.stage.bytes / tasks.len().max(1) as u64 * resumed as u64;
        let result = self.share_out(&job, pass, tasks.skip(resumed), |count, results| {
            results.into_iter().for_each(|done| add(&mut checkpoint.total, done));
            checkpoint.count(count);
            Ok(())
        });
        Ok((checkpoint.finish(result)?, resumed))
    }

    async fn in_order<Part: Send, Done: Send>(
        &self,
        source: &Dir,
        stage: Stage,
        parts: Vec<Part>,
        work: impl AsyncFn(&Dir, Part) -> Result<Done> + Sync,
        mut merge: impl AsyncFnMut(Done) -> Result<()>,
    ) -> Result<()> {
        let progress = self.progress(stage, parts.len());
        let work = |part| block_on(work(&source.clone(), part));
        let merge = |done| block_on(merge(done)).map(|()| progress.add(1));
        self.threads.in_order(parts, PARTS_AHEAD, |_| 1, work, merge)
    }
}
