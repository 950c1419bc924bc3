//! Buffers that come back after use. Fresh pages cost more than filling them does.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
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

    /// If `bytes` is of a size that is in use, it comes back when the result is dropped.
    pub(super) fn lend(self: &Arc<Self>, bytes: Vec<u8>) -> Bytes {
        Bytes::from_owner(Lent { bytes, home: self.clone() })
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
