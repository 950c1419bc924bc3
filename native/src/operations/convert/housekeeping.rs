//! A run's `hk.pff` as a store beside its manifest.

use pano_core::housekeeping::HousekeepingSummary;
use pano_core::housekeeping::store::{self, HousekeepingStore};
use pano_core::pff::sample_hash;
use pano_core::quality::Finding;
use pano_core::store::{RunName, StoreKind};
use pano_core::zarr::METADATA_KEY;
use pano_core::{AnyStore, Error};
use pollster::block_on;
use serde::Serialize;

use crate::catalog;
use crate::catalog::Run;
use crate::catalog::inventory::{Entry, HeldFiles, RecordedFile, is_in_folder};
use crate::failure::Result;
use crate::lifecycle::{Action, Changes, Existing, InputChange, Place, Policy, State, StoreWriter};
use crate::operations::Context;
use crate::storage::{Dir, Location};
use crate::terminal::Console;

const DROPPED: &str = "housekeeping that the run no longer has as it was";

#[derive(Serialize)]
pub struct HousekeepingReport {
    pub run: String,
    pub location: String,
    /// `None` if the files have no record worth a store.
    pub action: Option<Action>,
    pub findings: Vec<Finding>,
    /// What is said of this call alone.
    #[serde(skip)]
    pub remarks: Vec<Finding>,
}

/// Stores it in `parent`. `l0` is the directory of the run's L0 stores, whose store of it is the
/// one on record. `None` if the run has no files of it.
pub(super) fn convert(
    context: &Context,
    run: &Run,
    parent: &Dir,
    l0: &Dir,
) -> Result<Option<HousekeepingReport>> {
    // The recorder only ever appends, so nothing is lost by following that.
    let policy = Policy { follows_growth: true, ..context.policy };
    let (files, console) = (&run.listing.housekeeping, &context.pipeline.console);
    let existing = Existing::<()>::to_write(
        Place::for_run(parent, &run.name, StoreKind::Housekeeping),
        policy,
        console,
    )?;
    if files.is_empty() {
        if existing.state == State::Nothing && policy.follows_settings && !policy.dry_run {
            copy(&run.name, l0, &existing, console)?;
        }
        return Ok(None);
    }
    let old = match existing.finished() {
        Some(AnyStore::Housekeeping(old)) => Some(old),
        _ => None,
    };
    let changes = old.map(|old| changes(old, files)).unwrap_or_default();
    if changes.input == InputChange::Lost {
        return Err(existing.only_copy(DROPPED).into());
    }
    let action = existing.decide(changes, policy)?;
    let dir = &existing.place.dir;
    let (run_name, location) = (run.title().to_owned(), dir.location().to_string());
    let mut report = HousekeepingReport {
        run: run_name,
        location,
        action: Some(action),
        findings: Vec::new(),
        remarks: Vec::new(),
    };
    if let Some(old) = old.filter(|_| action == Action::Keep) {
        let inputs: Vec<_> = files.iter().filter_map(|(name, _)| run.object(name)).collect();
        if !context.policy.only_news && existing.is_older_than_copies_of(&inputs) {
            existing.confirm(block_on(old.compare(dir, &run.dir, files)))?;
        }
        if !policy.dry_run {
            existing.keep(console)?;
        }
        report.findings.clone_from(&old.overview.findings);
        return Ok(Some(report));
    }
    let is_only_copy = action == Action::Replace && check_nothing_is_dropped(&existing, run)?;
    if policy.dry_run {
        return Ok(Some(report));
    }
    let summary = block_on(HousekeepingSummary::read(&run.dir, files))?;
    report.action.take_if(|_| !summary.has_records());
    report.findings.clone_from(&summary.findings);
    if summary.has_records() {
        catalog::verdict::mark_outdated(parent, &run.name)?;
        let take = if is_only_copy { StoreWriter::take_successor } else { StoreWriter::take };
        let writer = take(&existing, console)?;
        writer.clear()?;
        let metadata = block_on(store::write(&run.dir, files, &summary, &writer.dir))?;
        if parent.location() == l0.location() {
            put_on_record(run, l0)?;
        }
        report.remarks = writer.publish(metadata)?.findings;
    }
    Ok(Some(report))
}

/// Fails unless the run's files begin with all that the store was made from.
/// Returns whether there is a store to lose.
fn check_nothing_is_dropped(existing: &Existing, run: &Run) -> Result<bool> {
    let dir = &existing.place.dir;
    let Ok(AnyStore::Housekeeping(old)) = block_on(AnyStore::open(dir)) else { return Ok(false) };
    let stored = &old.overview.source_files;
    let has_bytes =
        |(name, size): &(String, u64)| run.object(name).is_some_and(|object| object.size >= *size);
    let is_kept = stored.iter().all(has_bytes)
        && match block_on(old.compare(dir, &run.dir, stored)) {
            Err(Error::Differs { .. }) => false,
            // What it has lost cannot be compared.
            Ok(()) | Err(Error::Damaged { .. } | Error::Missing { .. }) => true,
            Err(error) => return Err(error.into()),
        };
    if is_kept { Ok(true) } else { Err(existing.only_copy(DROPPED).into()) }
}

fn put_on_record(run: &Run, l0: &Dir) -> Result<()> {
    let (files, mut recorded) = (&run.listing.housekeeping, Vec::new());
    for (name, size) in files {
        let sample_hash = Some(block_on(sample_hash(&run.dir, name, *size))?);
        recorded.push(RecordedFile { name: name.clone(), size: *size, sample_hash });
    }
    let entry = Entry::new(&run.name, &run.name.path(StoreKind::Housekeeping), recorded);
    Ok(entry.add_to(l0, |earlier| is_in_folder(earlier, &run.dir, files))?)
}

/// Copies the store that `run` has in `from`, since that cannot be made again from stores.
/// Returns its files, if there is one.
pub(super) fn copy(
    run: &RunName,
    from: &Dir,
    to: &Existing,
    console: &Console,
) -> Result<Option<Vec<RecordedFile>>> {
    // A web server cannot be listed.
    let can_be_listed = !matches!(from.location(), Location::Http(_));
    let place = from.child(&run.path(StoreKind::Housekeeping));
    let old = if can_be_listed { HeldFiles::read(&place)? } else { None };
    let Some(HeldFiles { files, dir, .. }) = old else { return Ok(None) };
    let (writer, mut metadata) = (StoreWriter::take(to, console)?, Vec::new());
    writer.clear()?;
    for key in dir.walk()?.into_keys().filter(|key| !key.starts_with('.')) {
        let bytes = dir.read_all(&key)?.unwrap_or_default();
        match key.ends_with(METADATA_KEY) {
            true => metadata.push((key, bytes)),
            false => writer.dir.start_write(&key, vec![bytes])?,
        }
    }
    metadata.sort_by_key(|(key, _)| key == METADATA_KEY);
    writer.publish(metadata)?;
    Ok(Some(files))
}

pub fn changes(old: &HousekeepingStore, files: &[(String, u64)]) -> Changes {
    let bytes = |files: &[(String, u64)]| files.iter().map(|(_, size)| size).sum::<u64>();
    let old = &old.overview.source_files;
    let (input, change) = match bytes(old) < bytes(files) {
        true => (InputChange::Grown, "the run has more housekeeping now"),
        false => (InputChange::Lost, "it was made from more housekeeping than the run now has"),
    };
    if old == files {
        Changes::default()
    } else {
        Changes { list: vec![change.to_owned()], input, of_settings: false }
    }
}
