//! The codecs that we write: those that every Zarr reader has without plug-ins.

use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::{fmt, str::FromStr};

use lz4::block::CompressionMode;
use serde::{Deserialize, Serialize};
use zarrs::array::codec::{GzipCodec, ZstdCodec};
use zarrs::metadata::v3::MetadataV3;
use zarrs::metadata_ext::codec::blosc::{
    BloscCodecConfiguration, BloscCodecConfigurationV1, BloscCompressor, BloscShuffleMode,
};

use super::{blosc, chain};

/// A compressor, by the name that settings use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs)]
pub enum Codec {
    BloscLz4,
    BloscZstd,
    Zstd,
    Gzip,
    None,
}

impl Codec {
    /// Every codec.
    pub const ALL: [Self; 5] =
        [Self::BloscLz4, Self::BloscZstd, Self::Zstd, Self::Gzip, Self::None];

    /// Its name in settings.
    pub fn name(self) -> &'static str {
        ["blosc-lz4", "blosc-zstd", "zstd", "gzip", "none"][self as usize]
    }

    /// The levels that it takes. `none` ignores its level.
    pub fn levels(self) -> RangeInclusive<u8> {
        match self {
            Self::BloscLz4 | Self::BloscZstd | Self::Gzip => 0..=9,
            Self::Zstd | Self::None => 0..=22,
        }
    }

    /// The level used when none is set.
    pub fn default_level(self) -> u8 {
        match self {
            Self::BloscLz4 | Self::Gzip => 5,
            Self::BloscZstd => 1,
            Self::Zstd => 3,
            Self::None => 0,
        }
    }
}

impl FromStr for Codec {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let known =
            Self::ALL.into_iter().find(|codec| codec.name().eq_ignore_ascii_case(name.trim()));
        known.ok_or_else(|| {
            format!("unknown codec {name:?}; use one of {}", Self::ALL.map(Self::name).join(", "))
        })
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// How Blosc rearranges elements before compressing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shuffle {
    /// Not at all.
    None,
    /// By byte.
    Byte,
    /// By bit. A chunk's elements must come in eights: Blosc decoders disagree otherwise.
    Bit,
}

/// How one array's chunks are compressed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Compression {
    /// The compressor.
    pub codec: Codec,
    /// One of its [`Codec::levels`].
    pub level: u8,
    /// Blosc's shuffle.
    pub shuffle: Shuffle,
    /// Blosc's type size.
    pub element_bytes: usize,
    /// Blosc's block size, a multiple of 64.
    pub block_bytes: usize,
}

impl Compression {
    pub(super) fn is_blosc(self) -> bool {
        matches!(self.codec, Codec::BloscLz4 | Codec::BloscZstd)
    }

    /// Its entry in an array's `codecs`.
    pub(super) fn metadata(self) -> Option<MetadataV3> {
        let level = self.level.min(*self.codec.levels().end());
        let blosc = |cname| {
            let settings = BloscCodecConfiguration::V1(BloscCodecConfigurationV1 {
                cname,
                clevel: level.try_into().ok()?,
                shuffle: match self.shuffle {
                    Shuffle::None => BloscShuffleMode::NoShuffle,
                    Shuffle::Byte => BloscShuffleMode::Shuffle,
                    Shuffle::Bit => BloscShuffleMode::BitShuffle,
                },
                typesize: Some(self.element_bytes),
                blocksize: self.block_bytes,
            });
            Some(MetadataV3::new_with_configuration(blosc::NAME, settings))
        };
        match self.codec {
            Codec::BloscLz4 => blosc(BloscCompressor::LZ4),
            Codec::BloscZstd => blosc(BloscCompressor::Zstd),
            Codec::Zstd => chain::metadata(&ZstdCodec::new(level.into(), false)),
            Codec::Gzip => chain::metadata(&GzipCodec::new(level.into()).ok()?),
            Codec::None => None,
        }
    }
}

/// Working memory for compressing. One serves any number of arrays.
#[derive(Default)]
pub struct Encoder {
    zstd: zstd::bulk::Compressor<'static>,
    shuffled: [Vec<u8>; 2],
    compressed: Vec<u8>,
}

impl Encoder {
    /// Appends unit `number` of a chunk: a block for Blosc, the whole chunk for the others.
    pub(super) fn encode(
        &mut self,
        compression: Compression,
        number: usize,
        unit: &[u8],
        chunk: &mut Vec<u8>,
    ) -> io::Result<()> {
        let is_blosc = compression.is_blosc();
        let input =
            if is_blosc { blosc::shuffle(compression, unit, &mut self.shuffled) } else { unit };
        let output = blosc::at_least(&mut self.compressed, input.len() + input.len() / 128 + 512);
        let level = i32::from(compression.level);
        let mut zstd = |level, output: &mut [u8]| {
            self.zstd.set_compression_level(level)?;
            self.zstd.compress_to_buffer(input, output)
        };
        // Readers ignore Blosc's level; what it means for each compressor is the writer's choice.
        let compressed = match compression.codec {
            Codec::None => None,
            Codec::BloscLz4 | Codec::BloscZstd if level == 0 => None,
            Codec::BloscLz4 => {
                let mode = Some(CompressionMode::FAST(19 - 2 * level));
                Some(lz4::block::compress_to_buffer(input, mode, false, output)?)
            }
            // Entropy coding doubles the time for 7% of the size where elements are wide.
            Codec::BloscZstd if level == 1 && compression.element_bytes >= 4 => {
                Some(zstd(-1, output)?)
            }
            Codec::BloscZstd => Some(zstd(if level == 9 { 22 } else { 2 * level - 1 }, output)?),
            Codec::Zstd => Some(zstd(level, output)?),
            Codec::Gzip => {
                let level = flate2::Compression::new(compression.level.into());
                let mut gzip = flate2::write::GzEncoder::new(chunk, level);
                return gzip.write_all(input).and_then(|()| gzip.try_finish());
            }
        };
        let compressed = compressed.map_or(input, |length| &output[..length]);
        if is_blosc {
            blosc::append(number, input, compressed, chunk);
        } else {
            chunk.extend_from_slice(compressed);
        }
        Ok(())
    }
}
