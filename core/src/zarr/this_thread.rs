//! Keeping zarrs on the caller's thread. It consults rayon, which would start one for each core.

/// Runs `work` as the only job of a rayon pool that has no thread but this one.
#[cfg(not(target_family = "wasm"))]
pub(super) fn run<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    if rayon_core::current_thread_index().is_some() {
        return Some(work());
    }
    let mut worker = None;
    let builder = rayon_core::ThreadPoolBuilder::new().num_threads(1).spawn_handler(|thread| {
        worker = Some(thread);
        Ok(())
    });
    let pool = builder.build().ok()?;
    let (sender, receiver) = std::sync::mpsc::channel();
    pool.spawn(move || drop(sender.send(work())));
    // Without its pool, a worker returns as soon as it has no job left.
    drop(pool);
    worker?.run();
    receiver.try_recv().ok()
}

/// Where there are no threads, rayon keeps to this one by itself.
#[cfg(target_family = "wasm")]
pub(super) fn run<T>(work: impl FnOnce() -> T) -> Option<T> {
    Some(work())
}
