//! Zarr v3 arrays as rows of frames.
//!
//! zarrs supplies the metadata, chunk grids, keys and codec chains. Fetching stays with
//! [`crate::io::Source`], and writing with a streaming [`ShardWriter`].

mod array;
mod blosc;
mod chain;
mod chunks;
mod codec;
mod compressor;
mod data_type;
mod encoder;
mod fetch;
mod reader;
mod spec;
mod this_thread;
mod transpose;
mod writer;

pub use array::Array;
pub(crate) use codec::ARCHIVE_LEVEL;
pub use codec::{Codec, Compression, Shuffle};
pub use data_type::DataType;
pub use encoder::Encoder;
pub(crate) use reader::Absent;
pub use reader::ArrayReader;
pub use spec::ArraySpec;
pub(crate) use writer::write_object;
pub use writer::{ArrayWriter, ShardWriter};

/// The key of a node's metadata, below the node's path.
pub const METADATA_KEY: &str = "zarr.json";

/// A shard index's offset and length for a chunk that is not stored.
const NO_CHUNK: u64 = u64::MAX;

fn unsupported(what: &str, name: &str) -> String {
    format!("the {what} {name} is not supported; convert the PFF again, or rewrite the array")
}
