//! Where in its output `process` puts what.

use std::collections::BTreeSet;

use pano_core::Error;
use pano_core::pff::FileKind;
use pano_core::run::StoredRun;
use pano_core::store::{RunName, StoreKind};

use pano_core::run::{Deleted, finished_streams};
use pollster::block_on;

use crate::catalog::output::{ARCHIVE, LEVELS};
use crate::catalog::{Run, check_is_no_store};
use crate::failure::Result;
use crate::operations::Context;
use crate::storage::{Dir, Location};

#[derive(Clone)]
pub struct Folders {
    pub(super) out: Dir,
    /// L0's, and then L1's unless L0 is an archive.
    pub(super) streams: Vec<Dir>,
    /// The name of the last of those, whose manifests the list of nights leads to.
    pub(super) shown_name: &'static str,
    pub events: Dir,
    pub transients: Dir,
}

impl Folders {
    pub fn open(context: &Context, out: &Location) -> Result<Self> {
        let open = |location: &Location| {
            let dir = context.pipeline.storage.open_output(location)?;
            check_is_no_store(&dir).map(|()| dir)
        };
        let names = if context.config.writes_archives { ARCHIVE } else { LEVELS };
        names.iter().try_for_each(|name| open(&out.join(name)).map(drop))?;
        Ok(Self::within(open(out)?, names))
    }

    fn within(out: Dir, names: &[&'static str]) -> Self {
        let (streams, shown_name) =
            (names.iter().map(|name| out.child(name)).collect(), names[names.len() - 1]);
        let (events, transients) = (out.child(shown_name), out.child(shown_name));
        Self { out, streams, shown_name, events, transients }
    }

    pub(super) fn are_archives(&self) -> bool {
        self.streams.len() == ARCHIVE.len()
    }

    /// Returns the folders of a call with `--archive` if this one is without, and the other way round.
    pub(super) fn others(&self) -> Self {
        Self::within(self.out.clone(), if self.are_archives() { LEVELS } else { ARCHIVE })
    }

    pub(super) fn shown(&self) -> Dir {
        self.out.child(self.shown_name)
    }

    /// These, unless only the others have files that have been deleted from `run`.
    /// What is left of it would otherwise pass for the night.
    pub(super) fn for_run(&self, run: &Run) -> Result<Self> {
        let deleted_frames = |folders: &Self| -> Result<Vec<_>> {
            let files =
                block_on(Deleted::find(run, &folders.streams[0]))?.unwrap_or_default().files;
            Ok(files
                .into_iter()
                .filter(|(name, _)| FileKind::from_name(name) != FileKind::Housekeeping)
                .collect())
        };
        let others = self.others();
        let only_there = match deleted_frames(&others)? {
            there if there.is_empty() => false,
            there => there.len() > deleted_frames(self)?.len(),
        };
        Ok(if only_there { others } else { self.clone() })
    }

    /// The runs that have an L0 here or in the others.
    pub(super) fn stored_runs(&self) -> Result<BTreeSet<String>> {
        let mut runs = runs_in(&self.streams[0])?;
        runs.extend(runs_in(&self.others().streams[0])?);
        Ok(runs)
    }

    /// `None` if no stream of it is stored.
    pub(super) fn stored_run(&self, run: &RunName) -> Result<Option<StoredRun<Dir>>> {
        let shown = self.shown();
        let names = block_on(finished_streams(&shown, run))?;
        if names.is_empty() {
            return Ok(None);
        }
        let found = [
            self.events.child(&run.path(StoreKind::Events)),
            self.transients.child(&run.path(StoreKind::Transients)),
        ];
        let stores = Vec::from_iter(names.iter().map(|name| shown.child(name)).chain(found));
        let mut stored = block_on(StoredRun::read(&shown, run, &stores))?;
        stored.outage.take().map_or(Ok(Some(stored)), |error| Err(error.into()))
    }
}

/// The runs that have stores of streams in `dir`, finished or not.
pub(super) fn runs_in(dir: &Dir) -> Result<BTreeSet<String>> {
    let names = match dir.entries() {
        Err(Error::Missing { .. }) => Vec::new(),
        entries => entries?.directories,
    };
    Ok(names
        .iter()
        .filter_map(|name| RunName::from_store_name(name))
        .map(|run| run.text().to_owned())
        .collect())
}
