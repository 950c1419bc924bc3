//! Writing an object that is too large to hold in memory.

use pano_core::Result;

/// An object that is written piece by piece. It has its name only once it is finished.
pub trait Upload {
    fn append(&mut self, bytes: &[u8]) -> Result<()>;

    /// Returns when it is durable.
    fn finish(self: Box<Self>) -> Result<()>;
}
