//! What is wrong with a stream, in numbers and in words.

mod assessment;
mod bad_interval;
mod damage;
pub(crate) mod earlier_releases;
mod evidence;
mod finding;
mod health;
mod intervals;
pub mod periodic;
pub(crate) mod rate_segments;
pub(crate) mod retriggers;
pub(crate) mod rules;
mod survey;
mod tally;
pub mod words;

use serde::{Deserialize, Serialize};

pub use assessment::{Assessment, Surveyed, TriggerCounts};
pub use bad_interval::{BadInterval, Reason};
pub(crate) use damage::SEQNO_GAP;
pub use damage::{Damage, SkippedRange};
pub use evidence::Evidence;
pub use finding::{Finding, Kind, Severity, warnings};
pub use health::{FrameStats, Gap, Health};
pub use intervals::Intervals;
pub use rules::pace::GoodTimeSettings;
pub use survey::Survey;
pub(crate) use survey::{is_counter_restart, looked_at};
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
