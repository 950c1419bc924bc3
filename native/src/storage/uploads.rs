//! Writing in the background, with caps on requests and on bytes, and buffers that come back.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use object_store::PutPayload;
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use crate::settings::Tuning;

/// Room for about one shard, so that a worker starts on the next while it is written.
const KIB_PER_WORKER: u32 = 48 << 10;
/// Even a tiny object counts this much, which bounds the queue's length.
const LEAST_KIB: u32 = 64;
const URGENT_WAIT: std::time::Duration = std::time::Duration::from_secs(3);

pub(super) struct Uploads {
    requests: Semaphore,
    /// Lets one queued write at a time wait for a request, so that an urgent one is next.
    queue: tokio::sync::Mutex<()>,
    kib: Arc<Semaphore>,
    most_kib: u32,
    spare: Arc<Spare>,
}

/// Empty buffers by capacity. Fresh pages cost more than compressing into them does.
type Spare = Mutex<HashMap<usize, Vec<Vec<u8>>>>;

impl Uploads {
    pub(super) fn new(tuning: &Tuning) -> Self {
        let most_kib = KIB_PER_WORKER * tuning.workers.min(32) as u32;
        let (requests, kib) =
            (Semaphore::new(tuning.max_concurrent_writes), Semaphore::new(most_kib as usize));
        Self {
            requests,
            queue: Default::default(),
            kib: Arc::new(kib),
            most_kib,
            spare: Arc::default(),
        }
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

    /// Waits until there is room for `payload`. One larger than all the room goes alone.
    pub(super) async fn room_for(&self, payload: &PutPayload) -> Option<OwnedSemaphorePermit> {
        let kib = u32::try_from(payload.content_length() >> 10).unwrap_or(u32::MAX);
        self.kib.clone().acquire_many_owned(kib.clamp(LEAST_KIB, self.most_kib)).await.ok()
    }

    /// Only the part of it that gets written takes memory.
    pub(super) fn buffer(&self, bytes: usize) -> Vec<u8> {
        let capacity = bytes + bytes / 64 + 256;
        let spare = self.spare.lock().entry(capacity).or_default().pop();
        spare.unwrap_or_else(|| Vec::with_capacity(capacity))
    }

    pub(super) fn payload(&self, parts: Vec<Vec<u8>>) -> PutPayload {
        parts
            .into_iter()
            .map(|bytes| Bytes::from_owner(Lent { bytes, home: self.spare.clone() }))
            .collect()
    }
}

struct Lent {
    bytes: Vec<u8>,
    home: Arc<Spare>,
}

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        if let Some(spare) = self.home.lock().get_mut(&self.bytes.capacity()) {
            self.bytes.clear();
            spare.push(std::mem::take(&mut self.bytes));
        }
    }
}
