//! Keeping a run's manifest equal to the finished stores beside it.

use pano_core::events::store::STORE_END;
use pano_core::store::{Manifest, RunManifest, RunName};
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};

use crate::storage::Dir;

/// The names of the finished stores directly in `dir` that are `wanted`.
pub fn finished_stores(dir: &Dir, wanted: impl Fn(&str) -> bool) -> Result<Vec<String>> {
    let entries = match dir.entries() {
        Err(Error::Missing { .. }) => return Ok(Vec::new()),
        other => other?,
    };
    let mut stores = Vec::new();
    for name in entries.directories.into_iter().filter(|name| wanted(name)) {
        if dir.child(&name).size_of(METADATA_KEY)?.is_some() {
            stores.push(name);
        }
    }
    Ok(stores)
}

/// Writes the manifest if it is out of date. It looks again after writing, so of two conversions
/// that race, the later writer leaves it right.
pub fn refresh(dir: &Dir, run: &RunName) -> Result<()> {
    let key = run.manifest_key();
    let (folder, _) = dir.child(&key).parent();
    for _ in 0..5 {
        let events = format!("{}{STORE_END}", run.text());
        let mut stores = finished_stores(dir, |name| run.owns(name) || name == events)?;
        let events_store = stores.extract_if(.., |name| *name == events).next();
        let manifest = RunManifest { streams: Manifest::new(stores), events_store };
        let stored = dir.read_all(&key)?.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let empty = RunManifest { streams: Manifest::new(Vec::new()), events_store: None };
        if stored.unwrap_or(empty) == manifest {
            break;
        }
        match dir.write(&key, manifest.to_bytes()) {
            // Another conversion swept the staged file, as below.
            Err(Error::Missing { .. }) => {}
            other => other?,
        }
    }
    let objects = folder.walk()?;
    let staged: Vec<_> =
        objects.keys().map(String::as_str).filter(|n| n.starts_with("manifest.json#")).collect();
    if staged.is_empty() { Ok(()) } else { folder.remove(staged) }
}
