//! What a failure of the file system means, with its remedy.

use std::io::{self, ErrorKind};
use std::path::Path;

use pano_core::Error;

pub(super) fn explain(path: &Path, error: &io::Error) -> Error {
    let location = path.display().to_string();
    let remedy = match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => return Error::Missing { location },
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            "make room and run the same command again"
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => "check the permissions",
        _ => "check the path and its disk",
    };
    Error::Io { location, reason: format!("{error}; {remedy}") }
}
