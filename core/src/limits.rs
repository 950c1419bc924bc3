//! Sizes past which input is refused before memory is set aside for it.

/// A frame header with its terminator. The recorder writes 492 bytes at most.
pub const HEADER_BYTES: usize = 4096;
/// `config.toml`, or one of a run's JSON configs. Real ones have a few kilobytes.
pub const CONFIG_BYTES: u64 = 1 << 20;
/// One `zarr.json` or manifest. A night's root has about 100 kB.
pub const METADATA_BYTES: u64 = 16 << 20;
/// One chunk, decoded. panoseti_zarr's largest have 128 MiB.
pub const CHUNK_BYTES: u64 = 512 << 20;
/// Inner chunks in one shard. Ours have 32 by default.
pub const CHUNKS_PER_SHARD: u64 = 1 << 16;
/// Frames in one store: more than a year at the fastest cadence.
pub const FRAMES: u64 = 1 << 41;
/// Frames in one stored object, which is built in memory and sent in one PUT of under 5 GB.
pub const TIME_CHUNK: u64 = 1 << 20;
/// Stored objects in one array. A night has about 3,200.
pub const SHARDS: u64 = 1 << 20;
/// Places in one file where bytes are skipped. The index has entries for each.
pub const SKIPS: usize = 100_000;
/// Entries in each list of a store's `quality`.
pub const LISTED_FAULTS: usize = 100;
