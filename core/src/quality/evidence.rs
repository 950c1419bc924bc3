//! What is stored of a stream so that its good time needs no frame.

use serde::{Deserialize, Serialize};

use super::BadInterval;
use super::rate_segments::RateSegment;

/// What a stream's good time is worked out from, beside the other streams of its run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Evidence {
    /// The bad intervals that the stream shows by itself, whatever the settings are.
    #[serde(rename = "spells")]
    pub(crate) bad_intervals: Vec<BadInterval>,
    /// The rate of pulse heights, less periodic triggers.
    #[serde(rename = "plateaus")]
    pub(crate) rate_segments: Vec<RateSegment>,
    /// The typical one between two frames.
    pub(crate) step_ns: i64,
}
