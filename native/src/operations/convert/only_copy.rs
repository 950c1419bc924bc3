//! Making sure, before an archive is replaced, that its input still has all that it holds.

use pano_core::pff::sample_hash;
use pano_core::plan::Plan;
use pano_core::recipe::{Hashes, Restorable};
use pano_core::store::{Level, SourceFile, Store};
use pano_core::{Error, Input, OneThread, Result};
use pollster::block_on;

use crate::lifecycle::{Existing, State};
use crate::storage::Dir;

/// Fails if `existing` is an archive with a file that `plan` would not store again from `input`,
/// which is in `source`. Unless it `is_replaced`, names and sizes are all that is compared.
pub fn check(
    existing: &Existing<Plan>,
    plan: &Plan,
    (source, input): (&Dir, &Input),
    is_replaced: bool,
) -> Result<()> {
    let Some(archived) = existing.archived()? else {
        let is_nameless = matches!(existing.state, State::Unusable(_))
            && !existing.has_work_left()
            && existing.holds_an_archive();
        return if is_nameless {
            Err(existing.only_copy("files that it no longer names"))
        } else {
            Ok(())
        };
    };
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
            Some(at) => {
                // Every byte counts, unless the archive has lost its hashes.
                let hashes = match archive.as_ref().map(|archive| block_on(archive.hashes(number)))
                {
                    Some(Err(Error::Damaged { .. } | Error::Missing { .. })) => None,
                    other => other.transpose()?,
                };
                match (input.store(), hashes) {
                    (Some(store), hashes) => gives_back(source, store, at, old, hashes),
                    (None, Some(hashes)) => block_on(hashes.fit(source, &old.name))?,
                    (None, None) => {
                        block_on(sample_hash(source, &old.name, old.size))? == old.sample_hash
                    }
                }
            }
        };
        if !is_kept {
            return Err(existing
                .only_copy(&format!("{}, which the input no longer has as it was", old.name)));
        }
    }
    Ok(())
}

/// Whether the file of that `number` in `store` is `old`, and can be had from there.
fn gives_back(
    source: &Dir,
    store: &Store,
    number: usize,
    old: &SourceFile,
    hashes: Option<Hashes>,
) -> bool {
    Restorable::of(source, store).is_ok_and(|new| {
        new.files[number] == *old
            && hashes.is_none_or(|hashes| block_on(new.hashes(number)) == Ok(hashes))
            && block_on(new.rebuild(number, 1024, &OneThread, |_| Ok(()))).is_ok()
    })
}
