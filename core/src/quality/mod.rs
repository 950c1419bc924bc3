//! What is wrong with a stream, in numbers and in words.

mod assessment;
mod damage;
mod finding;
mod health;
pub(crate) mod rules;
mod survey;
mod tally;
pub(crate) mod words;

use serde::{Deserialize, Serialize};

#[doc(hidden)]
pub use assessment::{Assessment, Surveyed, TriggerCounts};
pub use damage::{Damage, SkippedRange};
#[doc(hidden)]
pub use finding::warnings;
pub use finding::{Finding, Kind, Severity};
pub use health::{Gap, Health};
#[doc(hidden)]
pub use survey::Survey;
pub(crate) use survey::is_counter_restart;
pub use tally::{Counts, Tally};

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
