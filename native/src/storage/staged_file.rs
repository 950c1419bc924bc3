//! A file that is written under another name, and gets its own once it is durable.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::num::NonZeroU64;
use std::ops::Range;
use std::path::{Path, PathBuf};

use pano_core::Result;

use super::Upload;
use super::disk_fault::explain;

/// In a larger file, each such piece starts on its way to the disk as soon as it is written.
const PIECE_BYTES: u64 = 4 << 20;
/// The largest unit of the page cache.
const PAGE_BYTES: u64 = 2 << 20;

/// It is removed if it is dropped unpublished.
pub struct StagedFile {
    path: PathBuf,
    /// `path` with `#` and a number.
    staged: PathBuf,
    file: File,
    /// How many of the folders above it were made for it.
    new_folders: usize,
    length: u64,
    /// The bytes that are on their way to the disk.
    sent: u64,
    is_published: bool,
}

impl StagedFile {
    /// The first `head_bytes` are left for [`Self::write_head`].
    pub(super) fn begin(path: &Path, head_bytes: u64) -> Result<Self> {
        let begin = || {
            let is_absent = |dir: &&Path| !dir.as_os_str().is_empty() && !dir.exists();
            let new_folders = folder(path).ancestors().take_while(is_absent).count();
            let (staged, mut file) = create_beside(path)?;
            if head_bytes > 0 {
                file.seek(SeekFrom::Start(head_bytes))?;
            }
            let path = path.to_owned();
            Ok(Self {
                path,
                staged,
                file,
                new_folders,
                length: head_bytes,
                sent: 0,
                is_published: false,
            })
        };
        begin().map_err(|error| explain(path, &error))
    }

    /// Removes what a killed process has staged for `path`.
    pub(super) fn sweep(path: &Path) {
        let start = start_of_staged_name(path);
        for entry in fs::read_dir(folder(path)).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.strip_prefix(&start).is_some_and(|number| number.parse::<u32>().is_ok()) {
                drop(fs::remove_file(entry.path()));
            }
        }
    }

    pub(super) fn write_head(&mut self, head: &[u8]) -> Result<()> {
        let written = self.file.rewind().and_then(|()| self.file.write_all(head));
        written.map_err(|error| explain(&self.path, &error))
    }

    /// Returns once it is durable under its name.
    pub(super) fn publish(mut self) -> Result<()> {
        let mut publish = || {
            self.file.sync_all()?;
            fs::rename(&self.staged, &self.path)?;
            self.is_published = true;
            let mut changed = self.path.ancestors().take(1 + self.new_folders).map(folder);
            changed.try_for_each(sync_directory)
        };
        publish().map_err(|error| explain(&self.path, &error))?;
        if self.sent > 0 {
            release_from_cache(&self.file, 0..self.length);
        }
        Ok(())
    }
}

impl Upload for StagedFile {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(|error| explain(&self.path, &error))?;
        self.length += bytes.len() as u64;
        if self.length - self.sent >= PIECE_BYTES {
            // The first and last page are still written to, and would have to be read back.
            self.sent = self.length - self.length % PAGE_BYTES;
            release_from_cache(&self.file, PAGE_BYTES..self.sent);
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.publish()
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        if !self.is_published {
            drop(fs::remove_file(&self.staged));
        }
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(".".as_ref())
}

/// It leaves room for a number within the 255 bytes of a name.
fn start_of_staged_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    format!("{}#", &name[..name.floor_char_boundary(244)])
}

fn create_beside(path: &Path) -> io::Result<(PathBuf, File)> {
    // Two workers may run one task at once, each with a file of its own.
    let staged =
        path.with_file_name(format!("{}{}", start_of_staged_name(path), fastrand::u32(..)));
    // Another process may prune an empty folder as soon as it is made.
    for _ in 0..3 {
        match File::create_new(&staged) {
            Err(error) if error.kind() == ErrorKind::NotFound => fs::create_dir_all(folder(path))?,
            other => return Ok((staged, other?)),
        }
    }
    Ok((staged.clone(), File::create_new(staged)?))
}

/// Some file systems, such as CIFS, cannot sync a directory and have no need to.
pub(super) fn sync_directory(dir: &Path) -> io::Result<()> {
    let result = if cfg!(unix) { File::open(dir)?.sync_all() } else { Ok(()) };
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            Ok(())
        }
        other => other,
    }
}

/// Starts writing the file's new pages, and frees those that are written. A night's output would
/// push the input out of the page cache, and fresh pages are slow to get.
fn release_from_cache(file: &File, bytes: Range<u64>) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(
        file,
        bytes.start,
        NonZeroU64::new(bytes.end - bytes.start),
        rustix::fs::Advice::DontNeed,
    );
}
