//! Where in its output `process` puts what.

use pano_core::store::{RunName, StoreKind};

use crate::catalog::manifest::finished_streams;
use crate::catalog::output::{ARCHIVE, LEVELS};
use crate::catalog::{Run, StoredRun, check_is_no_store, night};
use crate::failure::{Failure, Result};
use crate::operations::Call;
use crate::storage::{Dir, Location};

pub struct Folders {
    pub(super) out: Dir,
    /// L0's, and then L1's unless L0 is an archive.
    pub(super) streams: Vec<Dir>,
    /// That of the last of those, whose manifests the list of nights leads to.
    pub(super) shown_name: &'static str,
    /// Where a call with `--archive` has put L0 if this one is without, and the other way round.
    other_l0: Dir,
    pub events: Dir,
    pub transients: Dir,
}

impl Folders {
    pub fn open(call: &Call, out: &Location) -> Result<Self> {
        let open = |location: &Location| {
            let dir = call.pipeline.storage.open_output(location)?;
            check_is_no_store(&dir).map(|()| dir)
        };
        let (names, others) =
            if call.config.writes_archives { (ARCHIVE, LEVELS) } else { (LEVELS, ARCHIVE) };
        let streams = names.iter().map(|name| open(&out.join(name))).collect::<Result<_>>()?;
        let (out, shown_name) = (open(out)?, names[names.len() - 1]);
        let (events, transients) = (out.child(shown_name), out.child(shown_name));
        Ok(Self { other_l0: out.child(others[0]), out, streams, shown_name, events, transients })
    }

    pub(super) fn shown(&self) -> Dir {
        self.out.child(self.shown_name)
    }

    /// Fails if what is left of `run` would pass for the night, beside stores that have all of it.
    pub(super) fn check_is_not_stored_elsewhere(&self, run: &Run) -> Result<()> {
        if !run.has_frames()
            || !night::has_lost_files(run, &self.other_l0)?
            || night::has_lost_files(run, &self.streams[0])?
        {
            return Ok(());
        }
        let other_way = if self.streams.len() == ARCHIVE.len() { "leave out" } else { "pass" };
        Err(Failure::Failed(format!(
            "some of its files have been deleted, and only {} has them; {other_way} --archive, or restore them",
            self.other_l0.location()
        )))
    }

    /// `None` if no stream of it is stored.
    pub(super) fn stored_run(&self, run: &RunName) -> Result<Option<StoredRun>> {
        let shown = self.shown();
        let names = finished_streams(&shown, run)?;
        if names.is_empty() {
            return Ok(None);
        }
        let found = [
            self.events.child(&run.path(StoreKind::Events)),
            self.transients.child(&run.path(StoreKind::Transients)),
        ];
        let stores = names.iter().map(|name| shown.child(name)).chain(found);
        Ok(Some(StoredRun::of(night::beside(&shown, run, None)?, stores)))
    }
}
