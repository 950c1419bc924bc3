//! The list of nights of a location, from what is there now. An index may be older than the stores.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use bytes::Bytes;
use pano_core::run_index::{RunEntry, RunIndex};
use pano_core::store::RunName;
use pano_core::verdict::RunAssessment;

use crate::parallel::parallel_map;
use crate::storage::Dir;
use pano_core::run::StoredRun;
use pollster::block_on;

/// Most of the time goes into waiting for the storage.
const RUNS_AT_ONCE: usize = 16;

#[derive(Default)]
pub(super) struct Nights {
    /// By run: the folder that has its verdict if any has, and its stores.
    stored: BTreeMap<String, (Dir, Vec<Dir>)>,
    /// The entries of runs that have no stores.
    entries: Vec<RunEntry>,
    index: OnceLock<Bytes>,
}

impl Nights {
    pub(super) fn add_stored(&mut self, run: &RunName, folder: Dir, stores: Vec<Dir>) {
        self.stored.insert(run.text().to_owned(), (folder, stores));
    }

    /// Unless its run has stores.
    pub(super) fn add_entry(&mut self, entry: RunEntry) {
        if !self.stored.contains_key(&entry.run) {
            self.entries.push(entry);
        }
    }

    pub(super) fn has_several(&self) -> bool {
        self.stored.len() + self.entries.len() > 1
    }

    /// It is made when it is first asked for, since a link to one run does not need it.
    pub(super) fn index(&self) -> Bytes {
        let of_stores = |(name, (folder, stores)): (&String, &(Dir, Vec<Dir>))| {
            let run = RunName::Directory(name.clone());
            let entry = match block_on(StoredRun::read(folder, &run, stores)) {
                Ok(stored) => stored.index_entry(),
                Err(_) => RunEntry::new(name, &RunAssessment::default().judge(), None, None),
            };
            entry.in_folder("")
        };
        let make = || {
            let mut run_index = RunIndex::default();
            let entries = parallel_map(RUNS_AT_ONCE, self.stored.iter(), of_stores);
            entries.into_iter().chain(self.entries.clone()).for_each(|entry| run_index.add(entry));
            run_index.to_bytes().into()
        };
        self.index.get_or_init(make).clone()
    }
}
