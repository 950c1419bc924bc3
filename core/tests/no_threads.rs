//! The core starts no thread. This is a program of its own, so that no other test starts one.
#![cfg(target_os = "linux")]

use futures::executor::block_on;
use pano_core::io::Memory;
use pano_core::zarr::{Array, ArrayReader};
use serde_json::json;

#[test]
fn decoding_a_shard_within_a_chunk_starts_none() {
    let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
    let before = threads();
    let bytes = json!({"name": "bytes", "configuration": {"endian": "little"}});
    let metadata = json!({
        "zarr_format": 3, "node_type": "array", "shape": [2], "data_type": "uint8",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [2]}},
        "chunk_key_encoding": {"name": "default"}, "fill_value": 0,
        "codecs": [
            {"name": "transpose", "configuration": {"order": [0]}},
            {"name": "sharding_indexed", "configuration": {
                "chunk_shape": [1], "codecs": [bytes], "index_codecs": [bytes],
            }},
        ],
    });
    let source = Memory::default();
    let index = [0_u64, 1, 1, 1].into_iter().flat_map(u64::to_le_bytes);
    source.insert("a/c/0", [7, 9].into_iter().chain(index).collect());
    let mut reader = ArrayReader::new(Array::parse("a", &metadata, true).unwrap());
    assert_eq!(block_on(reader.read(&source, 0..2)).unwrap(), [7, 9]);
    assert_eq!(threads(), before);
}
