//! Telling that a run is still being copied, though its marker of completion has arrived.

use std::time::Duration;

use pano_core::pff::FileKind;
use pano_core::stream::is_unfinished_copy;

use pano_core::run::{COMPLETE_MARKER, Object, Run, is_frames};
use pano_core::store::RunName;

use crate::storage::Dir;

/// A copy that has not grown for this long has stopped.
const STALLED_AFTER: Duration = Duration::from_secs(3600);
/// Longer than any frame, so these bytes hold a header.
const TAIL_BYTES: u64 = 8192;

/// Whether the recorder has marked `run` as ended. A single file goes by its folder.
pub fn has_marker(run: &Run<Dir>) -> bool {
    match run.name {
        RunName::File(_) => matches!(run.dir.size_of(COMPLETE_MARKER), Ok(Some(_))),
        RunName::Directory(_) => run.is_complete(),
    }
}

/// Says why the files of `run` may yet grow; `None` if they cannot.
pub fn why_it_may_grow(run: &Run<Dir>) -> Option<String> {
    match has_marker(run) {
        true => under_way(run).map(|file| format!("{file} is still being copied")),
        false => Some(format!("its run has no file {COMPLETE_MARKER}")),
    }
}

/// Returns the name of a file of `run` that is being copied now.
pub(super) fn under_way(run: &Run<Dir>) -> Option<String> {
    let is_fresh = |object: &Object| {
        // The server's clock may be ahead of ours.
        object.modified.elapsed().unwrap_or_else(|ahead| ahead.duration()) < STALLED_AFTER
    };
    // Some programs give a file its full size first, and then fill it.
    let ends_in_zeros = |name: &str, size: u64| {
        let mut tail = Vec::new();
        size > TAIL_BYTES
            && run.dir.read_range(name, size - TAIL_BYTES..size, &mut tail).is_ok()
            && tail.iter().all(|&byte| byte == 0)
    };
    let is_data =
        |name: &str| is_frames(name) || FileKind::from_name(name) == FileKind::Housekeeping;
    let files = run.folders.iter().flat_map(|folder| &folder.entries.files).chain(&run.set_aside);
    let growing = files.filter(|(name, object)| {
        is_fresh(object)
            && (is_unfinished_copy(name) || (is_data(name) && ends_in_zeros(name, object.size)))
    });
    // One that was renamed while the folder was listed cannot be read.
    let unreadable = run.folders.iter().flat_map(|folder| &folder.entries.unreadable);
    let renamed = unreadable.filter(|name| is_unfinished_copy(name));
    growing.map(|(name, _)| name).chain(renamed).next().cloned()
}
