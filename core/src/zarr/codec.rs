//! The codecs that we write: those that every Zarr reader has without plug-ins.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// One past Blosc's own levels. With it a chunk is stored with time last, and each byte of each
/// pixel's series is compressed alone, which gives it a Huffman table of its own.
pub(crate) const ARCHIVE_LEVEL: u8 = 10;

/// A compressor, by the name that settings use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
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
    /// Whether a block is one pixel's series: see [`ARCHIVE_LEVEL`].
    pub(super) fn is_by_series(self) -> bool {
        (self.codec, self.level) == (Codec::BloscZstd, ARCHIVE_LEVEL)
    }

    pub(super) fn is_blosc(self) -> bool {
        matches!(self.codec, Codec::BloscLz4 | Codec::BloscZstd)
    }
}
