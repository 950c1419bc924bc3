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
use crate::storage::Dir;
use crate::terminal::Console;

#[derive(Serialize)]
pub struct HousekeepingReport {
    pub run: String,
    pub location: String,
    /// `None` if the files have no record worth a store.
    pub action: Option<Action>,
    pub findings: Vec<Finding>,
}

/// Stores it in `parent`. A store in doubt is compared value by value if it `may_read` so much.
pub fn convert(
    run: &Run,
    parent: &Dir,
    policy: Policy,
    may_read: bool,
    console: &Console,
) -> Result<HousekeepingReport> {
    let files = &run.listing.housekeeping;
    let existing: Existing =
        Existing::at(Place::of_run(parent, &run.name, StoreKind::Housekeeping))?;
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
        if may_read && existing.is_older_than(&inputs) {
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

fn changes(old: &HousekeepingStore, files: &[(String, u64)]) -> Changes {
    let bytes = |files: &[(String, u64)]| files.iter().map(|(_, size)| size).sum::<u64>();
    let (change, input) = match &old.overview.source_files {
        old if old == files => return Changes::default(),
        // The recorder only ever appends, so nothing is lost.
        old if bytes(old) < bytes(files) => {
            ("the run has more housekeeping now", InputChange::Grown)
        }
        _ => ("it was made from more housekeeping than the run now has", InputChange::Lost),
    };
    Changes { list: vec![change.to_owned()], input }
}
