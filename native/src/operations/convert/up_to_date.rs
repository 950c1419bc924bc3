//! What listings tell of whether a finished store is still what its input gives.

use futures::executor::block_on;
use pano_core::store::{Settings, Store};
use pano_core::stream::StreamFiles;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};
use serde_json::{Map, Value};

use super::decide::{Action, StoreDecision, StreamDecision};
use super::existing::{Existing, State};
use crate::catalog::work_folder::is_work;
use crate::pipeline::{Comparison, Pipeline, StoreToCompare};
use crate::storage::{Dir, Location, Object, Objects};

/// The chunks of the arrays that are read from an L0 store; `None` where nothing can be listed.
pub fn input_chunks(dir: &Dir, store: &Store) -> Result<Option<Objects>> {
    if let Location::Http(_) = dir.location() {
        return Ok(None);
    }
    let is_below =
        |key: &str, path: &str| key.strip_prefix(path).is_some_and(|rest| rest.starts_with('/'));
    let mut objects = dir.walk()?;
    objects.retain(|key, _| {
        !key.ends_with(METADATA_KEY) && store.arrays.keys().any(|path| is_below(key, path))
    });
    Ok(Some(objects))
}

/// Whether names, sizes and times alone show that there is nothing to do, so no PFF need be read.
pub fn is_settled<'a>(
    existing: &'a Existing,
    settings: &Settings,
    (listed, files): (&StreamFiles, &[&'a Object]),
    run_configs: &Map<String, Value>,
) -> bool {
    let State::Finished(old) = &existing.state else { return false };
    let recorded = old.origin.source_files.iter().map(|file| (&file.name, file.size));
    listed.conflict.is_none()
        && (old.settings, &old.origin.run_configs) == (*settings, run_configs)
        && recorded.eq(listed.files.iter().map(|(name, size)| (name, *size)))
        && !existing.objects.keys().any(|key| is_work(key))
        && !existing.is_older_than(files.iter().copied())
}

/// Compares the values of each store that is to be kept, if something has been written to it or
/// to `inputs` since. Copying does that too, so the times alone prove nothing.
pub fn confirm_kept_stores(
    decision: &StreamDecision,
    inputs: &[&Object],
    pipeline: &Pipeline,
) -> Result<()> {
    let is_in_doubt = |store: &&StoreDecision| {
        let recorded = store.existing.state.origin().and_then(|old| old.source_listing_hash());
        let listing = store.plan.origin.source_listing_hash();
        store.action == Action::Keep
            && (listing.is_some_and(|listing| Some(listing) != recorded)
                || store.existing.is_older_than(inputs.iter().copied()))
    };
    let mut stores = Vec::new();
    for kept in decision.stores.iter().filter(is_in_doubt) {
        let store = block_on(Store::open(&kept.dir))?;
        let attributes = store.attributes.clone();
        stores.extend(attributes.map(|attributes| StoreToCompare {
            dir: kept.dir.clone(),
            store,
            attributes,
        }));
    }
    if stores.is_empty() {
        return Ok(());
    }
    let input = (&decision.input, decision.input_store.as_ref());
    match Comparison::new(pipeline, input, &decision.stores[0].plan, stores).run() {
        Err(Error::Differs { location, difference }) => Err(Error::Setting(format!(
            "{location} exists, but it or its input has changed since it was written: {}. If the \
             input is the good copy, pass --overwrite to replace the store",
            difference.replace("the PFF", "the input")
        ))),
        other => other,
    }
}
