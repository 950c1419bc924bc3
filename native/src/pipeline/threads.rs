//! Tasks on this machine.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::{self, ScopedJoinHandle};

use pano_core::plan::{Learned, Task};
use pano_core::{Error, Result};
use parking_lot::Mutex;
use pollster::block_on;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::job::StreamJob;
use crate::parallel::parallel_map;
use crate::terminal::Progress;

/// A worker has this many turns. Most tasks take them all; one that waits for a server takes one.
const TURNS: u32 = 2;

/// A number of workers that all streams share, so short streams run side by side.
pub struct Threads {
    workers: usize,
    turns: Semaphore,
}

impl Threads {
    pub fn new(workers: usize) -> Self {
        Self { workers, turns: Semaphore::new(workers * TURNS as usize) }
    }

    /// No further item or task is started.
    pub fn cancel(&self) {
        self.turns.close();
    }

    fn wait_for(&self, turns: u32) -> Result<SemaphorePermit<'_>> {
        block_on(self.turns.acquire_many(turns)).map_err(|_| Error::Cancelled)
    }

    /// Maps `items` on the workers, and hands the results to `merge` in order, on this thread.
    /// Only a few results wait at a time. It stops at the failure of the earliest item.
    pub fn in_order<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        map: impl Fn(T) -> Result<R> + Sync,
        mut merge: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        let is_wanted = AtomicBool::new(true);
        let map_in_turn = |item| {
            let _turn = self.wait_for(TURNS)?;
            if is_wanted.load(Ordering::Relaxed) { map(item) } else { Err(Error::Cancelled) }
        };
        let mut finish = |started: ScopedJoinHandle<'_, Result<R>>| {
            let result = started.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            result.and_then(&mut merge).inspect_err(|_| is_wanted.store(false, Ordering::Relaxed))
        };
        thread::scope(|scope| {
            let mut started = VecDeque::new();
            for item in items {
                let thread = thread::Builder::new().spawn_scoped(scope, || map_in_turn(item));
                started.push_back(thread.map_err(|error| {
                    let reason = format!("cannot start a thread ({error}); use fewer --workers");
                    Error::Io { location: "this machine".to_owned(), reason }
                })?);
                if started.len() > self.workers + 1 {
                    started.pop_front().map_or(Ok(()), &mut finish)?;
                }
            }
            started.into_iter().try_for_each(finish)
        })
    }

    /// Starts `tasks` in order, stops at a failure, and returns that of the earliest task.
    /// When it returns, nothing is running and all that was written is durable.
    pub(super) fn run(
        &self,
        job: &StreamJob<'_>,
        tasks: Vec<Task>,
        progress: &Progress<'_>,
        learn: &mut (dyn FnMut(Learned) + Send),
    ) -> Result<()> {
        let (learn, first_failed) = (Mutex::new(learn), AtomicUsize::new(usize::MAX));
        let turns = if tasks.iter().all(|task| job.waits_for_reads(task)) { 1 } else { TURNS };
        let threads = self.workers * (TURNS / turns) as usize;
        let results = parallel_map(threads, tasks.into_iter().enumerate(), |(number, task)| {
            let _turn = self.wait_for(turns)?;
            if number > first_failed.load(Ordering::Relaxed) {
                return Ok(());
            }
            let outcome = job.run(&task, &|units| progress.add(units));
            let outcome =
                outcome.inspect_err(|_| _ = first_failed.fetch_min(number, Ordering::Relaxed))?;
            learn.lock()(outcome);
            Ok(())
        });
        job.flush().and(results.into_iter().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_merge_in_order_up_to_the_earliest_failure() {
        let mut merged = Vec::new();
        let square = |n: u32| if n < 40 { Ok(n * n) } else { Err(Error::Setting(n.to_string())) };
        let result = Threads::new(3).in_order(0..100, square, |square| {
            merged.push(square);
            Ok(())
        });
        assert_eq!(result, Err(Error::Setting("40".to_owned())));
        assert!(merged.into_iter().eq((0..40).map(|n| n * n)));
    }
}
