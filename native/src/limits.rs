//! Living within a batch job's limits on threads and on address space.

use std::io;
use std::sync::mpsc;
use std::thread;

use pano_core::Error;

/// Each write to a disk takes a thread while it waits.
pub const DISK_THREADS_PER_WORKER: usize = 5;

/// The error for a thread that the system has refused.
pub fn no_thread(error: io::Error) -> Error {
    let reason = format!(
        "cannot start a thread ({error}); raise the limit on threads or memory, or use fewer --workers"
    );
    Error::Io { location: "this machine".to_owned(), reason }
}

/// Fails unless `count` more threads can run at once.
pub fn check_room_for_threads(count: usize) -> io::Result<()> {
    let mut threads = Vec::new();
    for _ in 0..count {
        let (hold, held) = mpsc::channel::<()>();
        threads.push((hold, thread::Builder::new().spawn(move || held.recv())?));
    }
    for (hold, thread) in threads {
        drop(hold);
        drop(thread.join());
    }
    Ok(())
}

/// The bytes that `ulimit -v` allows; `None` if there is no limit.
pub fn address_space() -> Option<u64> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    let line = limits.lines().find_map(|line| line.strip_prefix("Max address space"))?;
    line.split_whitespace().next()?.parse().ok()
}

/// glibc reserves 64 MB for each thread's heap, which `ulimit -v` counts. Call this before any
/// thread is started.
#[allow(unsafe_code)]
pub fn share_heaps() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if let Some(bytes) = address_space() {
        // SAFETY: it takes no pointer, and only bounds how many heaps are made from now on.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, (bytes >> 29).clamp(1, 64) as i32) };
    }
}
