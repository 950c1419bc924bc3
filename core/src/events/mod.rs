//! Air showers: events from pulse-height triggers, their shapes, and those that modules share.
//! `docs/events.md` explains the rules.
//!
//! ```text
//! every frame → Triggers → EventIndex ─┬→ Pedestals → Measured pictures and shapes
//!                                      └→ Coincidences, with those of the other modules
//! ```
//!
//! Only the index is held for a whole stream. Pictures are read again, a few at a time.
#![allow(missing_docs)]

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
mod settings;
pub mod store;
mod summary;
pub mod table;
mod triggers;

pub use coincidences::Coincidences;
pub use hillas::Shape;
pub use index::{Event, EventIndex};
pub use measure::{Measured, measure};
pub use pedestal::{Pedestals, PedestalsInTheMaking, WindowSample};
pub use recorded::PixelReader;
pub use settings::{Clock, EventSettings};
pub use summary::{CoincidenceSummary, Count, OffsetFit, OffsetSummary, StreamSummary, Summary};
pub use triggers::Triggers;

use crate::product::QUABO_SIDE;

/// Pixels along one edge of an event's picture.
pub const SIDE: usize = 2 * QUABO_SIDE;
