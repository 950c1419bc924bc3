//! Telling that a run is still being copied, though its marker of completion has arrived.

use std::time::Duration;

use pano_core::pff::FileKind;
use pano_core::stream::is_unfinished_copy;

use super::folders::{Folder, is_frames};
use crate::storage::{Object, Objects};

/// A copy that has not grown for this long has stopped.
const STALLED_AFTER: Duration = Duration::from_secs(3600);
/// Longer than any frame, so these bytes hold a header.
const TAIL_BYTES: u64 = 8192;

/// The files in the hidden folders where rsync keeps those that are not finished.
pub(super) fn set_aside(folder: &Folder) -> Objects {
    let is_rsyncs =
        |name: &&String| *name == ".~tmp~" || (name.starts_with('.') && name.contains("partial"));
    let mut files = Objects::new();
    for name in folder.entries.directories.iter().filter(is_rsyncs) {
        let inside = folder.dir.child(name).entries().unwrap_or_default().files;
        files.extend(inside.into_iter().map(|(file, object)| (format!("{name}/{file}"), object)));
    }
    files
}

/// The name of a file in `folder` that is being copied now.
pub(super) fn under_way(folder: &Folder) -> Option<String> {
    let is_fresh = |object: &Object| {
        // The server's clock may be ahead of ours.
        object.modified.elapsed().unwrap_or_else(|ahead| ahead.duration()) < STALLED_AFTER
    };
    // Some programs give a file its full size first, and then fill it.
    let ends_in_zeros = |name: &str, size: u64| {
        let mut tail = Vec::new();
        size > TAIL_BYTES
            && folder.dir.read_range(name, size - TAIL_BYTES..size, &mut tail).is_ok()
            && tail.iter().all(|&byte| byte == 0)
    };
    let is_data =
        |name: &str| is_frames(name) || FileKind::from_name(name) == FileKind::Housekeeping;
    let set_aside = set_aside(folder);
    let files = folder.entries.files.iter().chain(&set_aside);
    let growing = files.filter(|(name, object)| {
        is_fresh(object)
            && (is_unfinished_copy(name) || (is_data(name) && ends_in_zeros(name, object.size)))
    });
    // One that was renamed while the folder was listed cannot be read.
    let renamed = folder.entries.unreadable.iter().filter(|name| is_unfinished_copy(name));
    growing.map(|(name, _)| name).chain(renamed).next().cloned()
}
