//! `hk.pff`: what the boards, the White Rabbit switch, the weather station and the mounts report.
//!
//! It is read twice, a record at a time: for a [`Digest`], and then for its arrays and plots.

mod digest;
mod fields;
mod plots;
mod readings;
pub mod store;
mod worries;

pub use digest::{Digest, Downtime};
pub(crate) use fields::board;
pub use plots::Plot;
