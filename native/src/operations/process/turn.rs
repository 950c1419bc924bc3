//! One call at a time for the same runs. Cron starts the next while a long night is still in work.

use pano_core::plan::fingerprint;

use crate::lifecycle::Lease;
use crate::operations::Call;
use crate::storage::Dir;

pub(super) struct Turn {
    dir: Dir,
    lease: Option<Lease>,
}

impl Turn {
    /// `None` if another call is bringing the same streams of `source` into `out`.
    pub(super) fn take(call: &Call, source: &Dir, out: &Dir) -> Option<Self> {
        let work = (
            source.location().absolute().to_string(),
            &call.selection.product,
            &call.selection.module,
        );
        let dir = out.child(&format!(".process-{}", fingerprint(&work)));
        match Lease::try_to_take(&dir, &call.pipeline.console) {
            Ok(taken) => Some(Self { lease: Some(taken.ok()?), dir }),
            // An output that cannot be written is no fault while there is nothing new, and each
            // store has a lease of its own.
            Err(_) => Some(Self { lease: None, dir }),
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        drop(self.lease.take());
        self.dir.prune();
    }
}
