//! An array as we write it: shards of checksummed chunks, with the index first.

use std::num::NonZeroU64;

use serde_json::{Value, json};
use zarrs::array::chunk_grid::RegularChunkGridConfiguration;
use zarrs::array::chunk_key_encoding::DefaultChunkKeyEncoding;
use zarrs::array::codec::{
    BytesCodec, Crc32cCodec, ShardingCodecConfiguration, ShardingCodecConfigurationV1,
    ShardingIndexLocation,
};
use zarrs::array::{ChunkKeyEncodingTraits, ChunkShape};
use zarrs::metadata::v3::{ArrayMetadataV3, MetadataV3};
use zarrs::metadata_ext::codec::blosc::{
    BloscCodecConfiguration, BloscCodecConfigurationV1, BloscCompressor, BloscShuffleMode,
};

use super::compressor::{GZIP, ZSTD};
use super::{Codec, Compression, DataType, Shuffle, blosc, chain};

/// The most rows in an object of a plain array, which readers want whole.
const PLAIN_ROWS: u64 = 65536;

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
    /// An array outside a stream's store, with one chunk in each object and the fastest codec.
    pub(crate) fn plain(
        path: &str,
        data_type: DataType,
        axes: &[(&str, u64)],
        attributes: Value,
    ) -> Self {
        let rows = axes[0].1.max(1).next_multiple_of(8).min(PLAIN_ROWS);
        let codec = Codec::BloscLz4;
        Self {
            path: path.to_owned(),
            data_type,
            axes: axes.iter().map(|&(name, length)| (name.to_owned(), length)).collect(),
            chunk_rows: rows,
            shard_rows: rows,
            compression: Compression {
                codec,
                level: codec.default_level(),
                shuffle: Shuffle::Bit,
                element_bytes: data_type.size(),
                block_bytes: 32 << 10,
            },
            attributes,
        }
    }

    /// A plain one with its meaning, its unit, and the meanings of its values from 0 on. The last two
    /// may be empty.
    pub(crate) fn described(
        path: &str,
        data_type: DataType,
        axes: &[(&str, u64)],
        [meaning, units, flags]: [&str; 3],
    ) -> Self {
        let mut attributes = json!({"long_name": meaning});
        if !units.is_empty() {
            attributes["units"] = json!(units);
        }
        if !flags.is_empty() {
            attributes["flag_values"] = (0..flags.split(' ').count()).collect();
            attributes["flag_meanings"] = json!(flags);
        }
        Self::plain(path, data_type, axes, attributes)
    }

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
        let mut position = vec![0; self.axes.len()];
        position[0] = shard;
        format!("{}/{}", self.path, DefaultChunkKeyEncoding::new_slash().encode(&position).as_str())
    }

    /// The keys of all its shards.
    pub(crate) fn keys(&self) -> impl Iterator<Item = String> {
        (0..self.shards()).map(|shard| self.key(shard))
    }

    /// Its `zarr.json`.
    pub fn metadata(&self) -> Value {
        let (names, shape): (Vec<_>, Vec<_>) = self.axes.iter().cloned().unzip();
        let grid = RegularChunkGridConfiguration { chunk_shape: self.with_rows(self.shard_rows) };
        let fill = if self.data_type.is_float() { "NaN".into() } else { 0.into() };
        let metadata = ArrayMetadataV3::new(
            shape,
            MetadataV3::new_with_configuration("regular", grid),
            MetadataV3::new(self.data_type.to_string()),
            fill,
            vec![self.sharding()],
        );
        let attributes = self.attributes.as_object().cloned().unwrap_or_default();
        json!(metadata.with_attributes(attributes).with_dimension_names(Some(names)))
    }

    fn sharding(&self) -> MetadataV3 {
        let bytes = chain::metadata(&BytesCodec::little());
        let checksum = chain::metadata(&Crc32cCodec::new());
        let transpose = self.compression.is_by_series().then(chain::time_last).flatten();
        let codecs = [transpose, bytes.clone(), compressor(self.compression), checksum.clone()];
        let settings = ShardingCodecConfiguration::V1(ShardingCodecConfigurationV1 {
            chunk_shape: self.with_rows(self.chunk_rows),
            codecs: codecs.into_iter().flatten().collect(),
            index_codecs: [bytes, checksum].into_iter().flatten().collect(),
            // At the end it would take a suffix range, which some hosts refuse to browsers.
            index_location: ShardingIndexLocation::Start,
        });
        MetadataV3::new_with_configuration(chain::SHARDING, settings)
    }

    /// The shape of `rows` whole rows.
    fn with_rows(&self, rows: u64) -> ChunkShape {
        let lengths = std::iter::once(rows).chain(self.axes[1..].iter().map(|axis| axis.1));
        lengths.map(|length| NonZeroU64::new(length).unwrap_or(NonZeroU64::MIN)).collect()
    }
}

/// A compression's entry in an array's `codecs`.
fn compressor(compression: Compression) -> Option<MetadataV3> {
    let level = compression.level.min(*compression.codec.levels().end());
    let blosc = |cname| {
        let settings = BloscCodecConfiguration::V1(BloscCodecConfigurationV1 {
            cname,
            clevel: level.try_into().ok()?,
            shuffle: match compression.shuffle {
                Shuffle::None => BloscShuffleMode::NoShuffle,
                Shuffle::Byte => BloscShuffleMode::Shuffle,
                Shuffle::Bit => BloscShuffleMode::BitShuffle,
            },
            typesize: Some(compression.element_bytes),
            blocksize: compression.block_bytes,
        });
        Some(MetadataV3::new_with_configuration(blosc::NAME, settings))
    };
    let with_settings = |name: &str, settings| {
        MetadataV3::new_with_serializable_configuration(name.to_owned(), &settings).ok()
    };
    match compression.codec {
        Codec::BloscLz4 => blosc(BloscCompressor::LZ4),
        Codec::BloscZstd => blosc(BloscCompressor::Zstd),
        Codec::Zstd => with_settings(ZSTD, json!({"level": level, "checksum": false})),
        Codec::Gzip => with_settings(GZIP, json!({"level": level})),
        Codec::None => None,
    }
}
