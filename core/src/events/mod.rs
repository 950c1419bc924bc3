//! Air showers: events from pulse-height triggers, their shapes, and those that modules share.
//! `docs/events.md` explains the rules, and the [crate]'s page has an example.
//!
//! ```text
//! every frame → triggers → events ─┬→ pedestals → pictures and shapes
//!                                  └→ coincidences, with those of the other modules
//! ```

mod cleaning;
mod coincidences;
mod hillas;
mod index;
mod matching;
mod measure;
mod offset_chain;
mod offsets;
mod pedestal;
mod recorded;
mod search;
mod settings;
#[doc(hidden)]
pub mod store;
mod summary;
mod table;
mod triggers;

pub use hillas::Shape;
use index::Event;
#[doc(hidden)]
pub use index::EventIndex;
pub use search::{EventStream, Events, find};
pub use settings::{Clock, EventSettings};
#[doc(hidden)]
pub use summary::{CoincidenceSummary, Count, OffsetFit, OffsetSummary, StreamSummary, Summary};

use crate::product::QUABO_SIDE;

/// Pixels along one edge of an event's picture.
const SIDE: usize = 2 * QUABO_SIDE;
