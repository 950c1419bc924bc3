//! What a kind of storage has to do. `conformance.rs` holds every kind to it.

use std::ops::Range;

use futures::future::BoxFuture;
use object_store::PutPayload;
use pano_core::Result;
use pano_core::io::Pace;

use super::staged_file::StagedFile;
use super::{Entries, Location, Objects, Upload};

/// An absent object is [`pano_core::Error::Missing`]. Only `put` does not block.
pub(super) trait Backend: Send + Sync {
    /// Returns the same storage for another task. One that `is_urgent` goes first, and outlasts a
    /// signal.
    fn for_task(&self, is_urgent: bool) -> Box<dyn Backend>;

    fn pace(&self) -> Pace;

    /// Replaces `into` with the bytes of `range`, fewer only where the object ends.
    fn read(&self, at: &Location, range: Range<u64>, into: &mut Vec<u8>) -> Result<()>;

    /// Starts fetching what is about to be read, where that saves waiting.
    fn will_read(&self, _at: &Location, _range: Range<u64>) {}

    fn size(&self, at: &Location) -> Result<u64>;

    /// For a zip of one store, the folder that it was packed in.
    fn packed_folder(&self, _at: &Location) -> Option<String> {
        None
    }

    /// What is directly in a directory. Names that do not begin with `start` may be left out.
    fn entries(&self, at: &Location, start: &str) -> Result<Entries>;

    /// Everything below a directory; nothing if there is none.
    fn walk(&self, at: &Location) -> Result<Objects>;

    /// Stores an object durably, whole or not at all. `at` is absolute.
    fn put<'a>(&'a self, at: &'a Location, payload: PutPayload) -> BoxFuture<'a, Result<()>>;

    /// Starts an object whose first `head_bytes` come last, where that is possible.
    fn stage(&self, _at: &Location, _head_bytes: u64) -> Result<Option<StagedFile>> {
        Ok(None)
    }

    /// Starts an object that is too large to hold in memory.
    fn begin_upload(&self, at: &Location) -> Result<Box<dyn Upload>>;

    /// Durably gives each first object's bytes to the second too, without fetching them.
    fn copy(&self, pairs: &[(Location, Location)]) -> Result<()>;

    /// Removes objects durably, whether or not they are there.
    fn remove(&self, objects: &[Location]) -> Result<()>;

    /// Removes empty directories, where there are such things.
    fn prune(&self, _at: &Location) {}
}
