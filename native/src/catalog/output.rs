//! The folders in the output of `process`.

use pano_core::Result;
use pano_core::logbook::INDEX_KEY;

use crate::storage::{Dir, Location};

/// The last of each also has the runs' events and transients.
pub const LEVELS: &[&str] = &["L0", "L1"];
pub const ARCHIVE: &[&str] = &["archive"];

/// Those of `dir`, if it is such an output; and otherwise `dir` itself.
pub fn folders_of_stores(dir: Dir) -> Result<Vec<Dir>> {
    // A web server cannot be listed, and what is wrong with any other place is told when it is read.
    if matches!(dir.location(), Location::Http(_)) || !matches!(dir.size_of(INDEX_KEY), Ok(Some(_)))
    {
        return Ok(vec![dir]);
    }
    let present = dir.entries()?.directories;
    let is_there = |names: &&[&str]| names.iter().all(|name| present.iter().any(|it| it == name));
    Ok(match [LEVELS, ARCHIVE].into_iter().find(is_there) {
        Some(names) => names.iter().map(|name| dir.child(name)).collect(),
        None => vec![dir],
    })
}
