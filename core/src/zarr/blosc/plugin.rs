//! Our Blosc as a zarrs codec.

use std::any::Any;
use std::borrow::Cow;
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
use zarrs::plugin::{ExtensionName, PluginCreateError, ZarrVersion};

use super::NAME;
use crate::zarr::bounded::most_bytes;
use crate::zarr::{Codec, Compression, Encoder, Shuffle, unsupported};

/// For metadata that leaves the block size to the writer.
const USUAL_BLOCK_BYTES: usize = 32 << 10;

/// Makes zarrs know the codec `blosc`.
pub(in crate::zarr) fn register() {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        register_codec_v3(CodecRuntimePluginV3::new(|name| name == NAME, Blosc::create));
    });
}

#[derive(Debug)]
struct Blosc(BloscCodecConfigurationV1);

impl Blosc {
    fn create(metadata: &MetadataV3) -> Result<zarrs::array::Codec, PluginCreateError> {
        let settings: BloscCodecConfigurationV1 = metadata.to_typed_configuration()?;
        match settings.cname {
            BloscCompressor::BloscLZ => Err(unsupported("Blosc compressor", "blosclz").into()),
            BloscCompressor::Snappy => Err(unsupported("Blosc compressor", "snappy").into()),
            _ => Ok(zarrs::array::Codec::BytesToBytes(Arc::new(Self(settings)))),
        }
    }

    /// How a chunk of `bytes` is written.
    fn compression(&self, bytes: usize) -> Result<Compression, CodecError> {
        let codec = match self.0.cname {
            BloscCompressor::LZ4 | BloscCompressor::LZ4HC => Codec::BloscLz4,
            BloscCompressor::Zstd => Codec::BloscZstd,
            _ => return Err(CodecError::Other("Blosc is written with lz4 or zstd only".into())),
        };
        let element_bytes = self.0.typesize.filter(|size| (1..=255).contains(size)).unwrap_or(1);
        let shuffle = match self.0.shuffle {
            BloscShuffleMode::NoShuffle => Shuffle::None,
            BloscShuffleMode::BitShuffle if bytes.is_multiple_of(8 * element_bytes) => Shuffle::Bit,
            BloscShuffleMode::BitShuffle | BloscShuffleMode::Shuffle => Shuffle::Byte,
        };
        let block_bytes = if self.0.blocksize == 0 { USUAL_BLOCK_BYTES } else { self.0.blocksize };
        let block_bytes = block_bytes.next_multiple_of(64 * element_bytes).min(bytes.max(1));
        Ok(Compression { codec, level: self.0.clevel.into(), shuffle, element_bytes, block_bytes })
    }
}

impl ExtensionName for Blosc {
    fn name(&self, _: ZarrVersion) -> Option<Cow<'static, str>> {
        Some(NAME.into())
    }
}

impl CodecTraits for Blosc {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn configuration(&self, _: ZarrVersion, _: &CodecMetadataOptions) -> Option<Configuration> {
        Some(BloscCodecConfiguration::V1(self.0.clone()).into())
    }

    fn partial_decoder_capability(&self) -> PartialDecoderCapability {
        PartialDecoderCapability { partial_read: false, partial_decode: false }
    }

    fn partial_encoder_capability(&self) -> PartialEncoderCapability {
        PartialEncoderCapability { partial_encode: false }
    }
}

impl BytesToBytesCodecTraits for Blosc {
    fn into_dyn(self: Arc<Self>) -> Arc<dyn BytesToBytesCodecTraits> {
        self
    }

    fn recommended_concurrency(
        &self,
        _: &BytesRepresentation,
    ) -> Result<RecommendedConcurrency, CodecError> {
        Ok(RecommendedConcurrency::new_maximum(1))
    }

    /// A block that does not shrink is stored as it is, after its offset and its length.
    fn encoded_representation(&self, decoded: &BytesRepresentation) -> BytesRepresentation {
        let with_overhead = |bytes: u64| BytesRepresentation::BoundedSize(bytes + bytes / 8 + 32);
        decoded.size().map_or(BytesRepresentation::UnboundedSize, with_overhead)
    }

    fn encode<'a>(
        &self,
        data: ArrayBytesRaw<'a>,
        _: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        let compression = self.compression(data.len())?;
        let mut encoder = Encoder::default();
        let mut chunk = Vec::new();
        super::begin(compression, data.len(), compression.block_bytes, &mut chunk);
        for (number, block) in data.chunks(compression.block_bytes).enumerate() {
            encoder.encode(compression, number, block, &mut chunk)?;
        }
        Ok(chunk.into())
    }

    fn decode<'a>(
        &self,
        chunk: ArrayBytesRaw<'a>,
        decoded: &BytesRepresentation,
        _: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        let data = super::decode(&chunk, most_bytes(decoded));
        data.map(Cow::Owned).ok_or_else(|| CodecError::Other("it is not valid Blosc".into()))
    }
}
