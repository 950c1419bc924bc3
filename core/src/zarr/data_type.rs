//! Element types.

use serde::{Deserialize, Serialize};

/// An element type, by its Zarr name. Elements are little-endian.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DataType {
    UInt8,
    UInt16,
    UInt32,
    UInt64,
    Int16,
    Int32,
    Int64,
    Float32,
    Float64,
}

impl DataType {
    /// Bytes in one element.
    pub fn size(self) -> usize {
        match self {
            Self::UInt8 => 1,
            Self::UInt16 | Self::Int16 => 2,
            Self::UInt32 | Self::Int32 | Self::Float32 => 4,
            Self::UInt64 | Self::Int64 | Self::Float64 => 8,
        }
    }

    /// Whether it has a NaN.
    pub fn is_float(self) -> bool {
        matches!(self, Self::Float32 | Self::Float64)
    }

    /// One element of the fill value that we write: NaN or 0.
    pub(crate) fn fill(self) -> Vec<u8> {
        match self {
            Self::Float32 => f32::NAN.to_le_bytes().to_vec(),
            Self::Float64 => f64::NAN.to_le_bytes().to_vec(),
            _ => vec![0; self.size()],
        }
    }

    /// The elements of `bytes` as integers, exactly. Meant for the integer types.
    pub fn integers(self, bytes: &[u8]) -> Vec<i64> {
        match self {
            Self::UInt8 => each(bytes, |[byte]| byte.into()),
            Self::UInt16 => each(bytes, |b| u16::from_le_bytes(b).into()),
            Self::UInt32 => each(bytes, |b| u32::from_le_bytes(b).into()),
            Self::Int16 => each(bytes, |b| i16::from_le_bytes(b).into()),
            Self::Int32 => each(bytes, |b| i32::from_le_bytes(b).into()),
            Self::UInt64 | Self::Int64 => each(bytes, i64::from_le_bytes),
            Self::Float32 | Self::Float64 => self.floats(bytes).iter().map(|&x| x as i64).collect(),
        }
    }

    /// The elements of `bytes` as float64, which rounds integers over 2⁵³.
    pub fn floats(self, bytes: &[u8]) -> Vec<f64> {
        match self {
            Self::Float32 => each(bytes, |b| f32::from_le_bytes(b).into()),
            Self::Float64 => each(bytes, f64::from_le_bytes),
            _ => self.integers(bytes).into_iter().map(|x| x as f64).collect(),
        }
    }
}

impl std::fmt::Display for DataType {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&format!("{self:?}").to_ascii_lowercase())
    }
}

fn each<const SIZE: usize, T>(bytes: &[u8], convert: impl Fn([u8; SIZE]) -> T) -> Vec<T> {
    bytes.as_chunks().0.iter().copied().map(convert).collect()
}
