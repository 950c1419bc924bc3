//! Tasks on this machine.

use std::sync::atomic::{AtomicUsize, Ordering};

use futures::executor::block_on;
use pano_core::Result;
use pano_core::plan::{Outcome, Task};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::{Executor, Work};
use crate::console::Progress;

/// A number of workers that all streams share, so short streams run side by side.
pub struct Threads {
    workers: usize,
    turns: Semaphore,
}

impl Threads {
    pub fn new(workers: usize) -> Self {
        Self { workers, turns: Semaphore::new(workers) }
    }
}

impl Executor for Threads {
    fn run(
        &self,
        work: &Work<'_>,
        tasks: Vec<Task>,
        progress: &Progress<'_>,
        learn: &mut (dyn FnMut(Outcome) + Send),
    ) -> Result<()> {
        let (learn, first_failed) = (Mutex::new(learn), AtomicUsize::new(usize::MAX));
        let results =
            side_by_side(self.workers, tasks.into_iter().enumerate(), |(number, task)| {
                let _turn = block_on(self.turns.acquire());
                if number > first_failed.load(Ordering::Relaxed) {
                    return Ok(());
                }
                let outcome = work.run(&task, &|units| progress.add(units));
                let outcome = outcome
                    .inspect_err(|_| _ = first_failed.fetch_min(number, Ordering::Relaxed))?;
                learn.lock()(outcome);
                Ok(())
            });
        work.flush().and(results.into_iter().collect())
    }
}

/// Maps `items` on up to `threads` threads, starting them in order and keeping their order.
pub fn side_by_side<T, R: Send>(
    threads: usize,
    items: impl ExactSizeIterator<Item = T> + Send,
    map: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let threads = threads.min(items.len());
    let (queue, results) = (Mutex::new(items.enumerate()), Mutex::new(Vec::new()));
    let next = || queue.lock().next();
    let work = || {
        while let Some((number, item)) = next() {
            let result = map(item);
            results.lock().push((number, result));
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // If the system has no more threads to give, the others do the work.
            drop(std::thread::Builder::new().spawn_scoped(scope, work));
        }
        work();
    });
    let mut results = results.into_inner();
    results.sort_by_key(|(number, _)| *number);
    results.into_iter().map(|(_, result)| result).collect()
}
