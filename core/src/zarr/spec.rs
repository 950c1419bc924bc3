//! An array as we write it: shards of checksummed chunks, with the index first.

use serde_json::{Value, json};

use super::{Compression, DataType};

/// Everything that fixes an array's bytes, apart from its values.
#[derive(Debug, Clone, PartialEq)]
pub struct ArraySpec {
    /// Its path within the store.
    pub path: String,
    /// Its element type.
    pub data_type: DataType,
    /// The name and length of each axis. Only the first is chunked: its entries are "rows".
    pub axes: Vec<(String, u64)>,
    /// Rows in an inner chunk.
    pub chunk_rows: u64,
    /// Rows in a stored object, a multiple of `chunk_rows`.
    pub shard_rows: u64,
    /// How chunks are compressed.
    pub compression: Compression,
    /// Its Zarr attributes.
    pub attributes: Value,
}

impl ArraySpec {
    /// The length of the first axis.
    pub fn rows(&self) -> u64 {
        self.axes[0].1
    }

    /// Stored objects.
    pub fn shards(&self) -> u64 {
        self.rows().div_ceil(self.shard_rows)
    }

    /// Bytes of one row, decoded.
    pub fn row_bytes(&self) -> usize {
        self.axes[1..].iter().map(|axis| axis.1 as usize).product::<usize>() * self.data_type.size()
    }

    /// The key of a shard.
    pub fn key(&self, shard: u64) -> String {
        format!("{}/c/{shard}{}", self.path, "/0".repeat(self.axes.len() - 1))
    }

    /// Its `zarr.json`. Codecs are always objects, because zarr-python rejects bare names.
    pub fn metadata(&self) -> Value {
        let (names, shape): (Vec<_>, Vec<_>) = self.axes.iter().cloned().unzip();
        let with_rows = |rows: u64| [&[rows], &shape[1..]].concat();
        let bytes = json!({"name": "bytes", "configuration": {"endian": "little"}});
        let checksum = json!({"name": "crc32c"});
        let codecs = [Some(bytes.clone()), self.compression.metadata(), Some(checksum.clone())];
        json!({
            "zarr_format": 3,
            "node_type": "array",
            "shape": shape,
            "data_type": self.data_type,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": with_rows(self.shard_rows)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": if self.data_type.is_float() { json!("NaN") } else { json!(0) },
            "codecs": [{"name": "sharding_indexed", "configuration": {
                "chunk_shape": with_rows(self.chunk_rows),
                "codecs": codecs.into_iter().flatten().collect::<Vec<_>>(),
                "index_codecs": [bytes, checksum],
                // At the end it would take a suffix range, which some hosts refuse to browsers.
                "index_location": "start",
            }}],
            "attributes": self.attributes,
            "dimension_names": names,
        })
    }
}
