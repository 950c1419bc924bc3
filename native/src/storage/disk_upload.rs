//! A large file, written under a hidden name and then renamed.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use pano_core::Result;
use tempfile::NamedTempFile;

use super::Upload;
use super::disk::{explain, sync_directory};

const STAGED_END: &str = ".part";

pub(super) struct DiskUpload {
    path: PathBuf,
    /// Removed when it is dropped.
    staged: NamedTempFile,
}

impl DiskUpload {
    pub(super) fn begin(path: &Path) -> Result<Self> {
        let staged = stage(path).map_err(|error| explain(path, &error))?;
        Ok(Self { path: path.to_owned(), staged })
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(".".as_ref())
}

fn stage(path: &Path) -> io::Result<NamedTempFile> {
    let start = format!(".{}.", path.file_name().unwrap_or_default().to_string_lossy());
    fs::create_dir_all(folder(path))?;
    // What a killed process left.
    for entry in fs::read_dir(folder(path))?.flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(&start) && name.ends_with(STAGED_END) {
            drop(fs::remove_file(entry.path()));
        }
    }
    // Opened here, so that it gets the usual permissions and not a temporary file's.
    let mut names = tempfile::Builder::new();
    names.prefix(&start).suffix(STAGED_END).make_in(folder(path), |path| fs::File::create_new(path))
}

impl Upload for DiskUpload {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.staged.as_file().write_all(bytes).map_err(|error| explain(&self.path, &error))
    }

    fn finish(self: Box<Self>) -> Result<()> {
        let Self { path, staged } = *self;
        let publish = || {
            staged.as_file().sync_all()?;
            staged.persist(&path)?;
            sync_directory(folder(&path))
        };
        publish().map_err(|error| explain(&path, &error))
    }
}
