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

#[cfg(not(target_family = "wasm"))]
use crc_fast::crc32_iscsi as crc32c;

/// crc-fast would bring the tables of all its algorithms, which double the viewer's download.
#[cfg(target_family = "wasm")]
fn crc32c(bytes: &[u8]) -> u32 {
    use crc::{CRC_32_ISCSI, Crc, Table};
    static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISCSI);
    CRC.checksum(bytes)
}

fn append_checksum(bytes: &mut Vec<u8>) {
    bytes.extend(crc32c(bytes).to_le_bytes());
}

fn strip_checksum(bytes: &[u8]) -> Result<&[u8], String> {
    match bytes.split_last_chunk::<CHECKSUM_BYTES>() {
        Some((data, sum)) if crc32c(data) == u32::from_le_bytes(*sum) => Ok(data),
        _ => Err("its CRC32C checksum fails".to_owned()),
    }
}
