//! How an array is cut into objects and chunks. Axes here are in their stored order.

use std::num::NonZeroU64;

use zarrs::array::chunk_grid::{RegularChunkGrid, RegularChunkGridConfiguration};
use zarrs::array::codec::ShardingIndexLocation;
use zarrs::array::{
    ArraySubset, ChunkGridTraits, ChunkKeyEncoding, ChunkShape, DataType, FillValue, data_type,
    ravel_indices,
};
use zarrs::metadata::v3::{ArrayMetadataV3, MetadataV3};

use super::chain::{self, Decoder, SHARDING, invalid};
use super::{NO_CHUNK, unsupported};

const TWO: NonZeroU64 = NonZeroU64::MIN.saturating_add(1);

#[derive(Debug)]
pub(super) struct Chunks {
    pub object_shape: ChunkShape,
    /// It decodes a chunk, which is the least that can be fetched and decoded.
    pub decoder: Decoder,
    /// Set where a range of an object can be decoded by itself.
    pub index: Option<ShardIndex>,
    grid: RegularChunkGrid,
    keys: ChunkKeyEncoding,
}

#[derive(Debug, PartialEq)]
pub(super) struct ShardIndex {
    pub is_at_start: bool,
    pub stored_bytes: u64,
    pub decoder: Decoder,
}

/// Where one chunk is.
pub(super) struct Chunk {
    /// The position of its object in the grid of objects.
    pub object: Vec<u64>,
    /// Its entry in that object's index.
    pub slot: usize,
    /// The elements that it covers, which may reach past the array's end.
    pub region: ArraySubset,
}

impl Chunks {
    pub(super) fn new(metadata: &ArrayMetadataV3) -> Result<Self, String> {
        if metadata.chunk_grid.name() != "regular" {
            return Err(unsupported("chunk grid", metadata.chunk_grid.name()));
        }
        let RegularChunkGridConfiguration { chunk_shape: object_shape } =
            metadata.chunk_grid.to_typed_configuration().map_err(invalid)?;
        let keys = ChunkKeyEncoding::from_metadata(&metadata.chunk_key_encoding)
            .map_err(|_| unsupported("chunk key encoding", metadata.chunk_key_encoding.name()))?;
        let data_type = DataType::from_metadata(&metadata.data_type).map_err(invalid)?;
        let fill = data_type
            .fill_value_v3(&metadata.fill_value)
            .map_err(|_| unsupported("fill value", &metadata.fill_value.to_string()))?;
        let (decoder, index) = match metadata.codecs.as_slice() {
            [codec] if codec.name() == SHARDING => {
                let shard = chain::sharding(codec, &object_shape)?;
                let slots = slots(&object_shape, &shard.chunk_shape)?;
                let index = ShardIndex::new(&shard.index_codecs, slots, shard.index_location)?;
                (Decoder::new(&shard.codecs, shard.chunk_shape, data_type, fill)?, Some(index))
            }
            codecs => (Decoder::new(codecs, object_shape.clone(), data_type, fill)?, None),
        };
        let grid = RegularChunkGrid::new(metadata.shape.clone(), decoder.shape.clone());
        Ok(Self { object_shape, decoder, index, grid: grid.map_err(invalid)?, keys })
    }

    /// An object's key below its array.
    pub(super) fn key(&self, object: &[u64]) -> String {
        self.keys.encode(object).as_str().to_owned()
    }

    /// How many chunks lie along each axis.
    pub(super) fn counts(&self) -> &[u64] {
        self.grid.grid_shape()
    }

    /// The chunks that `region` touches, those of one object together.
    pub(super) fn within(&self, region: &ArraySubset) -> Option<Vec<Chunk>> {
        let lengths = self.object_shape.iter().zip(&self.decoder.shape);
        let per_object: Vec<_> = lengths.map(|(object, chunk)| object.get() / *chunk).collect();
        let mut chunks = Vec::new();
        for position in &self.grid.chunks_in_array_subset(region).ok()??.indices() {
            let steps = || position.iter().zip(&per_object);
            let inside: Vec<_> = steps().map(|(at, count)| at % count).collect();
            chunks.push(Chunk {
                object: steps().map(|(at, count)| at / count).collect(),
                slot: ravel_indices(&inside, &per_object)? as usize,
                region: ChunkGridTraits::subset(&self.grid, &position).ok()??,
            });
        }
        chunks.sort_by(|a, b| a.object.cmp(&b.object));
        Some(chunks)
    }
}

/// Equal where the same objects give the same values.
impl PartialEq for Chunks {
    fn eq(&self, other: &Self) -> bool {
        self.index == other.index
            && self.decoder == other.decoder
            && self.object_shape == other.object_shape
            && self.keys.metadata() == other.keys.metadata()
    }
}

// Workers are given an `Array`, and in the browser zarrs' trait objects are neither of these.
#[cfg(all(target_family = "wasm", not(target_feature = "atomics")))]
#[allow(unsafe_code)]
// SAFETY: this target has only one thread.
unsafe impl Send for Chunks {}
#[cfg(all(target_family = "wasm", not(target_feature = "atomics")))]
#[allow(unsafe_code)]
// SAFETY: this target has only one thread.
unsafe impl Sync for Chunks {}

impl ShardIndex {
    /// An index is an array of its own, with an offset and a length for each slot.
    fn new(
        codecs: &[MetadataV3],
        mut slots: ChunkShape,
        location: ShardingIndexLocation,
    ) -> Result<Self, String> {
        slots.push(TWO);
        let decoder = Decoder::new(codecs, slots, data_type::uint64(), FillValue::from(NO_CHUNK))?;
        let stored_bytes = decoder
            .fixed_stored_bytes()
            .ok_or_else(|| unsupported("shard index", "with compression"))?;
        Ok(Self { is_at_start: location == ShardingIndexLocation::Start, stored_bytes, decoder })
    }
}

/// The chunks along each axis of a shard.
fn slots(shard: &[NonZeroU64], chunk: &[NonZeroU64]) -> Result<ChunkShape, String> {
    let count = |(shard, chunk): (&NonZeroU64, &NonZeroU64)| {
        NonZeroU64::new(shard.get() / *chunk).filter(|_| shard.get() % *chunk == 0)
    };
    let counts = shard.iter().zip(chunk).map(count).collect::<Option<_>>();
    counts.ok_or_else(|| invalid(format!("chunks of {chunk:?} do not divide shards of {shard:?}")))
}
