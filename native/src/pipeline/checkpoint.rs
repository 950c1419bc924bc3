//! Saving what a stage has learned so far, so that an interruption loses little of it.

use std::time::{Duration, Instant};

use pano_core::plan::Plan;
use pano_core::{Accumulator, Result};
use serde::{Deserialize, Serialize};

use crate::VERSION;
use crate::catalog::work_folder::CHECKPOINT_START;
use crate::storage::Dir;

const INTERVAL: Duration = Duration::from_secs(15);

/// Where an unfinished store keeps what one stage has learned under one plan.
pub struct Checkpoint {
    store: Dir,
    key: String,
    belongs_to: String,
    saved: Instant,
}

#[derive(Serialize, Deserialize)]
struct Saved<T> {
    belongs_to: String,
    state: T,
}

impl Checkpoint {
    /// `None` if the stage has nothing to keep.
    pub fn new<T: Accumulator>(store: &Dir, plan: &Plan) -> Option<Self> {
        Some(Self {
            key: format!("{CHECKPOINT_START}{}.json", T::NAME?),
            // It is saved after a signal too.
            store: store.urgent(),
            belongs_to: format!("{VERSION} {}", plan.fingerprint()),
            saved: Instant::now(),
        })
    }

    /// What an earlier run has saved, or else a fresh start.
    pub fn load<T: Accumulator>(&self) -> Result<T> {
        let bytes = self.store.read_all(&self.key)?;
        let saved = bytes.and_then(|bytes| serde_json::from_slice::<Saved<T>>(&bytes).ok());
        let saved = saved.filter(|saved| saved.belongs_to == self.belongs_to);
        Ok(saved.map(|saved| saved.state).unwrap_or_default())
    }

    pub fn save_if_due(&mut self, state: &impl Accumulator) {
        if self.saved.elapsed() > INTERVAL {
            self.save(state);
        }
    }

    pub fn save(&mut self, state: &impl Accumulator) {
        let saved = Saved { belongs_to: self.belongs_to.clone(), state };
        // If the storage has failed, the next write that matters says so.
        drop(self.store.write(&self.key, serde_json::to_vec(&saved).unwrap_or_default()));
        self.saved = Instant::now();
    }
}
