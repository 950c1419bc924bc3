//! The first bytes of a finished store's objects: shard indexes, and whole columns of headers.
//! A search comes back to them for each thing that it measures.

use std::collections::HashMap;
use std::ops::Range;

use parking_lot::Mutex;

const MOST_HEAD_BYTES: u64 = 1 << 20;
const MOST_BYTES: usize = 32 << 20;

/// What each read gave, and the size of all that.
#[derive(Default)]
pub(super) struct Heads(Mutex<(HashMap<Read, Vec<u8>>, usize)>);

type Read = (String, Range<u64>);

impl Heads {
    pub(super) fn get(&self, key: &str, range: &Range<u64>) -> Option<Vec<u8>> {
        self.0.lock().0.get(&(key.to_owned(), range.clone())).cloned()
    }

    pub(super) fn keep(&self, key: &str, range: Range<u64>, bytes: &[u8]) {
        if range.start == 0 && range.end <= MOST_HEAD_BYTES {
            let (heads, size) = &mut *self.0.lock();
            // A pass moves on, so the old ones are seldom wanted again.
            if *size > MOST_BYTES {
                (*heads, *size) = Default::default();
            }
            heads.insert((key.to_owned(), range), bytes.to_vec());
            *size += bytes.len();
        }
    }
}
