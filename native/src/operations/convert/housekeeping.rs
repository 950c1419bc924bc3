//! A run's `hk.pff` as a store beside its manifest.

use pano_core::AnyStore;
use pano_core::housekeeping::Digest;
use pano_core::housekeeping::store::{self, HousekeepingStore};
use pano_core::quality::Finding;
use pano_core::store::StoreKind;
use pollster::block_on;
use serde::Serialize;

use crate::catalog::Run;
use crate::failure::Result;
use crate::lifecycle::{Action, Changes, Existing, Held, InputChange, Place, Policy};
use crate::operations::Call;
use crate::storage::Dir;

#[derive(Serialize)]
pub struct HousekeepingReport {
    pub run: String,
    pub location: String,
    /// `None` if the files have no record worth a store.
    pub action: Option<Action>,
    pub findings: Vec<Finding>,
}

/// Stores it in `parent`.
pub(super) fn convert(call: &Call, run: &Run, parent: &Dir) -> Result<HousekeepingReport> {
    // The recorder only ever appends, so nothing is lost by following that.
    let policy = Policy { follows_growth: true, ..call.policy };
    let (files, console) = (&run.listing.housekeeping, &call.pipeline.console);
    let existing = Existing::<()>::at(Place::of_run(parent, &run.name, StoreKind::Housekeeping))?;
    let old = match existing.finished() {
        Some(AnyStore::Housekeeping(old)) => Some(old),
        _ => None,
    };
    let action = existing.decide(old.map(|old| changes(old, files)).unwrap_or_default(), policy)?;
    let dir = &existing.place.dir;
    let (run_name, location) = (run.title().to_owned(), dir.location().to_string());
    let mut report =
        HousekeepingReport { run: run_name, location, action: Some(action), findings: Vec::new() };
    if let Some(old) = old.filter(|_| action == Action::Keep) {
        let inputs: Vec<_> = files.iter().filter_map(|(name, _)| run.object(name)).collect();
        if !call.selection.complete_only && existing.is_older_than_copies_of(&inputs) {
            existing.confirm(block_on(old.compare(dir, &run.dir, files)))?;
        }
        if !policy.dry_run {
            existing.keep(console)?;
        }
        report.findings.clone_from(&old.overview.findings);
    } else if !policy.dry_run {
        let digest = block_on(Digest::read(&run.dir, files))?;
        report.action.take_if(|_| !digest.has_records());
        report.findings.clone_from(&digest.findings);
        if digest.has_records() {
            let held = Held::take(&existing, console)?;
            held.clear()?;
            let metadata = block_on(store::write(&run.dir, files, &digest, &held.dir))?;
            held.publish(metadata)?.findings.iter().for_each(|it| console.warn(&it.text));
        }
    }
    Ok(report)
}

pub fn changes(old: &HousekeepingStore, files: &[(String, u64)]) -> Changes {
    let bytes = |files: &[(String, u64)]| files.iter().map(|(_, size)| size).sum::<u64>();
    let old = &old.overview.source_files;
    let (input, change) = match bytes(old) < bytes(files) {
        true => (InputChange::Grown, "the run has more housekeeping now"),
        false => (InputChange::Lost, "it was made from more housekeeping than the run now has"),
    };
    if old == files { Changes::default() } else { Changes { list: vec![change.to_owned()], input } }
}
