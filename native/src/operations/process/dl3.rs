//! Keeping `OUT/dl3` true to the list of nights.

use std::collections::BTreeSet;

use pano_core::dl3::{DataStore, INDEX_NAMES, Listed, events_file};
use pano_core::run_index::RunIndex;
use pano_core::store::{RunName, StoreKind};
use pano_core::{AnyStore, Error, Result};
use pollster::block_on;

use crate::storage::Dir;

pub(super) struct Dl3<'a> {
    out: &'a Dir,
    index: &'a RunIndex,
    wanted: DataStore<'a>,
    /// The names of the files that are there.
    present: BTreeSet<String>,
}

impl<'a> Dl3<'a> {
    pub(super) fn look(out: &'a Dir, index: &'a RunIndex) -> Result<Self> {
        let files = match out.child(DataStore::FOLDER).entries() {
            Err(Error::Missing { .. }) => Default::default(),
            entries => entries?.files,
        };
        let present = files.into_iter().filter(|(_, file)| file.size > 0).map(|(name, _)| name);
        Ok(Self { out, index, wanted: index.data_store(), present: present.collect() })
    }

    pub(super) fn is_whole(&self) -> Result<bool> {
        let ours = self.present.iter().filter(|name| is_ours(name));
        Ok(ours.eq(&self.names()) && self.stale_indices()?.is_empty())
    }

    /// Returns the name and the right bytes of each.
    fn stale_indices(&self) -> Result<Vec<(&'static str, Vec<u8>)>> {
        let (dir, mut stale) = (self.out.child(DataStore::FOLDER), Vec::new());
        if !self.wanted.observations.is_empty() {
            for (name, bytes) in INDEX_NAMES.into_iter().zip(self.wanted.indices()?) {
                if dir.read_all(name)?.as_ref() != Some(&bytes) {
                    stale.push((name, bytes));
                }
            }
        }
        Ok(stale)
    }

    /// `dir` is its folder, under a lease. The indices never name a file that is not there.
    /// The events stores lie beside their runs' manifests, or in `events`. Returns a warning for
    /// each run that is left out.
    pub(super) fn update(mut self, dir: &Dir, events: Option<&Dir>) -> Result<Vec<String>> {
        let (mut warnings, mut unreadable) = (Vec::new(), Vec::new());
        for of_run in self.wanted.observations.chunk_by(|a, b| a.run == b.run) {
            if of_run.iter().any(|listed| !self.present.contains(&listed.file_name())) {
                let Some(files) = self.files_of(of_run, events)? else {
                    unreadable.push(of_run[0].run);
                    warnings.push(format!(
                        "{} is left out of dl3, since its events store is gone or has changed; process the run again, or forget it",
                        of_run[0].run
                    ));
                    continue;
                };
                for (listed, bytes) in of_run.iter().zip(files) {
                    dir.sweep_staged(&listed.file_name());
                    dir.write(&listed.file_name(), bytes)?;
                }
            }
        }
        self.wanted.observations.retain(|listed| !unreadable.contains(&listed.run));
        for (name, bytes) in self.stale_indices()? {
            dir.sweep_staged(name);
            dir.write(name, bytes)?;
        }
        let names = self.names();
        let stale = self.present.iter().filter(|name| is_ours(name) && !names.contains(*name));
        dir.remove(stale.map(String::as_str))?;
        Ok(warnings)
    }

    /// Without an observation there is no data store.
    fn names(&self) -> BTreeSet<String> {
        let mut names = BTreeSet::from_iter(self.wanted.observations.iter().map(Listed::file_name));
        if !names.is_empty() {
            names.extend(INDEX_NAMES.map(str::to_owned));
        }
        names
    }

    /// `None` unless the events store is the one that was listed.
    fn files_of(
        &self,
        of_run: &[Listed<'_>],
        events: Option<&Dir>,
    ) -> Result<Option<Vec<Vec<u8>>>> {
        let Some(entry) = self.index.entry(of_run[0].run) else { return Ok(None) };
        let path = RunName::Directory(entry.run.clone()).path(StoreKind::Events);
        let listed = self.out.child(entry.folder.as_deref().unwrap_or_default());
        let dir = events.unwrap_or(&listed).child(&path);
        let read = async {
            let AnyStore::Events(store) = AnyStore::open(&dir).await? else { return Ok(None) };
            let sky = store.summary.sky.as_ref().filter(|_| entry.is_made_from(&store.summary));
            let Some(sky) = sky else { return Ok(None) };
            let rows = store.coincidences(&dir, 0..store.summary.coincidences.counts.count).await?;
            let files = of_run.iter().zip(sky.showers(&rows));
            files.map(|(listed, showers)| events_file(listed, sky, &showers).map(Some)).collect()
        };
        match block_on(read) {
            Err(error @ (Error::Io { .. } | Error::Cancelled)) => Err(error),
            other => Ok(other.ok().flatten()),
        }
    }
}

fn is_ours(name: &str) -> bool {
    INDEX_NAMES.contains(&name) || DataStore::is_events_file(name)
}
