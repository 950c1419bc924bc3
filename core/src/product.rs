//! The four data products and the geometry of a module.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::zarr::DataType;

/// Pixels along one edge of a quabo.
pub const QUABO_SIDE: usize = 16;
/// Pixels of one quabo.
pub const QUABO_PIXELS: usize = 256;
/// Pixels of a whole module, which are also the pixels of its four quabos.
pub const MODULE_PIXELS: usize = 1024;

/// What a stream records.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum Product {
    /// A movie of 32×32 `u8`.
    #[default]
    Img8,
    /// A movie of 32×32 `u16`.
    Img16,
    /// Pulse heights of one quabo, 16×16 `i16`.
    Ph256,
    /// Pulse heights of a module, 32×32 `i16`.
    Ph1024,
}

/// Which stream of a run it is. Another program's store may not say its module.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct StreamId {
    pub product: Product,
    pub module: Option<u32>,
}

impl StreamId {
    pub fn new(product: Product, module: Option<u32>) -> Self {
        Self { product, module }
    }
}

impl fmt::Display for StreamId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.product)?;
        self.module.map_or(Ok(()), |module| write!(formatter, " module {module}"))
    }
}

impl Product {
    /// Every product.
    pub const ALL: [Self; 4] = [Self::Img8, Self::Img16, Self::Ph256, Self::Ph1024];

    /// Reads today's names and the recorder's earlier ones.
    pub fn from_name(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().as_str() {
            "img8" | "2" => Some(Self::Img8),
            "img16" | "1" => Some(Self::Img16),
            "ph256" | "3" | "ph16" | "ph256_bit16" => Some(Self::Ph256),
            "ph1024" | "ph1024_bit16" => Some(Self::Ph1024),
            _ => None,
        }
    }

    /// Today's name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Img8 => "img8",
            Self::Img16 => "img16",
            Self::Ph256 => "ph256",
            Self::Ph1024 => "ph1024",
        }
    }

    /// Whether frames come at a fixed cadence rather than on a trigger.
    pub fn is_movie(self) -> bool {
        matches!(self, Self::Img8 | Self::Img16)
    }

    /// Whether a frame holds one quabo rather than four.
    pub fn is_single_quabo(self) -> bool {
        self == Self::Ph256
    }

    /// Pixels along one edge of a frame.
    pub fn side(self) -> usize {
        if self.is_single_quabo() { QUABO_SIDE } else { 2 * QUABO_SIDE }
    }

    /// Pixels in a frame.
    pub fn pixels(self) -> usize {
        self.side() * self.side()
    }

    /// The type of a recorded pixel.
    pub fn data_type(self) -> DataType {
        match self {
            Self::Img8 => DataType::UInt8,
            Self::Img16 => DataType::UInt16,
            Self::Ph256 | Self::Ph1024 => DataType::Int16,
        }
    }

    /// Bytes of a frame's pixels.
    pub fn image_bytes(self) -> usize {
        self.pixels() * self.data_type().size()
    }

    /// Ranks a module's streams of pulse heights, the least first. That one stands for the
    /// telescope: ph1024, which is whole cameras, unless ph256 has over twice the good time.
    pub(crate) fn preference(self, good_seconds: f64) -> (i64, bool) {
        let weight = if self.is_single_quabo() { 1.0 } else { 2.0 };
        (-((1e3 * weight * good_seconds) as i64), self.is_single_quabo())
    }

    /// What a stream of it is called in a store of events or transients, and in xarray's tree.
    pub fn group(self, module: u32) -> String {
        format!("{self}_module_{module}")
    }

    /// The pixels of a frame that come from `quabo`, a row at a time.
    /// Quabos go clockwise from the top left, with row 0 on top.
    pub fn quabo_rows(self, quabo: usize) -> impl Iterator<Item = Range<usize>> {
        let corner = if self.is_single_quabo() { (0, 0) } else { CORNERS[quabo] };
        (0..QUABO_SIDE).map(move |row| {
            let start = (corner.0 + row) * self.side() + corner.1;
            start..start + QUABO_SIDE
        })
    }
}

/// Until July 2025 the recorder wrote this quabo's ph256 pixels as zeros,
pub(crate) const BLANK_QUABO: usize = 3;
/// and this one's a row too low.
pub(crate) const SHIFTED_QUABO: usize = 2;

/// The row and column of each quabo's top left pixel.
pub(crate) const CORNERS: [(usize, usize); 4] =
    [(0, 0), (0, QUABO_SIDE), (QUABO_SIDE, QUABO_SIDE), (QUABO_SIDE, 0)];

impl fmt::Display for Product {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
