//! A season's good stereo showers as a GADF data store, which gammapy reads. `docs/sky.md` is the
//! reference.

mod epoch;
mod fits;
mod listed;
mod tables;

pub use listed::{DataStore, Listed, ListedObservation};
pub use tables::{INDEX_NAMES, events_file};
