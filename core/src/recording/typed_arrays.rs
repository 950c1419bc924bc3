//! Vectors that reach JavaScript as typed arrays. Their TypeScript goes by these names.

pub type Uint8Array = Vec<u8>;
pub type Uint16Array = Vec<u16>;
pub type Int32Array = Vec<i32>;
pub type BigInt64Array = Vec<i64>;
pub type Float32Array = Vec<f32>;
pub type Float64Array = Vec<f64>;
