//! One call at a time for each run. Cron starts the next while a long night is still in work.
//!
//! A call holds one lease for all its runs, and names them beside that. A lease for each run would
//! have cron write to the output for every night of a season.

use std::collections::BTreeSet;
use std::thread;
use std::time::Duration;

use pano_core::Result;
use pano_core::plan::fingerprint;
use pano_core::run::Directory;
use pollster::block_on;
use serde::{Deserialize, Serialize};

use crate::interrupt;
use crate::lifecycle::Lease;
use crate::operations::Context;
use crate::storage::Dir;
use crate::terminal::Console;

const FOLDER_START: &str = ".process-";
const QUEUE_FOLDER: &str = ".process-queue";
const CLAIM_KEY: &str = "runs.json";
const LOOK_INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct Turn {
    dir: Dir,
    lease: Option<Lease>,
    /// The claims of the calls that began before this one, each with its folder.
    earlier: Vec<(Dir, Claim)>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Claim {
    /// Tells it from a later call's in the same folder.
    id: u64,
    runs: BTreeSet<String>,
}

impl Turn {
    /// `None` if another call is bringing the same streams of `source` into `out`.
    pub(super) fn take(
        context: &Context,
        source: &Dir,
        out: &Dir,
        runs: BTreeSet<String>,
    ) -> Option<Self> {
        let Context { selection, pipeline, .. } = context;
        let work =
            (source.location().absolute().to_string(), &selection.product, &selection.module);
        let dir = out.child(&format!("{FOLDER_START}{}", fingerprint(&work)));
        // An output that cannot be written is no fault while there is nothing new, and each store
        // has a lease of its own.
        let Ok(taken) = Lease::try_to_take(&dir, &pipeline.console) else {
            return Some(Self { dir, lease: None, earlier: Vec::new() });
        };
        let mut turn = Self { dir, lease: Some(taken.ok()?), earlier: Vec::new() };
        drop(turn.claim(out, runs, &pipeline.console));
        Some(turn)
    }

    /// Calls do this one at a time, so of any two only the later knows of the other.
    fn claim(&mut self, out: &Dir, runs: BTreeSet<String>, console: &Console) -> Result<()> {
        let queue = out.child(QUEUE_FOLDER);
        let one_at_a_time = Lease::take_in_turn(&queue, console)?;
        for name in block_on(out.list(FOLDER_START))?.directories {
            let dir = out.child(&name);
            if name.starts_with(FOLDER_START) && dir.location() != self.dir.location() {
                self.earlier.extend(Claim::read(&dir)?.map(|claim| (dir, claim)));
            }
        }
        self.dir.sweep_staged(CLAIM_KEY);
        let claim = Claim { id: fastrand::u64(..), runs };
        self.dir.write(CLAIM_KEY, serde_json::to_vec(&claim).unwrap_or_default())?;
        drop(one_at_a_time);
        queue.prune();
        Ok(())
    }

    /// Whether no earlier call that is still at work has `run`. It `may_wait` for that.
    pub(super) fn is_ours(&mut self, run: &str, may_wait: bool, console: &Console) -> Result<bool> {
        while let Some(at) = self.earlier.iter().position(|(_, claim)| claim.runs.contains(run)) {
            let (dir, claim) = &self.earlier[at];
            if Claim::read(dir)?.as_ref() != Some(claim) || !Lease::is_held(dir, console)? {
                self.earlier.remove(at);
            } else if may_wait {
                interrupt::check()?;
                thread::sleep(LOOK_INTERVAL);
            } else {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Claim {
    fn read(dir: &Dir) -> Result<Option<Self>> {
        Ok(dir.read_all(CLAIM_KEY)?.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if let Some(lease) = self.lease.take() {
            drop(self.dir.urgent().remove([CLAIM_KEY]));
            drop(lease);
        }
        self.dir.prune();
    }
}
