//! Tasks on this machine.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

use pano_core::{Error, Result};
use parking_lot::Mutex;
use pollster::block_on;
use tokio::sync::Semaphore;

use crate::limits::no_thread;

/// A worker has this many turns, which one, two or three items share.
const TURNS: usize = 6;

/// A number of workers that all streams share, so short streams run side by side.
pub struct Threads {
    pub workers: usize,
    turns: Semaphore,
}

impl Threads {
    pub fn new(workers: usize) -> Self {
        Self { workers, turns: Semaphore::new(workers * TURNS) }
    }

    /// No further item is started.
    pub fn cancel(&self) {
        self.turns.close();
    }

    /// Maps `items` on the workers, and hands the results to `merge` in order, on this thread.
    /// At most `ahead` results wait at a time. It stops at the failure of the earliest item.
    /// A worker takes `at_once` such items, which is more than one if they wait for a server.
    pub fn in_order<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        ahead: usize,
        at_once: impl Fn(&T) -> usize,
        map: impl Fn(T) -> Result<R> + Sync,
        mut merge: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        let (queue, queued) = mpsc::channel::<(usize, usize, T, mpsc::Sender<Result<R>>)>();
        let (queued, first_failed) = (Mutex::new(queued), AtomicUsize::new(usize::MAX));
        let next = || queued.lock().recv();
        let work = || {
            while let Ok((number, turns, item, reply)) = next() {
                let turn = block_on(self.turns.acquire_many(turns as u32));
                if turn.is_ok() && number < first_failed.load(Relaxed) {
                    let result = map(item);
                    if result.is_err() {
                        first_failed.fetch_min(number, Relaxed);
                    }
                    drop(reply.send(result));
                }
            }
        };
        let mut finish = |reply: mpsc::Receiver<Result<R>>| {
            let result = reply.recv().unwrap_or(Err(Error::Cancelled));
            result.and_then(&mut merge).inspect_err(|_| first_failed.store(0, Relaxed))
        };
        thread::scope(|scope| {
            // The threads end when the queue is dropped.
            let (queue, mut replies, mut threads) = (queue, VecDeque::new(), 0);
            for (number, item) in items.into_iter().enumerate() {
                let turns = TURNS / at_once(&item);
                if threads < self.workers * TURNS / turns {
                    match thread::Builder::new().spawn_scoped(scope, work) {
                        Ok(_) => threads += 1,
                        Err(error) if threads == 0 => return Err(no_thread(error)),
                        // Those that it has do the work.
                        Err(_) => {}
                    }
                }
                let (reply, receiver) = mpsc::channel();
                drop(queue.send((number, turns, item, reply)));
                replies.push_back(receiver);
                if replies.len() >= threads + ahead {
                    replies.pop_front().map_or(Ok(()), &mut finish)?;
                }
            }
            replies.into_iter().try_for_each(finish)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_merge_in_order_up_to_the_earliest_failure() {
        let mut merged = Vec::new();
        let square = |n: u32| if n < 40 { Ok(n * n) } else { Err(Error::Setting(n.to_string())) };
        let result = Threads::new(3).in_order(
            0..100,
            2,
            |_| 1,
            square,
            |square| {
                merged.push(square);
                Ok(())
            },
        );
        assert_eq!(result, Err(Error::Setting("40".to_owned())));
        assert!(merged.into_iter().eq((0..40).map(|n| n * n)));
    }
}
