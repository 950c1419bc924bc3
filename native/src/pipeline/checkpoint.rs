//! Saving what a pass has learned so far, so that an interruption loses little of it.

use std::time::{Duration, Instant};

use pano_core::Result;
use pano_core::plan::fingerprint;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::VERSION;
use crate::catalog::work_folder::CHECKPOINT_START;
use crate::storage::Dir;

const INTERVAL: Duration = Duration::from_secs(15);
/// A pass that ends sooner than this after its last save is not worth another.
const LAST_INTERVAL: Duration = Duration::from_secs(1);

/// What the first tasks of one pass add up to. An unfinished store keeps it.
pub(super) struct Checkpoint<T> {
    pub tasks_done: usize,
    pub total: T,
    store: Option<Dir>,
    key: String,
    saved: Instant,
}

impl<T: Default + Serialize + DeserializeOwned> Checkpoint<T> {
    /// What an earlier run has saved in `store` under the same `plan`, or else a fresh start.
    pub(super) fn load(store: Option<&Dir>, name: &str, plan: &impl Serialize) -> Result<Self> {
        let key = format!("{CHECKPOINT_START}{name}.{}.json", fingerprint(&(VERSION, plan)));
        let bytes = store.map(|store| store.read_all(&key)).transpose()?.flatten();
        let saved = bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let (tasks_done, total) = saved.unwrap_or_default();
        // It is saved after a signal too.
        Ok(Self { tasks_done, total, store: store.map(Dir::urgent), key, saved: Instant::now() })
    }

    pub(super) fn count(&mut self, tasks: usize) {
        self.tasks_done += tasks;
        self.save_after(INTERVAL);
    }

    pub(super) fn finish(mut self, result: Result<()>) -> Result<T> {
        self.save_after(if result.is_ok() { LAST_INTERVAL } else { Duration::ZERO });
        result.map(|()| self.total)
    }

    fn save_after(&mut self, interval: Duration) {
        let is_due = self.tasks_done > 0 && self.saved.elapsed() >= interval;
        if let Some(store) = self.store.as_ref().filter(|_| is_due) {
            let bytes = serde_json::to_vec(&(self.tasks_done, &self.total)).unwrap_or_default();
            // If the storage has failed, the next write that matters says so.
            drop(store.write(&self.key, bytes));
            self.saved = Instant::now();
        }
    }
}
