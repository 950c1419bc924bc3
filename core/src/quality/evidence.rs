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
    /// The [`Self::RULES`] that it was gathered by. With 0 it has none of what follows.
    #[serde(default)]
    pub(crate) rules: u64,
    #[serde(default)]
    pub(crate) cosmic_rays: Vec<RateSegment>,
    #[serde(default)]
    pub(crate) frames: u64,
    /// The share of the camera's pixels that are neither blank nor dead.
    #[serde(default)]
    pub(crate) working_share: f64,
    /// A sum of its pixels, which tells a copy from another telescope's stream.
    #[serde(default)]
    pub(crate) checksum: u32,
}

impl Evidence {
    /// Raise this when a verdict needs more of the frames. `process` then reads each L0 again, once.
    pub(crate) const RULES: u64 = 1;
}
