//! zarrs' zstd and gzip, held to the size that the metadata gives.
//! By themselves they unpack as much as a chunk claims to hold.

use std::any::Any;
use std::borrow::Cow;
use std::io::Read;
use std::sync::Arc;

use zarrs::array::codec::api::{PartialDecoderCapability, PartialEncoderCapability};
use zarrs::array::codec::{GzipCodec, ZstdCodec};
use zarrs::array::{
    ArrayBytesRaw, BytesRepresentation, BytesToBytesCodecTraits, CodecError, CodecMetadataOptions,
    CodecOptions, CodecTraits, RecommendedConcurrency,
};
use zarrs::metadata::Configuration;
use zarrs::plugin::{ExtensionName, ZarrVersion};

use crate::limits;

/// zstd bounds a frame that does not state its size by whole blocks of this size.
const ZSTD_BLOCK_BYTES: u64 = 128 << 10;

/// The most that a codec may unpack.
pub(super) fn most_bytes(decoded: &BytesRepresentation) -> u64 {
    decoded.size().unwrap_or(u64::MAX).min(2 * limits::CHUNK_BYTES)
}

#[derive(Debug)]
pub(super) struct Bounded(pub Arc<dyn BytesToBytesCodecTraits>);

impl BytesToBytesCodecTraits for Bounded {
    fn decode<'a>(
        &self,
        chunk: ArrayBytesRaw<'a>,
        decoded: &BytesRepresentation,
        options: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        let most = most_bytes(decoded);
        if self.0.as_any().is::<GzipCodec>() {
            // Only unpacking tells gzip's size. A byte too many fails the next codec.
            let mut data = Vec::new();
            flate2::read::MultiGzDecoder::new(&*chunk).take(most + 1).read_to_end(&mut data)?;
            return Ok(data.into());
        }
        if self.0.as_any().is::<ZstdCodec>() {
            let claimed = zstd::bulk::Decompressor::upper_bound(&chunk);
            if claimed.is_none_or(|bytes| bytes as u64 > 2 * most + ZSTD_BLOCK_BYTES) {
                return Err(CodecError::Other("it is not zstd of the chunk's size".into()));
            }
        }
        self.0.decode(chunk, decoded, options)
    }

    fn encode<'a>(
        &self,
        data: ArrayBytesRaw<'a>,
        options: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        self.0.encode(data, options)
    }

    fn encoded_representation(&self, decoded: &BytesRepresentation) -> BytesRepresentation {
        self.0.encoded_representation(decoded)
    }

    fn recommended_concurrency(
        &self,
        decoded: &BytesRepresentation,
    ) -> Result<RecommendedConcurrency, CodecError> {
        self.0.recommended_concurrency(decoded)
    }

    fn into_dyn(self: Arc<Self>) -> Arc<dyn BytesToBytesCodecTraits> {
        self
    }
}

impl ExtensionName for Bounded {
    fn name(&self, version: ZarrVersion) -> Option<Cow<'static, str>> {
        self.0.name(version)
    }
}

impl CodecTraits for Bounded {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn configuration(
        &self,
        version: ZarrVersion,
        options: &CodecMetadataOptions,
    ) -> Option<Configuration> {
        self.0.configuration(version, options)
    }

    fn partial_decoder_capability(&self) -> PartialDecoderCapability {
        self.0.partial_decoder_capability()
    }

    fn partial_encoder_capability(&self) -> PartialEncoderCapability {
        self.0.partial_encoder_capability()
    }
}
