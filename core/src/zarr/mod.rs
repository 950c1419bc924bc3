//! The part of Zarr v3 that frames need: arrays chunked along their first axis only.

mod array;
mod blosc;
mod codec;
mod data_type;
mod reader;
mod shuffle;
mod spec;
mod writer;

pub use array::Array;
pub use codec::{Codec, Compression, Encoder, Shuffle};
pub use data_type::DataType;
pub use reader::ArrayReader;
pub use spec::ArraySpec;
pub use writer::ShardWriter;

/// The key of a node's metadata, below the node's path.
pub const METADATA_KEY: &str = "zarr.json";

/// A shard index's offset and length for a chunk that is not stored.
const NO_CHUNK: u64 = u64::MAX;
const CHECKSUM_BYTES: usize = 4;

fn append_checksum(bytes: &mut Vec<u8>) {
    bytes.extend(crc_fast::crc32_iscsi(bytes).to_le_bytes());
}

fn strip_checksum(bytes: &[u8]) -> Result<&[u8], String> {
    match bytes.split_last_chunk::<CHECKSUM_BYTES>() {
        Some((data, sum)) if crc_fast::crc32_iscsi(data) == u32::from_le_bytes(*sum) => Ok(data),
        _ => Err("its CRC32C checksum fails".to_owned()),
    }
}
