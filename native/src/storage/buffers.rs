//! Chunk buffers that come back once they are written. Fresh pages cost more than compressing
//! into them does, and a fixed stock keeps memory level however long the run or slow the disk.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use object_store::PutPayload;
use parking_lot::{Condvar, Mutex};

/// Smaller buffers are never waited for.
const LARGE_BYTES: usize = 1 << 20;
/// The stock exceeds what workers fill at once by a quarter, and by at least this many.
const LEAST_EXTRA: usize = 16;
/// After this a buffer is made anyway; the cap on bytes in flight still holds.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Buffers {
    /// By capacity.
    stocks: Mutex<HashMap<usize, Stock>>,
    returned: Condvar,
}

#[derive(Default)]
struct Stock {
    spare: Vec<Vec<u8>>,
    filling: usize,
    most_filling: usize,
    being_written: usize,
}

impl Stock {
    fn is_worth_waiting_for(&self) -> bool {
        let most = self.most_filling + LEAST_EXTRA.max(self.most_filling / 4);
        self.spare.is_empty() && self.being_written > 0 && self.filling + self.being_written >= most
    }
}

impl Buffers {
    /// An empty buffer for about `bytes`. Only the part that gets filled takes memory.
    pub(super) fn take(&self, bytes: usize) -> Vec<u8> {
        let (capacity, mut stocks) = (bytes + bytes / 64 + 256, self.stocks.lock());
        let must_wait = |stocks: &mut HashMap<usize, Stock>| {
            bytes >= LARGE_BYTES && stocks.get(&capacity).is_some_and(Stock::is_worth_waiting_for)
        };
        self.returned.wait_while_for(&mut stocks, must_wait, LONGEST_WAIT);
        let stock = stocks.entry(capacity).or_default();
        stock.filling += 1;
        stock.most_filling = stock.most_filling.max(stock.filling);
        stock.spare.pop().unwrap_or_else(|| Vec::with_capacity(capacity))
    }

    /// `parts` as one object. Those of a size in stock come back when it is dropped.
    pub(super) fn payload(self: &Arc<Self>, parts: Vec<Vec<u8>>) -> PutPayload {
        let lend = |bytes: Vec<u8>| match self.stocks.lock().get_mut(&bytes.capacity()) {
            Some(stock) => {
                stock.filling = stock.filling.saturating_sub(1);
                stock.being_written += 1;
                Bytes::from_owner(Lent { bytes, home: self.clone() })
            }
            None => bytes.into(),
        };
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
        if let Some(stock) = self.home.stocks.lock().get_mut(&self.bytes.capacity()) {
            self.bytes.clear();
            stock.being_written -= 1;
            stock.spare.push(std::mem::take(&mut self.bytes));
            self.home.returned.notify_all();
        }
    }
}
