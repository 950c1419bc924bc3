//! zarrs' codec chains, built from metadata that nobody has vouched for.

use std::borrow::Cow;
use std::num::NonZeroU64;
use std::sync::{Arc, LazyLock};

use zarrs::array::codec::{ShardingCodec, ShardingCodecConfigurationV1};
use zarrs::array::{
    ArrayToBytesCodecTraits, BytesRepresentation, ChunkShape, CodecChain, CodecError,
    CodecMetadataOptions, CodecOptions, CodecTraits, DataType, FillValue,
};
use zarrs::metadata::v3::MetadataV3;
use zarrs::plugin::PluginCreateError;

use super::compressor::{self, GZIP, ZSTD};
use super::transpose::{TIME_LAST, transpose};
use super::{blosc, this_thread, unsupported};
use crate::limits;

pub(super) const SHARDING: &str = "sharding_indexed";
/// The codecs of the Zarr v3 specification. zarrs has more, which no test here reads.
const READABLE: [&str; 7] = ["bytes", "transpose", SHARDING, blosc::NAME, ZSTD, GZIP, "crc32c"];

static OPTIONS: LazyLock<CodecOptions> =
    LazyLock::new(|| this_thread::run(CodecOptions::default).unwrap_or_default());

/// Turns the stored bytes of one chunk into its elements, row-major and little-endian.
#[derive(Debug, Clone)]
pub(super) struct Decoder {
    pub shape: ChunkShape,
    data_type: DataType,
    fill: FillValue,
    chain: Arc<CodecChain>,
    /// Whether a chunk is a shard in its turn, which zarrs decodes with rayon.
    is_shard: bool,
    /// Whether time is last in the stored chunk. Then `chain` leaves it there.
    is_time_last: bool,
}

impl Decoder {
    pub(super) fn new(
        codecs: &[MetadataV3],
        shape: ChunkShape,
        data_type: DataType,
        fill: FillValue,
    ) -> Result<Self, String> {
        let is_shard = codecs.iter().any(|codec| codec.name() == SHARDING);
        let is_time_last = matches!(codecs, [first, second, ..] if Some(first) == time_last().as_ref() && second.name() == "bytes")
            && shape.len() == TIME_LAST.len()
            && matches!(data_type.fixed_size(), Some(1 | 2));
        let chain = Arc::new(build(&codecs[usize::from(is_time_last)..], &shape)?);
        let decoder = Self { shape, data_type, fill, chain, is_shard, is_time_last };
        if decoder.decoded_bytes() > limits::CHUNK_BYTES {
            let (shape, limit) = (&decoder.shape, limits::CHUNK_BYTES >> 20);
            return Err(format!(
                "chunks of {shape:?} are over the limit of {limit} MiB; rechunk it"
            ));
        }
        decoder.stored_size().map_err(invalid)?;
        Ok(decoder)
    }

    pub(super) fn decoded_bytes(&self) -> u64 {
        elements(&self.shape).saturating_mul(self.data_type.fixed_size().unwrap_or(1) as u64)
    }

    /// More than any writer makes of a chunk.
    pub(super) fn most_stored_bytes(&self) -> u64 {
        let indexes = if self.is_shard { 64 * limits::CHUNKS_PER_SHARD } else { 0 };
        self.decoded_bytes() + self.decoded_bytes() / 8 + 4096 + indexes
    }

    /// The bytes of every stored chunk, unless they are compressed.
    pub(super) fn fixed_stored_bytes(&self) -> Option<u64> {
        match self.stored_size() {
            Ok(BytesRepresentation::FixedSize(bytes)) => Some(bytes),
            _ => None,
        }
    }

    pub(super) fn fill_element(&self) -> &[u8] {
        self.fill.as_ne_bytes()
    }

    /// A chunk that holds only the fill value.
    pub(super) fn filled(&self) -> Vec<u8> {
        self.fill_element().repeat(elements(&self.shape) as usize)
    }

    /// The error is the reason why the chunk counts as damaged.
    pub(super) fn decode(&self, stored: &[u8]) -> Result<Vec<u8>, String> {
        if !self.is_shard {
            return self.decode_here(stored);
        }
        let (decoder, stored) = (self.clone(), stored.to_vec());
        let decoded = this_thread::run(move || decoder.decode_here(&stored));
        decoded.unwrap_or_else(|| Err("a shard within it cannot be decoded".to_owned()))
    }

    fn decode_here(&self, stored: &[u8]) -> Result<Vec<u8>, String> {
        let Self { shape, data_type, fill, chain, .. } = self;
        let decoded = chain.decode(stored.into(), shape, data_type, fill, &OPTIONS);
        match decoded.and_then(|bytes| Ok(bytes.into_fixed()?)) {
            Ok(series) if self.is_time_last => {
                let (size, mut frames) = (self.fill_element().len(), vec![0; series.len()]);
                transpose(size, elements(&shape[1..]) as usize, &series, &mut frames);
                Ok(frames)
            }
            Ok(bytes) => Ok(Cow::into_owned(bytes)),
            Err(CodecError::InvalidChecksum) => Err("its CRC32C checksum fails".to_owned()),
            Err(error) => Err(format!("a chunk cannot be decoded: {error}")),
        }
    }

    fn stored_size(&self) -> Result<BytesRepresentation, CodecError> {
        self.chain.encoded_representation(&self.shape, &self.data_type, &self.fill)
    }

    /// Its codecs, without the settings that matter only for writing.
    fn steps(&self) -> Vec<MetadataV3> {
        let has_byte_order = self.data_type.fixed_size() != Some(1);
        let step = |codec: MetadataV3| match codec.name() {
            "bytes" if has_byte_order => codec,
            "transpose" | SHARDING => codec,
            name => MetadataV3::new(name),
        };
        self.chain.create_metadatas(&Default::default()).into_iter().map(step).collect()
    }
}

/// Equal where the two make the same of the same bytes, however their metadata is spelt.
impl PartialEq for Decoder {
    fn eq(&self, other: &Self) -> bool {
        (&self.shape, &self.fill, self.steps()) == (&other.shape, &other.fill, other.steps())
            && self.is_time_last == other.is_time_last
    }
}

/// A codec's entry in an array's metadata. It is never a bare name, which zarr-python rejects.
pub(super) fn metadata(codec: &dyn CodecTraits) -> Option<MetadataV3> {
    let settings = codec.configuration_v3(&CodecMetadataOptions::default())?;
    Some(MetadataV3::new_with_configuration(codec.name_v3()?, settings))
}

/// The entry of the codec that puts the time of images last.
pub(super) fn time_last() -> Option<MetadataV3> {
    let settings = serde_json::json!({"order": TIME_LAST});
    MetadataV3::new_with_serializable_configuration("transpose".to_owned(), &settings).ok()
}

/// The settings of the sharding codec for shards of `shape`, if they are within the limits.
pub(super) fn sharding(
    codec: &MetadataV3,
    shape: &[NonZeroU64],
) -> Result<ShardingCodecConfigurationV1, String> {
    let settings: ShardingCodecConfigurationV1 = codec.to_typed_configuration().map_err(invalid)?;
    let chunk = &settings.chunk_shape;
    if chunk.len() != shape.len() || elements(chunk) > elements(shape) {
        return Err(invalid(format!("shards of {shape:?} cannot hold chunks of {chunk:?}")));
    }
    if elements(shape) / elements(chunk) > limits::CHUNKS_PER_SHARD {
        let limit = limits::CHUNKS_PER_SHARD;
        return Err(format!("it is over the limit of {limit} chunks in a shard; rechunk it"));
    }
    Ok(settings)
}

fn build(codecs: &[MetadataV3], shape: &[NonZeroU64]) -> Result<CodecChain, String> {
    if let Some(codec) = codecs.iter().find(|codec| !READABLE.contains(&codec.name())) {
        return Err(unsupported("codec", codec.name()));
    }
    let shard = codecs.iter().find(|codec| codec.name() == SHARDING);
    let shard = shard.map(|codec| build_shard(codec, shape)).transpose()?;
    compressor::register();
    let chain = CodecChain::from_metadata(codecs).map_err(|error| match error {
        PluginCreateError::Other(reason) => reason,
        error => invalid(error),
    })?;
    Ok(CodecChain::new(
        chain.array_to_array_codecs().to_vec(),
        shard.unwrap_or_else(|| chain.array_to_bytes_codec().clone()),
        chain.bytes_to_bytes_codecs().to_vec(),
    ))
}

fn build_shard(
    codec: &MetadataV3,
    shape: &[NonZeroU64],
) -> Result<Arc<dyn ArrayToBytesCodecTraits>, String> {
    let settings = sharding(codec, shape)?;
    let chunks = Arc::new(build(&settings.codecs, &settings.chunk_shape)?);
    let index = Arc::new(build(&settings.index_codecs, shape)?);
    Ok(Arc::new(ShardingCodec::new(settings.chunk_shape, chunks, index, settings.index_location)))
}

fn elements(shape: &[NonZeroU64]) -> u64 {
    shape.iter().fold(1, |product, length| product.saturating_mul(length.get()))
}

pub(super) fn invalid(error: impl std::fmt::Display) -> String {
    format!("this is not valid Zarr v3 array metadata ({error}); restore or rewrite it")
}
