//! The compressors as zarrs codecs, each held to the size that the metadata gives.

use std::any::Any;
use std::borrow::Cow;
use std::io::Read;
use std::sync::{Arc, Once};

use zarrs::array::codec::api::{
    CodecRuntimePluginV3, PartialDecoderCapability, PartialEncoderCapability, register_codec_v3,
};
use zarrs::array::{
    ArrayBytesRaw, BytesRepresentation, BytesToBytesCodecTraits, CodecError, CodecMetadataOptions,
    CodecOptions, CodecTraits, RecommendedConcurrency,
};
use zarrs::metadata::Configuration;
use zarrs::metadata::v3::MetadataV3;
use zarrs::metadata_ext::codec::blosc::{
    BloscCodecConfiguration, BloscCodecConfigurationV1, BloscCompressor, BloscShuffleMode,
};
use zarrs::metadata_ext::codec::gzip::GzipCodecConfiguration;
use zarrs::metadata_ext::codec::zstd::ZstdCodecConfiguration;
use zarrs::plugin::{ExtensionName, PluginCreateError, ZarrVersion};

use super::{Codec, Compression, Encoder, Shuffle, blosc, unsupported};
use crate::limits;

pub(super) const GZIP: &str = "gzip";
pub(super) const ZSTD: &str = "zstd";
/// For Blosc metadata that leaves the block size to the writer.
const USUAL_BLOCK_BYTES: usize = 32 << 10;
/// zstd bounds a frame that does not state its size by whole blocks of this size.
const ZSTD_BLOCK_BYTES: u64 = 128 << 10;

/// zarrs' own gzip and zstd would unpack as much as a chunk claims, and would bring their
/// compressors into the viewer's download.
#[derive(Debug)]
enum Compressor {
    Blosc(BloscCodecConfigurationV1),
    Gzip(GzipCodecConfiguration),
    Zstd(ZstdCodecConfiguration),
}

/// Makes zarrs know them.
pub(super) fn register() {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        let is_ours = |name: &str| [blosc::NAME, GZIP, ZSTD].contains(&name);
        register_codec_v3(CodecRuntimePluginV3::new(is_ours, create));
    });
}

fn create(metadata: &MetadataV3) -> Result<zarrs::array::Codec, PluginCreateError> {
    let compressor = match metadata.name() {
        GZIP => Compressor::Gzip(metadata.to_typed_configuration()?),
        ZSTD => Compressor::Zstd(metadata.to_typed_configuration()?),
        _ => Compressor::Blosc(metadata.to_typed_configuration()?),
    };
    if let Compressor::Blosc(settings) = &compressor {
        match settings.cname {
            BloscCompressor::BloscLZ => {
                return Err(unsupported("Blosc compressor", "blosclz").into());
            }
            BloscCompressor::Snappy => return Err(unsupported("Blosc compressor", "snappy").into()),
            _ => {}
        }
    }
    Ok(zarrs::array::Codec::BytesToBytes(Arc::new(compressor)))
}

impl ExtensionName for Compressor {
    fn name(&self, _: ZarrVersion) -> Option<Cow<'static, str>> {
        Some(Cow::Borrowed(match self {
            Self::Blosc(_) => blosc::NAME,
            Self::Gzip(_) => GZIP,
            Self::Zstd(_) => ZSTD,
        }))
    }
}

impl CodecTraits for Compressor {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn configuration(&self, _: ZarrVersion, _: &CodecMetadataOptions) -> Option<Configuration> {
        Some(match self {
            Self::Blosc(settings) => BloscCodecConfiguration::V1(settings.clone()).into(),
            Self::Gzip(settings) => settings.clone().into(),
            Self::Zstd(settings) => settings.clone().into(),
        })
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
        // What does not shrink grows most in gzip, by zlib's `deflateBound`.
        let most = |bytes: u64| BytesRepresentation::BoundedSize(bytes + bytes / 7 + 32);
        decoded.size().map_or(*decoded, most)
    }

    /// Only tests and the benchmark write through zarrs, so the viewer is spared this.
    fn encode<'a>(
        &self,
        data: ArrayBytesRaw<'a>,
        _: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        if cfg!(target_arch = "wasm32") {
            return Err(CodecError::Other("this codec is only read".into()));
        }
        Ok(Cow::Owned(match self {
            Self::Blosc(settings) => encode_blosc(settings, &data)?,
            Self::Gzip(_) => {
                let mut chunk = Vec::new();
                let level = flate2::Compression::fast();
                flate2::read::GzEncoder::new(&*data, level).read_to_end(&mut chunk)?;
                chunk
            }
            Self::Zstd(_) => zstd::bulk::compress(&data, 1)?,
        }))
    }

    fn decode<'a>(
        &self,
        chunk: ArrayBytesRaw<'a>,
        decoded: &BytesRepresentation,
        _: &CodecOptions,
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
            Self::Zstd(_) => {
                let claimed = zstd::bulk::Decompressor::upper_bound(&chunk)
                    .filter(|&bytes| bytes as u64 <= 2 * most + ZSTD_BLOCK_BYTES)
                    .ok_or_else(|| {
                        CodecError::Other("it is not zstd of the chunk's size".into())
                    })?;
                Ok(zstd::bulk::decompress(&chunk, claimed)?.into())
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
