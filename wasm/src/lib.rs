//! The core for the viewer's worker. JavaScript supplies bytes, and this crate only carries
//! values between the two: every rule is in `pano_core`.
//!
//! Frame numbers and offsets cross as `f64`, which holds them exactly up to 2⁵³.
//! `web/build` writes the TypeScript of every export, and of what it takes and returns, to `web/pkg`.

mod exports;
mod host;
mod js;
