//! Chunk buffers that come back once they are written. Fresh pages cost more than compressing
//! into them does.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use object_store::PutPayload;
use parking_lot::Mutex;

#[derive(Default)]
pub(super) struct Buffers {
    /// By capacity.
    spare: Mutex<HashMap<usize, Vec<Vec<u8>>>>,
}

impl Buffers {
    /// An empty buffer for about `bytes`. Only the part that gets filled takes memory.
    pub(super) fn take(&self, bytes: usize) -> Vec<u8> {
        let capacity = bytes + bytes / 64 + 256;
        let spare = self.spare.lock().entry(capacity).or_default().pop();
        spare.unwrap_or_else(|| Vec::with_capacity(capacity))
    }

    /// `parts` as one object. Those of a size that is in use come back when it is dropped.
    pub(super) fn payload(self: &Arc<Self>, parts: Vec<Vec<u8>>) -> PutPayload {
        let lend = |bytes| Bytes::from_owner(Lent { bytes, home: self.clone() });
        parts.into_iter().map(lend).collect()
    }
}

struct Lent {
    bytes: Vec<u8>,
    home: Arc<Buffers>,
}

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        if let Some(spare) = self.home.spare.lock().get_mut(&self.bytes.capacity()) {
            self.bytes.clear();
            spare.push(std::mem::take(&mut self.bytes));
        }
    }
}
