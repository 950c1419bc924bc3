//! Caps on the requests and the bytes that are being written in the background.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use super::Tuning;
use crate::limits::{DISK_THREADS_PER_WORKER, address_space};

/// A shard takes about a second on one connection, in which a worker makes six or seven more.
const KIB_PER_WORKER: u32 = 320 << 10;
/// More than one shard for each request would only wait.
const KIB_PER_REQUEST: u32 = 64 << 10;
const MOST_KIB: u32 = 1536 << 10;
/// Even a tiny object counts this much, which bounds the queue's length.
const LEAST_KIB: u32 = 64;
const URGENT_WAIT: std::time::Duration = std::time::Duration::from_secs(3);

pub(super) struct Uploads {
    requests: Semaphore,
    disk_writes: Semaphore,
    /// Lets one queued write at a time wait for a request, so that an urgent one is next.
    queue: tokio::sync::Mutex<()>,
    kib: Arc<Semaphore>,
    most_kib: u32,
}

impl Uploads {
    pub(super) fn new(tuning: &Tuning) -> Self {
        let for_workers = KIB_PER_WORKER * tuning.workers.min(32) as u32;
        let for_requests = KIB_PER_REQUEST * tuning.max_concurrent_writes.min(32) as u32;
        // A quarter of it, in KiB.
        let allowed = address_space().and_then(|bytes| u32::try_from(bytes >> 12).ok());
        let most_kib = MOST_KIB.min(for_workers).min(for_requests).min(allowed.unwrap_or(MOST_KIB));
        let disk_writes = Semaphore::new(DISK_THREADS_PER_WORKER * tuning.workers);
        let (requests, kib) =
            (Semaphore::new(tuning.max_concurrent_writes), Semaphore::new(most_kib as usize));
        Self { requests, disk_writes, queue: Default::default(), kib: Arc::new(kib), most_kib }
    }

    /// Waits for a turn to send a request. One that `is_urgent` goes first, and does not wait
    /// long: behind large shards on a slow link, a heartbeat would stop.
    pub(super) async fn turn(&self, is_urgent: bool) -> Option<SemaphorePermit<'_>> {
        if is_urgent {
            return tokio::time::timeout(URGENT_WAIT, self.requests.acquire()).await.ok()?.ok();
        }
        let _first_in_line = self.queue.lock().await;
        self.requests.acquire().await.ok()
    }

    /// Waits for one of the threads that may be blocked by a write.
    pub(super) async fn disk_thread(&self) -> Option<SemaphorePermit<'_>> {
        self.disk_writes.acquire().await.ok()
    }

    /// Waits until there is room for an object of `bytes`. One larger than all the room goes alone.
    pub(super) async fn room_for(&self, bytes: usize) -> Option<OwnedSemaphorePermit> {
        let kib = u32::try_from(bytes >> 10).unwrap_or(u32::MAX);
        self.kib.clone().acquire_many_owned(kib.clamp(LEAST_KIB, self.most_kib)).await.ok()
    }
}
