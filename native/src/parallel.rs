//! Doing several things at once that mostly wait for the storage.

use std::thread;

use parking_lot::Mutex;

/// Maps `items` on up to `threads` threads, starting them in order and keeping their order.
pub fn parallel_map<T, R: Send>(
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
    thread::scope(|scope| {
        for _ in 1..threads {
            // If the system has no more threads to give, the others do the work.
            drop(thread::Builder::new().spawn_scoped(scope, work));
        }
        work();
    });
    let mut results = results.into_inner();
    results.sort_by_key(|(number, _)| *number);
    results.into_iter().map(|(_, result)| result).collect()
}
