//! Replacing a store while keeping what people have added to it.

use futures::executor::block_on;
use pano_core::Result;
use pano_core::store::additions::Annotations;
use pano_core::zarr::METADATA_KEY;

use super::work_folder::{ANNOTATIONS_KEY, PLAN_KEY, REMOVING_KEY, is_work};
use crate::storage::{Dir, Object, Objects};

/// Tells the keys that a kind of store can have from those that people have added.
pub type IsOurs<'a> = &'a dyn Fn(&str) -> bool;

/// Removes our objects, and saves the attributes that people have added to them.
pub fn clear_ours(dir: &Dir, objects: &Objects, is_ours: IsOurs<'_>) -> Result<()> {
    let keys: Vec<_> = objects.keys().map(String::as_str).filter(|key| is_ours(key)).collect();
    // Without its root, a store may already have lost some of them.
    let is_saved = objects.contains_key(ANNOTATIONS_KEY) && !objects.contains_key(METADATA_KEY);
    if !keys.is_empty() && !is_saved {
        let annotations = block_on(Annotations::read(dir, keys.iter().copied()))?;
        dir.write(ANNOTATIONS_KEY, serde_json::to_vec(&annotations).unwrap_or_default())?;
    }
    remove(dir, keys)
}

pub fn clear_all(dir: &Dir, objects: &Objects) -> Result<()> {
    remove(dir, objects.keys().map(String::as_str).filter(|key| !is_work(key)).collect())
}

/// The plan and the metadata go first, since readers go by those.
fn remove(dir: &Dir, keys: Vec<&str>) -> Result<()> {
    if keys.is_empty() {
        return Ok(());
    }
    let (metadata, data): (Vec<_>, Vec<_>) =
        keys.iter().partition(|key| key.ends_with(METADATA_KEY));
    dir.write(REMOVING_KEY, Vec::new())?;
    dir.remove([PLAN_KEY])?;
    dir.remove([METADATA_KEY])?;
    dir.remove(metadata)?;
    dir.remove(data)?;
    dir.prune();
    Ok(())
}

/// Puts the additions into a new store's `documents`. Returns a warning for each that no longer fits.
pub fn restore_additions(
    dir: &Dir,
    objects: &Objects,
    is_ours: IsOurs<'_>,
    documents: &mut Vec<(String, Vec<u8>)>,
) -> Result<Vec<String>> {
    let saved = dir.read_all(ANNOTATIONS_KEY)?;
    let annotations: Annotations =
        saved.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    let added = objects.keys().map(String::as_str).filter(|key| !is_ours(key));
    block_on(annotations.restore(dir, added, documents))
}

/// Whether any of `inputs`, or a chunk of the store's own, has been written since it was finished.
pub fn is_older_than<'a>(
    objects: &'a Objects,
    is_ours: IsOurs<'_>,
    inputs: impl Iterator<Item = &'a Object>,
) -> bool {
    let ours = objects.iter().filter(|(key, _)| is_ours(key));
    let (documents, chunks): (Vec<_>, Vec<_>) =
        ours.partition(|(key, _)| key.ends_with(METADATA_KEY));
    // People rewrite some of the documents, but hardly all.
    let Some((_, finished)) = documents.into_iter().min_by_key(|(_, object)| object.modified)
    else {
        return false;
    };
    inputs
        .chain(chunks.into_iter().map(|(_, chunk)| chunk))
        .any(|object| object.is_newer_than(finished))
}
