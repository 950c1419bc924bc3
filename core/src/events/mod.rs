//! Air showers: events from pulse-height triggers, their shapes, and those that modules share.
//! `docs/events.md` explains the rules, and the [crate]'s page has an example.
//!
//! ```text
//! every frame ─┬→ triggers → events ─┬→ good or not ─┬→ pedestals → pictures and shapes
//!              └→ survey → bad time ─┘               └→ coincidences with other modules → directions, candidates
//! ```

mod board_offsets;
mod chance;
mod clocks;
mod coincidence_table;
mod coincidences;
mod goodness;
mod hillas;
mod index;
mod light;
mod matching;
mod measure;
mod offset_chain;
mod offset_loss;
mod offsets;
mod pair_findings;
mod pedestal;
mod pedestal_jumps;
mod pedestal_sample;
mod point;
mod pulses;
mod recorded;
mod search;
mod settings;
mod sky_summary;
mod stereo;
pub mod store;
mod stream;
mod summary;
mod table;
mod triggers;

pub use coincidence_table::{Coincidence, CoincidenceKind};
pub use hillas::HillasParameters;
use index::Event;
pub use index::EventIndex;
pub use light::Light;
pub(crate) use measure::Picture;
pub use pedestal::CountingPedestals;
pub use search::{Events, FirstPass, find};
pub use settings::{Clock, EventSettings};
pub use sky_summary::SkySummary;
pub use stream::EventStream;
pub use summary::{
    CoincidenceSummary, GoodTimeBasis, MatchCounts, OffsetFit, StreamSummary, Summary,
    shower_count, taking_part,
};
pub use triggers::ListingTriggers;
pub(crate) use triggers::Triggers;

use crate::cleaning::SIDE;
