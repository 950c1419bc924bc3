//! The record of every file that an output has ever stored. Only `forget` takes one off it.

mod entry;
mod losses;
mod renames;

use std::collections::{BTreeSet, HashSet};

use pano_core::run::Directory;
use pano_core::run_index::RunIndex;
use pano_core::store::{Level, RunName, StoreKind, StoreName};
use pano_core::{Error, Result};
use pollster::block_on;

pub use entry::{Entry, INVENTORY_DIR, RecordedFile};
pub use losses::{HeldFiles, Loss, is_in_folder};

use super::manifest;
use crate::parallel::parallel_map;
use crate::storage::{Dir, Location};

const READS_AT_ONCE: usize = 32;

#[derive(Default)]
pub struct Inventory {
    /// The directories of the output's L0 stores.
    folders: Vec<Dir>,
    items: Vec<Item>,
    /// The runs that a list of nights shows with stores, each with the place of that list.
    listed: Vec<(String, Dir)>,
    /// The entries that cannot be read.
    pub errors: Vec<String>,
}

struct Item {
    /// A position in [`Inventory::folders`].
    folder: usize,
    entry: Entry,
    is_saved: bool,
    /// Whether there is a folder of its store's name.
    has_folder: bool,
}

impl Inventory {
    /// Reads that of `folders`. What an earlier release stored there is entered from its stores
    /// and manifests.
    pub fn read(folders: impl IntoIterator<Item = Dir>) -> Result<Self> {
        Self::read_of(None, folders)
    }

    /// Given a `run`, it reads only the entries of those of its stores that are there.
    pub fn read_of(run: Option<&RunName>, folders: impl IntoIterator<Item = Dir>) -> Result<Self> {
        let mut inventory = Self::default();
        for dir in folders {
            inventory.add_folder(&dir, run)?;
            inventory.folders.push(dir);
        }
        Ok(inventory)
    }

    /// Adds the list of nights in `out`, which outlasts the loss of a whole folder of stores.
    pub fn with_list(mut self, out: &Dir) -> Self {
        // It is made again if it is damaged, and whoever does that says so.
        let run_index = block_on(RunIndex::read(out)).ok().flatten().unwrap_or_default();
        let stored = run_index.entries().iter().filter(|entry| entry.folder.is_some());
        self.listed.extend(stored.map(|entry| (entry.run.clone(), out.clone())));
        self
    }

    fn add_folder(&mut self, dir: &Dir, run: Option<&RunName>) -> Result<()> {
        let mut names = match block_on(dir.list(run.map_or("", RunName::text))) {
            Err(Error::Missing { .. }) => return Ok(()),
            entries => BTreeSet::from_iter(entries?.directories),
        };
        let mut keys = Vec::new();
        if let Some(run) = run {
            names.retain(|name| {
                run.owns(name) || RunName::from_manifest_folder(name).as_ref() == Some(run)
            });
            let stores = names.iter().filter(|name| run.owns(name)).cloned();
            keys.extend(
                stores
                    .chain([run.path(StoreKind::Housekeeping)])
                    .map(|path| Entry::file_name(&path)),
            );
        } else if names.contains(INVENTORY_DIR) {
            let files = dir.child(INVENTORY_DIR).entries()?.files.into_keys();
            keys.extend(files.filter(|file| file.ends_with(".json") && !file.starts_with('.')));
        }
        let read = |name: &String| Entry::read(&dir.clone(), &format!("{INVENTORY_DIR}/{name}"));
        let mut saved = Vec::new();
        for entry in parallel_map(READS_AT_ONCE, keys.iter(), read) {
            match entry {
                Err(error @ Error::Unsupported { .. }) => self.errors.push(error.to_string()),
                entry => saved.extend(entry?),
            }
        }
        saved.sort_by(|a, b| a.store.cmp(&b.store));
        // Saving a new entry would replace the one that cannot be read.
        let unsaved =
            if self.errors.is_empty() { unrecorded(dir, &names, &saved)? } else { vec![] };
        for (entries, is_saved) in [(unsaved, false), (saved, true)] {
            self.items.extend(entries.into_iter().map(|entry| Item {
                folder: self.folders.len(),
                has_folder: names.contains(&entry.store),
                entry,
                is_saved,
            }));
        }
        Ok(())
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.items.iter().map(|item| &item.entry)
    }

    /// Whether anything but a store's own presence tells that `run` has it.
    pub fn has_run(&self, run: &str) -> bool {
        self.entries().any(|entry| entry.run == run)
    }

    /// The runs that have been forgotten as a whole.
    pub fn forgotten_runs(&self) -> HashSet<&str> {
        let runs = |forgotten| {
            let of_streams = self.entries().filter(|entry| !entry.is_housekeeping());
            of_streams
                .filter(move |entry| entry.forgotten == forgotten)
                .map(|entry| entry.run.as_str())
        };
        let kept: HashSet<_> = runs(false).collect();
        runs(true).filter(|run| !kept.contains(run)).collect()
    }

    /// Whether the store at `place` is on record as forgotten.
    pub fn is_forgotten(&self, place: &Location) -> bool {
        let place_of = |item: &Item| self.folders[item.folder].location().join(&item.entry.store);
        self.items.iter().any(|item| item.entry.forgotten && place_of(item) == *place)
    }

    /// Takes back those of the forgotten stores that are still there, and are `is_wanted`.
    pub fn remember(&mut self, is_wanted: impl Fn(&Entry) -> bool) -> Result<()> {
        for item in
            self.items.iter_mut().filter(|item| item.entry.forgotten && is_wanted(&item.entry))
        {
            let held = HeldFiles::read(&self.folders[item.folder].child(&item.entry.store))?;
            if let Some(held) = held {
                let as_recorded = |file: RecordedFile| {
                    let is_it = |old: &&RecordedFile| old.size == file.size && old.is_within(&file);
                    item.entry.files.iter().find(is_it).cloned().unwrap_or(file)
                };
                item.entry.files = held.files.into_iter().map(as_recorded).collect();
                (item.entry.forgotten, item.is_saved) = (false, false);
            }
        }
        Ok(())
    }

    /// Marks the entries that `is_meant` as forgotten, and returns them with their directories.
    pub fn forget(&mut self, is_meant: impl Fn(&Dir, &Entry) -> bool) -> Vec<(Dir, Entry)> {
        let mut forgotten = Vec::new();
        for item in
            self.items.iter_mut().filter(|item| is_meant(&self.folders[item.folder], &item.entry))
        {
            (item.entry.forgotten, item.is_saved) = (true, false);
            forgotten.push((self.folders[item.folder].clone(), item.entry.clone()));
        }
        forgotten
    }

    /// Writes the entries that are new or have changed.
    pub fn save(&mut self) -> Result<()> {
        for item in self.items.iter_mut().filter(|item| !item.is_saved) {
            item.entry.write(&self.folders[item.folder])?;
            item.is_saved = true;
        }
        Ok(())
    }
}

/// Entries for the stores that `saved` lacks, where `names` are the folders in `dir`.
fn unrecorded(dir: &Dir, names: &BTreeSet<String>, saved: &[Entry]) -> Result<Vec<Entry>> {
    let known: HashSet<_> = saved.iter().map(|entry| entry.store.as_str()).collect();
    let known_runs: HashSet<_> = saved.iter().map(|entry| entry.run.as_str()).collect();
    let is_l0 =
        |name: &str| StoreName::parse(name).stream.is_some_and(|stream| stream.level == Level::L0);
    // Each comes with whether it was once finished. Those go first, since a manifest may change.
    let mut stores = Vec::new();
    for run in names.iter().filter_map(|name| RunName::from_manifest_folder(name)) {
        if known_runs.contains(run.text()) {
            continue;
        }
        for path in manifest::stored(dir, &run)?.iter().flat_map(|manifest| manifest.paths()) {
            let is_lost_l0 = is_l0(path) && run.owns(path) && !names.contains(path);
            if is_lost_l0 || *path == run.path(StoreKind::Housekeeping) {
                stores.push((run.clone(), path.clone(), true));
            }
        }
    }
    for name in names.iter().filter(|name| is_l0(name) && !known.contains(name.as_str())) {
        stores.extend(RunName::from_store_name(name).map(|run| (run, name.clone(), false)));
    }
    let entry = |(run, path, was_finished): (RunName, String, bool)| {
        let files = HeldFiles::read(&dir.child(&path))?.map(|held| held.files);
        Ok(files.or(was_finished.then(Vec::new)).map(|files| Entry::new(&run, &path, files)))
    };
    let entries = parallel_map(READS_AT_ONCE, stores.into_iter(), entry);
    entries.into_iter().filter_map(Result::transpose).collect()
}
