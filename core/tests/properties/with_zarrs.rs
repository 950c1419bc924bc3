//! What our shard writer and zarrs' own `Array` write, the other reads.

use std::sync::Arc;

use futures::executor::block_on;
use pano_core::io::Memory;
use pano_core::zarr::{
    Array, ArrayReader, ArraySpec, Codec, Compression, DataType, Encoder, ShardWriter, Shuffle,
};
use serde_json::{Value, json};
use zarrs::array::ArrayBytes;
use zarrs::storage::store::MemoryStore;
use zarrs::storage::{
    ListableStorageTraits, ReadableStorageTraits, StoreKey, WritableStorageTraits,
};

const TYPES: [DataType; 6] = {
    use DataType::{Float32, Float64, Int16, Int64, UInt8, UInt32};
    [UInt8, Int16, UInt32, Int64, Float32, Float64]
};

fn random_spec(rng: &mut fastrand::Rng) -> ArraySpec {
    let data_type = *rng.choice(&TYPES).unwrap();
    let codec = *rng.choice(&Codec::ALL).unwrap();
    let chunk_rows = rng.u64(1..40);
    let mut axes = vec![("time".to_owned(), rng.u64(1..200))];
    axes.extend((0..rng.usize(0..3)).map(|axis| (format!("axis_{axis}"), rng.u64(1..17))));
    let elements = chunk_rows * axes[1..].iter().map(|axis| axis.1).product::<u64>();
    let shuffles = [Shuffle::None, Shuffle::Byte, Shuffle::Bit];
    ArraySpec {
        path: "a".to_owned(),
        data_type,
        axes,
        chunk_rows,
        shard_rows: chunk_rows * rng.u64(1..5),
        compression: Compression {
            codec,
            level: rng.u8(0..6),
            shuffle: shuffles[rng.usize(0..if elements.is_multiple_of(8) { 3 } else { 2 })],
            element_bytes: data_type.size(),
            block_bytes: 64 * rng.usize(1..40),
        },
        attributes: json!({}),
    }
}

/// Compressible in some places and not in others.
fn random_values(rng: &mut fastrand::Rng, bytes: usize) -> Vec<u8> {
    (0..bytes).map(|at| if at / 700 % 2 == 0 { rng.u8(..3) } else { rng.u8(..) }).collect()
}

fn zarrs_array(store: &Arc<MemoryStore>, metadata: &Value) -> zarrs::array::Array<MemoryStore> {
    let metadata = serde_json::from_value(metadata.clone()).unwrap();
    zarrs::array::Array::new_with_metadata(store.clone(), "/a", metadata).unwrap()
}

#[test]
fn zarrs_reads_whatever_the_shard_writer_writes() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let spec = random_spec(&mut rng);
        let values = random_values(&mut rng, spec.rows() as usize * spec.row_bytes());
        let (written, mut encoder) = (Memory::default(), Encoder::default());
        for (shard, bytes) in (0..).zip(values.chunks(spec.shard_rows as usize * spec.row_bytes()))
        {
            let mut writer = ShardWriter::new(&spec, shard, &written);
            for part in bytes.chunks(rng.usize(1..3000)) {
                writer.push(&mut encoder, part).unwrap();
            }
            block_on(writer.finish(&mut encoder)).unwrap();
        }
        let store = Arc::new(MemoryStore::new());
        for (key, bytes) in written.0.take() {
            store.set(&StoreKey::new(key).unwrap(), bytes.into()).unwrap();
        }
        // This also registers our Blosc with zarrs.
        Array::parse("a", &spec.metadata(), true).unwrap();
        let array = zarrs_array(&store, &spec.metadata());
        let read: ArrayBytes = array.retrieve_array_subset(&array.subset_all()).unwrap();
        assert!(*read.into_fixed().unwrap() == *values, "seed {seed}: {spec:?}");
    }
}

/// Any order of axes and bytes, any compressor, and up to `depth` levels of shards.
fn random_codecs(rng: &mut fastrand::Rng, mut shape: Vec<u64>, depth: u32) -> Vec<Value> {
    let mut codecs = Vec::new();
    if rng.u8(0..3) == 0 {
        let mut order = [0, 1, 2];
        rng.shuffle(&mut order);
        shape = order.map(|axis: usize| shape[axis]).to_vec();
        codecs.push(json!({"name": "transpose", "configuration": {"order": order}}));
    }
    let bytes = json!({
        "name": "bytes", "configuration": {"endian": if rng.bool() { "big" } else { "little" }},
    });
    if depth > 0 && rng.bool() {
        let inner: Vec<_> =
            shape.iter().map(|&n| if n % 2 == 0 && rng.bool() { n / 2 } else { n }).collect();
        codecs.push(json!({"name": "sharding_indexed", "configuration": {
            "chunk_shape": inner,
            "codecs": random_codecs(rng, inner.clone(), depth - 1),
            "index_codecs": [bytes, "crc32c"],
            "index_location": if rng.bool() { "start" } else { "end" },
        }}));
    } else {
        codecs.push(bytes);
    }
    let blosc = json!({
        "cname": "zstd", "clevel": 3, "shuffle": "bitshuffle", "typesize": 2, "blocksize": 0,
    });
    let others = [
        json!({"name": "zstd", "configuration": {"level": 1, "checksum": true}}),
        json!({"name": "gzip", "configuration": {"level": 1}}),
        json!({"name": "blosc", "configuration": blosc}),
        json!("crc32c"),
    ];
    codecs.extend((0..rng.usize(0..3)).map(|_| rng.choice(&others).unwrap().clone()));
    codecs
}

#[test]
fn we_read_whatever_zarrs_writes() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let shape = [rng.u64(1..30), rng.u64(1..9), rng.u64(1..9)];
        let chunk = vec![rng.u64(1..13), rng.u64(1..11), rng.u64(1..11)];
        let metadata = json!({
            "zarr_format": 3, "node_type": "array", "shape": shape, "data_type": "int16",
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
            "chunk_key_encoding": {
                "name": if rng.bool() { "v2" } else { "default" },
                "configuration": {"separator": if rng.bool() { "." } else { "/" }},
            },
            "fill_value": 0,
            "codecs": random_codecs(&mut rng, chunk.clone(), 2),
        });
        let mut reader = ArrayReader::new(Array::parse("a", &metadata, false).unwrap());
        let row_bytes = reader.array().row_bytes();
        let values = random_values(&mut rng, shape[0] as usize * row_bytes);
        let store = Arc::new(MemoryStore::new());
        let array = zarrs_array(&store, &metadata);
        array.store_array_subset(&array.subset_all(), ArrayBytes::from(&values[..])).unwrap();
        let source = Memory::default();
        for key in store.list().unwrap() {
            source.insert(key.as_str(), store.get(&key).unwrap().unwrap().to_vec());
        }
        let first = rng.u64(0..shape[0]);
        let read = block_on(reader.read(&source, first..shape[0]));
        assert!(read.unwrap() == values[first as usize * row_bytes..], "seed {seed}: {metadata}");
    }
}

#[test]
fn a_chunk_that_unpacks_to_more_than_its_size_is_damaged() {
    let zeros = vec![0; 20 << 20];
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut gzip, &zeros).unwrap();
    // A zstd frame that claims a terabyte, and ends at once.
    let zstd = [&[0x28, 0xb5, 0x2f, 0xfd, 0xc0, 0][..], &(1_u64 << 40).to_le_bytes(), &[1, 0, 0]];
    for (codec, stored) in [
        (json!({"name": "gzip", "configuration": {"level": 1}}), gzip.finish().unwrap()),
        (json!({"name": "zstd", "configuration": {"level": 1, "checksum": false}}), zstd.concat()),
    ] {
        let metadata = json!({
            "zarr_format": 3, "node_type": "array", "shape": [1 << 20], "data_type": "uint8",
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [1 << 20]}},
            "chunk_key_encoding": {"name": "default"}, "fill_value": 0, "codecs": ["bytes", codec],
        });
        let source = Memory::default();
        source.insert("a/c/0", stored);
        let mut reader = ArrayReader::new(Array::parse("a", &metadata, false).unwrap());
        let error = block_on(reader.read(&source, 0..1)).unwrap_err().to_string();
        assert!(error.starts_with("a/c/0 is damaged") && !error.contains("20971520"), "{error}");
    }
}
