//! What is wrong with a stream, in numbers and in words.

mod assessment;
mod damage;
mod evidence;
mod finding;
mod health;
mod intervals;
#[doc(hidden)]
pub mod periodic;
pub(crate) mod plateaus;
pub(crate) mod rules;
mod spell;
mod survey;
mod tally;
#[doc(hidden)]
pub mod words;

use serde::{Deserialize, Serialize};

pub use damage::{Damage, SkippedRange};
#[doc(hidden)]
pub use finding::warnings;
pub use finding::{Finding, Kind, Severity};
pub use health::{Gap, Health};
pub(crate) use survey::{is_counter_restart, looked_at};
pub use tally::{Counts, Tally};
#[doc(hidden)]
pub use {
    assessment::{Assessment, Surveyed, TriggerCounts},
    evidence::Evidence,
};
#[doc(hidden)]
pub use {
    intervals::Intervals, rules::pace::RateFactors, spell::Reason, spell::Spell, survey::Survey,
};

/// A store's `quality` attribute.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Quality {
    /// What the frame index shows.
    #[serde(flatten)]
    pub damage: Damage,
    /// What the headers show.
    #[serde(flatten)]
    pub counts: Counts,
}
