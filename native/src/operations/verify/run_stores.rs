//! Checking the stores of which a run has one.

use pano_core::store::StoreKind;
use pano_core::zarr::METADATA_KEY;
use pano_core::{AnyStore, Error, Input, Result};
use pollster::block_on;

use crate::catalog::{Run, manifest};
use crate::operations::events::changes;
use crate::pipeline::Pipeline;
use crate::storage::Dir;

/// Returns the location of the store of `kind` in `parent`; `None` if there has been none.
pub(super) fn verify(
    pipeline: &Pipeline,
    run: &Run,
    parent: &Dir,
    kind: StoreKind,
) -> Result<Option<String>> {
    let path = run.name.path(kind);
    let (unzipped, zipped) = (parent.child(&path), parent.child(&format!("{path}.zip")));
    let (dir, store) = match block_on(AnyStore::open(&unzipped)) {
        Err(unfinished @ Error::Unfinished { .. }) => match block_on(AnyStore::open(&zipped)) {
            Err(Error::Unfinished { .. }) => {
                let is_listed = manifest::stored(parent, &run.name)?
                    .is_some_and(|it| it.paths().contains(&path));
                let is_begun = unzipped.walk().is_ok_and(|objects| !objects.is_empty());
                return if is_listed || is_begun { Err(unfinished) } else { Ok(None) };
            }
            store => (zipped, store?),
        },
        store => (unzipped, store?),
    };
    let location = dir.location().to_string();
    for key in store.arrays().keys().map(|path| format!("{path}/{METADATA_KEY}")) {
        let missing = || Error::Missing { location: dir.location().join(&key).to_string() };
        dir.size_of(&key)?.ok_or_else(missing)?;
    }
    pipeline.decode_all(&dir, store.arrays().values())?;
    let mut differences = Vec::new();
    if let Some(table) = run.name.table(kind)
        && parent.size_of(&table)? != store.table_bytes()
    {
        differences.push(format!("its table {table} is missing or has been changed"));
    }
    match &store {
        AnyStore::Housekeeping(store) if kind == StoreKind::Housekeeping => {
            block_on(store.compare(&dir, &run.dir, &run.listing.housekeeping))?;
        }
        AnyStore::Events(store) if kind == StoreKind::Events => {
            let mut streams = Vec::new();
            for listed in &run.listing.streams {
                let mut recorded = store.summary.streams.iter();
                if recorded.any(|it| (it.product, it.module) == (listed.product, listed.module)) {
                    let source = run.dir_of(listed);
                    streams.push((source.clone(), block_on(Input::of_pff(source, listed))?));
                }
            }
            differences.extend(changes::of_input(&store.summary, &mut streams, pipeline)?.list);
        }
        other => differences.push(format!("it is a store of {}, not of {kind}", other.kind())),
    }
    if differences.is_empty() {
        return Ok(Some(location));
    }
    Err(Error::Differs { location, difference: differences.join("; ") })
}
