//! What a host supplies: byte ranges in, keyed objects out.
//!
//! No future here needs to be `Send`. The browser awaits `fetch`; the command line blocks
//! inside these calls, on a thread of its own for each task.
#![allow(async_fn_in_trait)]

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;

use crate::{Error, Result};

/// How a source likes to be read.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    /// Bytes to ask for at once when reading straight on.
    pub read_bytes: u64,
    /// Unwanted bytes that cost less to read than a new request does.
    pub skip_bytes: u64,
}

/// A directory of files or objects, named by `/`-separated keys.
pub trait Source {
    /// Replaces `into` with the bytes of `range`, fewer only where the object ends.
    /// An absent object is [`Error::Missing`].
    async fn read(&self, key: &str, range: Range<u64>, into: &mut Vec<u8>) -> Result<()>;

    /// The object's length. Only other programs' shards need it: their index is at the end.
    async fn size(&self, key: &str) -> Result<u64>;

    /// The object's name as a person would type it. The empty key is the directory itself.
    fn locate(&self, key: &str) -> String;

    /// How much to read at once.
    fn pace(&self) -> Pace {
        Pace { read_bytes: 256 << 10, skip_bytes: 32 << 10 }
    }

    /// Says that `range` is about to be read, so that a slow source can start fetching it.
    /// Give the ranges of one object in order.
    fn will_read(&self, _key: &str, _range: Range<u64>) {}
}

/// Where finished objects go.
pub trait Sink {
    /// Stores the concatenation of `parts`, whole or not at all. It may return before that is done.
    async fn put(&self, key: &str, parts: Vec<Vec<u8>>) -> Result<()>;

    /// An empty buffer for a part of about `bytes`; a host can hand back those it has written.
    fn buffer(&self, bytes: usize) -> Vec<u8> {
        Vec::with_capacity(bytes)
    }

    /// Begins an object whose first `head_bytes` are known only at the end.
    /// `None` if this sink takes only whole objects.
    fn spool(&self, _key: &str, _head_bytes: usize) -> Result<Option<Box<dyn Spool>>> {
        Ok(None)
    }
}

/// An object that is stored as it is made. If it is dropped unfinished, nothing is stored.
pub trait Spool: Send + Sync {
    /// Adds the next part after the head.
    fn append(&mut self, part: &[u8]) -> Result<()>;

    /// Ends as [`Sink::put`] does.
    fn finish(self: Box<Self>, head: &[u8]) -> Result<()>;
}

/// Reads a whole object of at most `limit` bytes; `None` if it is absent.
pub async fn read_small(source: &impl Source, key: &str, limit: u64) -> Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    match source.read(key, 0..limit + 1, &mut bytes).await {
        Err(Error::Missing { .. }) => Ok(None),
        Err(error) => Err(error),
        Ok(()) if bytes.len() as u64 > limit => Err(Error::Unsupported {
            location: source.locate(key),
            reason: format!("larger than the limit of {} MiB; is it the right file?", limit >> 20),
        }),
        Ok(()) => Ok(Some(bytes)),
    }
}

/// The part of one object that was read last, so that reading on costs few requests.
#[derive(Default)]
pub(crate) struct LastRead {
    start: u64,
    bytes: Vec<u8>,
}

impl LastRead {
    /// Everything held from `offset` on, if that is at least `need` bytes.
    pub(crate) fn get(&self, offset: u64, need: u64) -> Option<&[u8]> {
        let from = usize::try_from(offset.checked_sub(self.start)?).ok()?;
        self.bytes.get(from..).filter(|rest| rest.len() as u64 >= need)
    }

    /// Reads `range`, which comes back short if the object is.
    pub(crate) async fn fill(
        &mut self,
        source: &impl Source,
        key: &str,
        range: Range<u64>,
    ) -> Result<&[u8]> {
        // Holds nothing if the read fails or is dropped halfway.
        self.forget();
        let start = range.start;
        source.read(key, range, &mut self.bytes).await?;
        self.start = start;
        Ok(&self.bytes)
    }

    /// Call before moving to another object. The buffer is kept.
    pub(crate) fn forget(&mut self) {
        self.start = u64::MAX;
    }
}

/// A directory in memory, for examples, tests and sample data.
#[derive(Debug, Default, Clone, PartialEq)]
pub struct Memory(pub RefCell<BTreeMap<String, Vec<u8>>>);

impl Memory {
    /// Adds or replaces an object.
    pub fn insert(&self, key: &str, bytes: Vec<u8>) {
        self.0.borrow_mut().insert(key.to_owned(), bytes);
    }

    /// Each key with its object's size.
    pub fn list(&self) -> Vec<(String, u64)> {
        self.0.borrow().iter().map(|(key, bytes)| (key.clone(), bytes.len() as u64)).collect()
    }
}

impl Source for Memory {
    async fn read(&self, key: &str, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        let size = self.size(key).await?;
        let range = range.start.min(size) as usize..range.end.min(size) as usize;
        self.0.borrow()[key][range].clone_into(into);
        Ok(())
    }

    async fn size(&self, key: &str) -> Result<u64> {
        let size = self.0.borrow().get(key).map(|bytes| bytes.len() as u64);
        size.ok_or_else(|| Error::Missing { location: key.to_owned() })
    }

    fn locate(&self, key: &str) -> String {
        key.to_owned()
    }
}

impl Sink for Memory {
    async fn put(&self, key: &str, parts: Vec<Vec<u8>>) -> Result<()> {
        self.insert(key, parts.concat());
        Ok(())
    }
}
