//! Where in its output `process` puts what.

use pano_core::store::{RunName, StoreKind};

use crate::catalog::manifest::finished_streams;
use crate::catalog::{StoredRun, check_is_no_store, night};
use crate::failure::Result;
use crate::operations::Call;
use crate::storage::{Dir, Location};

pub struct Folders {
    pub(super) out: Dir,
    /// L0's, and then L1's unless L0 is an archive.
    pub(super) streams: Vec<Dir>,
    /// That of the last of those, whose manifests the list of nights leads to.
    pub(super) shown_name: &'static str,
    pub events: Dir,
    pub transients: Dir,
}

impl Folders {
    pub fn open(call: &Call, out: &Location) -> Result<Self> {
        let open = |location: &Location| {
            let dir = call.pipeline.storage.open_output(location)?;
            check_is_no_store(&dir).map(|()| dir)
        };
        let names: &[_] = if call.config.writes_archives { &["archive"] } else { &["L0", "L1"] };
        let streams = names.iter().map(|name| open(&out.join(name))).collect::<Result<_>>()?;
        let (out, shown_name) = (open(out)?, names[names.len() - 1]);
        let (events, transients) = (out.child(shown_name), out.child(shown_name));
        Ok(Self { out, streams, shown_name, events, transients })
    }

    pub(super) fn shown(&self) -> Dir {
        self.out.child(self.shown_name)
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
