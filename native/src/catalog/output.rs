//! The folders in the output of `process`.

use pano_core::Result;
use pano_core::run_index::INDEX_KEY;

use crate::storage::{Dir, Location};

/// The last of each also has the runs' events and transients.
pub const LEVELS: &[&str] = &["L0", "L1"];
pub const ARCHIVE: &[&str] = &["archive"];

/// The sets of folders that `dir` has, if it is such an output; and otherwise `dir` itself.
/// Each set has L0's folder first.
pub fn folders_of_stores(dir: &Dir) -> Result<Vec<Vec<Dir>>> {
    let mut sets = Vec::new();
    if has_list(dir) {
        let present = dir.entries()?.directories;
        let is_there = |name: &&str| present.iter().any(|other| other == name);
        for names in [LEVELS, ARCHIVE].into_iter().filter(|names| names.iter().any(is_there)) {
            sets.push(names.iter().map(|name| dir.child(name)).collect());
        }
    }
    Ok(if sets.is_empty() { vec![vec![dir.clone()]] } else { sets })
}

/// The output of `process`, if `dir` is one of its folders; and otherwise `dir` itself.
pub fn around(dir: Dir) -> Dir {
    let (above, name) = dir.parent();
    let is_its_folder =
        LEVELS.iter().chain(ARCHIVE).any(|other| *other == name) && has_list(&above);
    if is_its_folder { above } else { dir }
}

/// A web server cannot be listed, and what is wrong with any other place is told when it is read.
pub fn has_list(dir: &Dir) -> bool {
    !matches!(dir.location(), Location::Http(_)) && matches!(dir.size_of(INDEX_KEY), Ok(Some(_)))
}
