//! Keeping the index of the list of nights true, while others may be writing it too.

use std::collections::HashSet;

use pano_core::Error;
use pano_core::dl3::DataStore;
use pano_core::run_index::{INDEX_KEY, RunEntry, RunIndex, TABLE_KEY};
use pano_core::store::RunName;
use pano_core::verdict::RunAssessment;
use pollster::block_on;

use super::Folders;
use super::dl3::Dl3;
use super::folders::runs_in;
use crate::failure::Result;
use crate::lifecycle::Lease;
use crate::storage::Dir;
use crate::terminal::Console;

pub struct Index {
    out: Dir,
    /// As it was last read or written.
    run_index: RunIndex,
    console: Console,
    /// The folder of the events stores, if they have one of their own.
    events: Option<Dir>,
    /// Whether this call has changed a run's entry, which later runs are held to.
    pub(super) has_changed: bool,
}

impl Index {
    /// One that is damaged is made anew, since the stores have all that it held.
    pub fn open(out: &Dir, console: &Console) -> pano_core::Result<Self> {
        let run_index = match block_on(RunIndex::read(out)) {
            Err(Error::Damaged { location, reason }) => {
                console.warn(&format!("{location} is damaged ({reason}), so it is made again"));
                None
            }
            other => other?,
        };
        Ok(Self {
            out: out.clone(),
            run_index: run_index.unwrap_or_default(),
            console: console.clone(),
            events: None,
            has_changed: false,
        })
    }

    /// Holds `night`, which has this `entry` so far, to the earlier ones.
    pub(super) fn compare(&self, entry: &RunEntry, night: &mut RunAssessment) {
        self.run_index.compare(entry, night);
    }

    /// Returns whether the entry is new. One without stores leaves alone one that has them elsewhere.
    pub(super) fn record(&mut self, entry: RunEntry) -> Result<bool> {
        let is_as_good =
            |old: &RunEntry| *old == entry || (old.folder.is_some() && entry.folder.is_none());
        let is_new = !self.run_index.entry(&entry.run).is_some_and(is_as_good);
        if is_new {
            self.has_changed = true;
            self.write(|run_index| run_index.add(entry))?;
        }
        Ok(is_new)
    }

    /// Adds the runs that only have stores, if it is known that those are not `forgotten`. A run
    /// whose stores have gone stays.
    pub(super) fn follow_the_stores(
        &mut self,
        folders: &Folders,
        forgotten: Option<HashSet<&str>>,
    ) -> Result<()> {
        self.events =
            Some(folders.events.clone()).filter(|dir| dir.location() != folders.shown().location());
        let mut unlisted = Vec::new();
        for name in runs_in(&folders.shown())? {
            let is_wanted = forgotten.as_ref().is_some_and(|runs| !runs.contains(&*name));
            if is_wanted && self.run_index.entry(&name).is_none() {
                let run = RunName::Directory(name);
                let entry = folders.stored_run(&run)?.map(|stored| stored.index_entry());
                unlisted.extend(entry.map(|entry| entry.in_folder(folders.shown_name)));
            }
        }
        let lacks_table =
            !self.run_index.entries().is_empty() && self.out.size_of(TABLE_KEY)?.is_none();
        if unlisted.is_empty()
            && !lacks_table
            && Dl3::look(&self.out, &self.run_index)?.is_whole()?
        {
            return Ok(());
        }
        self.change(|run_index| {
            // The writer of that run knows better.
            unlisted.retain(|entry| run_index.entry(&entry.run).is_none());
            unlisted.into_iter().for_each(|entry| run_index.add(entry));
        })
    }

    pub fn has(&self, run: &str) -> bool {
        self.run_index.entry(run).is_some()
    }

    pub fn remove(&mut self, run: &str) -> Result<()> {
        if self.has(run) { self.change(|run_index| run_index.remove(run)) } else { Ok(()) }
    }

    /// A site has one before its first run has ended.
    pub(super) fn make_sure_it_exists(&mut self) -> Result<()> {
        if self.out.size_of(INDEX_KEY)?.is_some() { Ok(()) } else { self.change(|_| ()) }
    }

    /// Also brings the DL3 up to date, which a kill leaves to the next call.
    fn change(&mut self, edit: impl FnOnce(&mut RunIndex)) -> Result<()> {
        let lease = self.write(edit)?;
        let dir = self.out.child(DataStore::FOLDER).guarded(lease.guard());
        let warnings = Dl3::look(&self.out, &self.run_index)?.update(&dir, self.events.as_ref())?;
        warnings.iter().for_each(|warning| self.console.warn(warning));
        Ok(())
    }

    /// Reads, edits and writes it under a lease, so that no other writer's change is lost.
    fn write(&mut self, edit: impl FnOnce(&mut RunIndex)) -> Result<Lease> {
        let lease = Lease::take_in_turn(&self.out, &self.console)?;
        let mut run_index = match block_on(RunIndex::read(&self.out)) {
            Err(Error::Damaged { .. }) => RunIndex::default(),
            other => other?.unwrap_or_default(),
        };
        edit(&mut run_index);
        // The table goes first, so that it is never older than the index.
        for (key, bytes) in [(TABLE_KEY, run_index.table()), (INDEX_KEY, run_index.to_bytes())] {
            self.out.sweep_staged(key);
            self.out.guarded(lease.guard()).write(key, bytes)?;
        }
        self.run_index = run_index;
        Ok(lease)
    }
}
