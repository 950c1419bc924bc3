//! Making sure, before an archive is replaced, that its input still has all that it holds.

use pano_core::plan::Plan;
use pano_core::recipe::Restorable;
use pano_core::store::{Level, SourceFile, Store};
use pano_core::{Error, Input, OneThread, Result, pff};
use pollster::block_on;

use crate::lifecycle::Existing;
use crate::storage::Dir;

/// Fails if `existing` is an archive with a file that `plan` would not store again from `input`,
/// which is in `source`. Unless it `is_replaced`, names and sizes are all that is compared.
pub fn check(
    existing: &Existing<Plan>,
    plan: &Plan,
    (source, input): (&Dir, &Input),
    is_replaced: bool,
) -> Result<()> {
    let Some(archived) = existing.archived()? else { return Ok(()) };
    if plan.settings.store_level() == Level::L1 || archived.source_files.is_empty() {
        return if is_replaced { Err(existing.only_copy("its frames")) } else { Ok(()) };
    }
    let dir = &existing.place.dir;
    let archive = block_on(Store::open(dir)).ok();
    let archive = archive.as_ref().and_then(|store| Restorable::of(dir, store).ok());
    for (number, old) in archived.source_files.iter().enumerate() {
        let mut new = plan.origin.source_files.iter();
        let is_kept = match new.position(|new| new.name == old.name && new.size >= old.size) {
            None => false,
            Some(_) if !is_replaced => true,
            Some(at) => match input.store() {
                Some(store) => gives_back(source, store, at, old),
                None => still_has(source, old, archive.as_ref().map(|it| (it, number)))?,
            },
        };
        if !is_kept {
            return Err(existing
                .only_copy(&format!("{}, which the input no longer has as it was", old.name)));
        }
    }
    Ok(())
}

/// Every byte counts, unless the `archive` has lost the hashes of its file of that number.
fn still_has(
    run: &Dir,
    old: &SourceFile,
    archive: Option<(&Restorable<'_, Dir>, usize)>,
) -> Result<bool> {
    match archive.map(|(archive, number)| block_on(archive.is_start_of(number, run, &old.name))) {
        None | Some(Err(Error::Damaged { .. } | Error::Missing { .. })) => {
            Ok(block_on(pff::sample_hash(run, &old.name, old.size))? == old.sample_hash)
        }
        Some(compared) => compared,
    }
}

fn gives_back(source: &Dir, store: &Store, number: usize, old: &SourceFile) -> bool {
    Restorable::of(source, store).is_ok_and(|new| {
        new.files[number] == *old
            && block_on(new.rebuild(number, 1024, &OneThread, |_| Ok(()))).is_ok()
    })
}
