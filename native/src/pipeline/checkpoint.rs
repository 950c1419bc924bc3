//! Saving what a stage has learned so far, so that an interruption loses little of it.

use std::time::{Duration, Instant};

use pano_core::plan::Plan;
use pano_core::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::VERSION;
use crate::catalog::work_folder::CHECKPOINT_START;
use crate::storage::Dir;

const INTERVAL: Duration = Duration::from_secs(15);

/// The `state` of one stage under one plan.
pub struct Checkpoint<T> {
    pub state: T,
    /// The unfinished store that keeps it; `None` if nothing may be written.
    store: Option<Dir>,
    key: String,
    belongs_to: String,
    saved: Instant,
    has_news: bool,
}

#[derive(Serialize, Deserialize)]
struct Saved<T> {
    belongs_to: String,
    state: T,
}

impl<T: Default + Serialize + DeserializeOwned> Checkpoint<T> {
    /// What an earlier run has saved for `stage` under the same `plan`, or else a fresh start.
    pub fn load(store: Option<&Dir>, stage: &str, plan: &Plan) -> Result<Self> {
        let key = format!("{CHECKPOINT_START}{stage}.json");
        let belongs_to = format!("{VERSION} {}", plan.fingerprint());
        let bytes = store.map(|store| store.read_all(&key)).transpose()?.flatten();
        let saved = bytes.and_then(|bytes| serde_json::from_slice::<Saved<T>>(&bytes).ok());
        let saved = saved.filter(|saved| saved.belongs_to == belongs_to);
        Ok(Self {
            state: saved.map(|saved| saved.state).unwrap_or_default(),
            // It is saved after a signal too.
            store: store.map(Dir::urgent),
            key,
            belongs_to,
            saved: Instant::now(),
            has_news: false,
        })
    }

    pub fn update(&mut self, change: impl FnOnce(&mut T)) {
        change(&mut self.state);
        self.has_news = true;
        if self.saved.elapsed() > INTERVAL {
            self.save();
        }
    }

    /// Passes on how some tasks have ended. It saves first, if the same plan may be resumed.
    pub fn after(&mut self, result: Result<()>) -> Result<()> {
        if !matches!(result, Ok(()) | Err(Error::Mismatch { .. })) {
            self.save();
        }
        result
    }

    fn save(&mut self) {
        if let Some(store) = self.store.as_ref().filter(|_| self.has_news) {
            let saved = Saved { belongs_to: self.belongs_to.clone(), state: &self.state };
            // If the storage has failed, the next write that matters says so.
            drop(store.write(&self.key, serde_json::to_vec(&saved).unwrap_or_default()));
        }
        (self.saved, self.has_news) = (Instant::now(), false);
    }
}
