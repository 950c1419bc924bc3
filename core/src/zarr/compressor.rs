//! The compressors as zarrs codecs, each held to the size that the metadata gives.

use std::any::Any;
use std::borrow::Cow;
use std::io::Read;
use std::sync::{Arc, Once};

use zarrs::array::codec::api::{
    CodecRuntimePluginV3, PartialDecoderCapability, PartialEncoderCapability, register_codec_v3,
};
use zarrs::array::codec::{GzipCodec, ZstdCodec};
use zarrs::array::{
    ArrayBytesRaw, BytesRepresentation, BytesToBytesCodecTraits, CodecError, CodecMetadataOptions,
    CodecOptions, CodecTraits, RecommendedConcurrency,
};
use zarrs::metadata::Configuration;
use zarrs::metadata::v3::MetadataV3;
use zarrs::metadata_ext::codec::blosc::{
    BloscCodecConfiguration, BloscCodecConfigurationV1, BloscCompressor, BloscShuffleMode,
};
use zarrs::plugin::{ExtensionName, PluginCreateError, ZarrVersion};

use super::{Codec, Compression, Encoder, Shuffle, blosc, unsupported};
use crate::limits;

/// For Blosc metadata that leaves the block size to the writer.
const USUAL_BLOCK_BYTES: usize = 32 << 10;
/// zstd bounds a frame that does not state its size by whole blocks of this size.
const ZSTD_BLOCK_BYTES: u64 = 128 << 10;

/// Blosc is ours. The others are zarrs', which by themselves unpack as much as a chunk claims.
#[derive(Debug)]
enum Compressor {
    Blosc(BloscCodecConfigurationV1),
    Gzip(GzipCodec),
    Zstd(ZstdCodec),
}

/// Makes zarrs know the codec `blosc`.
pub(super) fn register_blosc() {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        register_codec_v3(CodecRuntimePluginV3::new(|name| name == blosc::NAME, create_blosc));
    });
}

fn create_blosc(metadata: &MetadataV3) -> Result<zarrs::array::Codec, PluginCreateError> {
    let settings: BloscCodecConfigurationV1 = metadata.to_typed_configuration()?;
    match settings.cname {
        BloscCompressor::BloscLZ => Err(unsupported("Blosc compressor", "blosclz").into()),
        BloscCompressor::Snappy => Err(unsupported("Blosc compressor", "snappy").into()),
        _ => Ok(zarrs::array::Codec::BytesToBytes(Arc::new(Compressor::Blosc(settings)))),
    }
}

/// `codec` with a bound on what it unpacks, if it lacks one.
pub(super) fn bounded(
    codec: &Arc<dyn BytesToBytesCodecTraits>,
) -> Arc<dyn BytesToBytesCodecTraits> {
    if let Some(gzip) = codec.as_any().downcast_ref::<GzipCodec>() {
        Arc::new(Compressor::Gzip(gzip.clone()))
    } else if let Some(zstd) = codec.as_any().downcast_ref::<ZstdCodec>() {
        Arc::new(Compressor::Zstd(zstd.clone()))
    } else {
        codec.clone()
    }
}

impl ExtensionName for Compressor {
    fn name(&self, version: ZarrVersion) -> Option<Cow<'static, str>> {
        match self {
            Self::Blosc(_) => Some(blosc::NAME.into()),
            Self::Gzip(gzip) => gzip.name(version),
            Self::Zstd(zstd) => zstd.name(version),
        }
    }
}

impl CodecTraits for Compressor {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn configuration(
        &self,
        version: ZarrVersion,
        options: &CodecMetadataOptions,
    ) -> Option<Configuration> {
        match self {
            Self::Blosc(settings) => Some(BloscCodecConfiguration::V1(settings.clone()).into()),
            Self::Gzip(gzip) => gzip.configuration(version, options),
            Self::Zstd(zstd) => zstd.configuration(version, options),
        }
    }

    fn partial_decoder_capability(&self) -> PartialDecoderCapability {
        PartialDecoderCapability { partial_read: false, partial_decode: false }
    }

    fn partial_encoder_capability(&self) -> PartialEncoderCapability {
        PartialEncoderCapability { partial_encode: false }
    }
}

impl BytesToBytesCodecTraits for Compressor {
    fn into_dyn(self: Arc<Self>) -> Arc<dyn BytesToBytesCodecTraits> {
        self
    }

    fn recommended_concurrency(
        &self,
        _: &BytesRepresentation,
    ) -> Result<RecommendedConcurrency, CodecError> {
        Ok(RecommendedConcurrency::new_maximum(1))
    }

    fn encoded_representation(&self, decoded: &BytesRepresentation) -> BytesRepresentation {
        // A Blosc block that does not shrink is stored as it is, after its offset and its length.
        let with_overhead = |bytes: u64| BytesRepresentation::BoundedSize(bytes + bytes / 8 + 32);
        match self {
            Self::Blosc(_) => decoded.size().map_or(*decoded, with_overhead),
            Self::Gzip(gzip) => gzip.encoded_representation(decoded),
            Self::Zstd(zstd) => zstd.encoded_representation(decoded),
        }
    }

    fn encode<'a>(
        &self,
        data: ArrayBytesRaw<'a>,
        options: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        match self {
            Self::Blosc(settings) => encode_blosc(settings, &data).map(Cow::Owned),
            Self::Gzip(gzip) => gzip.encode(data, options),
            Self::Zstd(zstd) => zstd.encode(data, options),
        }
    }

    fn decode<'a>(
        &self,
        chunk: ArrayBytesRaw<'a>,
        decoded: &BytesRepresentation,
        options: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        let most = decoded.size().unwrap_or(u64::MAX).min(2 * limits::CHUNK_BYTES);
        match self {
            Self::Blosc(_) => {
                let data = blosc::decode(&chunk, most).map(Cow::Owned);
                data.ok_or_else(|| CodecError::Other("it is not valid Blosc".into()))
            }
            Self::Gzip(_) => {
                // Only unpacking tells gzip's size. A byte too many fails the next codec.
                let mut data = Vec::new();
                flate2::read::MultiGzDecoder::new(&*chunk).take(most + 1).read_to_end(&mut data)?;
                Ok(data.into())
            }
            Self::Zstd(zstd) => {
                let claimed = zstd::bulk::Decompressor::upper_bound(&chunk);
                if claimed.is_none_or(|bytes| bytes as u64 > 2 * most + ZSTD_BLOCK_BYTES) {
                    return Err(CodecError::Other("it is not zstd of the chunk's size".into()));
                }
                zstd.decode(chunk, decoded, options)
            }
        }
    }
}

fn encode_blosc(settings: &BloscCodecConfigurationV1, data: &[u8]) -> Result<Vec<u8>, CodecError> {
    let codec = match settings.cname {
        BloscCompressor::LZ4 | BloscCompressor::LZ4HC => Codec::BloscLz4,
        BloscCompressor::Zstd => Codec::BloscZstd,
        _ => return Err(CodecError::Other("Blosc is written with lz4 or zstd only".into())),
    };
    let (bytes, level) = (data.len(), settings.clevel.into());
    let element_bytes = settings.typesize.filter(|size| (1..=255).contains(size)).unwrap_or(1);
    let shuffle = match settings.shuffle {
        BloscShuffleMode::NoShuffle => Shuffle::None,
        BloscShuffleMode::BitShuffle if bytes.is_multiple_of(8 * element_bytes) => Shuffle::Bit,
        BloscShuffleMode::BitShuffle | BloscShuffleMode::Shuffle => Shuffle::Byte,
    };
    let block_bytes = if settings.blocksize == 0 { USUAL_BLOCK_BYTES } else { settings.blocksize };
    let block_bytes = block_bytes.next_multiple_of(64 * element_bytes).min(bytes.max(1));
    let compression = Compression { codec, level, shuffle, element_bytes, block_bytes };
    let (mut encoder, mut chunk) = (Encoder::default(), Vec::new());
    blosc::begin(compression, bytes, block_bytes, &mut chunk);
    for (number, block) in data.chunks(block_bytes).enumerate() {
        encoder.encode(compression, number, block, &mut chunk)?;
    }
    Ok(chunk)
}
