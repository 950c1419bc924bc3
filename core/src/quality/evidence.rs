//! What is stored of a stream so that its good time needs no frame.

use serde::{Deserialize, Serialize};

use super::Spell;
use super::plateaus::Plateau;

/// What a stream's good time is worked out from, beside the other streams of its run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Evidence {
    /// Those that it shows by itself, whatever the settings are.
    pub(crate) spells: Vec<Spell>,
    /// The rate of pulse heights, less periodic triggers.
    pub(crate) plateaus: Vec<Plateau>,
    /// The typical one between two frames.
    pub(crate) step_ns: i64,
}
