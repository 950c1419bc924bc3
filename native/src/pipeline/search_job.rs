//! The search of one movie, whose parts each leave an object in the unfinished store.

use pano_core::plan::fingerprint;
use pano_core::transients::{MovieSearch, Part};
use pano_core::{Error, Input, Result};
use pollster::block_on;

use crate::VERSION;
use crate::catalog::work_folder::CHECKPOINT_START;
use crate::storage::Dir;

pub struct SearchJob<'a> {
    /// The run's directory, or the movie's store.
    pub source: &'a Dir,
    pub input: &'a Input,
    pub movie: &'a MovieSearch,
    pub store: &'a Dir,
}

impl SearchJob<'_> {
    /// What has been found under another plan has another key.
    pub fn key(&self, part: u64) -> String {
        format!("{CHECKPOINT_START}{}.{part}.json", fingerprint(&(VERSION, self.movie)))
    }

    /// Searches one part on this thread, and keeps what it finds.
    pub(super) fn run(&self, part: u64) -> Result<()> {
        let found = block_on(Part::search(&self.source.clone(), self.input, self.movie, part))?;
        self.store.write(&self.key(part), serde_json::to_vec(&found).unwrap_or_default())
    }

    /// What a part has found.
    pub fn read(&self, part: u64) -> Result<Part> {
        let key = self.key(part);
        let found =
            self.store.read_all(&key)?.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        found.ok_or(()).or_else(|()| {
            self.store.remove([key.as_str()])?;
            let reason = "it was written and cannot be read back; do all workers share this \
                storage? Run the same command again";
            let location = self.store.location().join(&key).to_string();
            Err(Error::Io { location, reason: reason.to_owned() })
        })
    }
}
