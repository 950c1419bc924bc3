//! Keeping a run's manifest equal to the finished stores beside it.

use pano_core::run::finished_streams;
use pano_core::store::{Manifest, RunName, StoreKind};
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};
use pollster::block_on;

use crate::storage::Dir;

/// `None` if there is none that can be read.
pub fn stored(dir: &Dir, run: &RunName) -> Result<Option<Manifest>> {
    Ok(dir.read_all(&run.manifest_key())?.and_then(|bytes| Manifest::parse(&bytes).ok()))
}

/// Writes the manifest if it is out of date. It looks again after writing, so of two conversions
/// that race, the later writer leaves it right.
pub fn refresh(dir: &Dir, run: &RunName) -> Result<()> {
    let key = run.manifest_key();
    let (folder, _) = dir.child(&key).parent();
    for _ in 0..5 {
        let mut paths = block_on(finished_streams(dir, run))?;
        for path in StoreKind::OF_A_RUN.map(|kind| run.path(kind)) {
            if dir.child(&path).size_of(METADATA_KEY)?.is_some() {
                paths.push(path);
            }
        }
        // Housekeeping alone is nothing to show.
        let is_empty = paths.iter().all(|path| *path == run.path(StoreKind::Housekeeping));
        let manifest = Manifest::new(paths);
        if stored(dir, run)?.map_or(is_empty, |stored| stored == manifest) {
            break;
        }
        match dir.write(&key, manifest.to_bytes()) {
            // Another conversion swept the staged file, as below.
            Err(Error::Missing { .. }) => {}
            other => other?,
        }
    }
    let objects = match folder.entries() {
        Err(Error::Missing { .. }) => return Ok(()),
        entries => entries?.files,
    };
    let staged: Vec<_> =
        objects.keys().map(String::as_str).filter(|n| n.starts_with("manifest.json#")).collect();
    if staged.is_empty() { Ok(()) } else { folder.remove(staged) }
}
