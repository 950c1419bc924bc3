//! `hk.pff`: what the boards, the White Rabbit switch, the weather station and the mounts report.
//!
//! It is read twice, a record at a time: for a [`HousekeepingSummary`], and then for its arrays and
//! plots.

mod alarms;
mod fields;
mod plots;
mod readings;
mod stands;
pub mod store;
mod summary;

pub(crate) use fields::{board, is_mount};
pub use plots::Plot;
pub use summary::{Downtime, HousekeepingSummary};
