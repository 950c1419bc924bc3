//! The local file system.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use futures::future::BoxFuture;
use object_store::PutPayload;
use pano_core::io::Pace;
use pano_core::{Error, Result};
use parking_lot::Mutex;
use walkdir::WalkDir;

use super::backend::Backend;
use super::disk_fault::explain;
use super::staged_file::{StagedFile, sync_directory};
use super::upload::Upload;
use super::{Entries, Location, Object, Objects};
use crate::failure::Failure;

/// NFS renames a file to this and a number while a process still has it open.
const NFS_LEFTOVER: &str = ".nfs";

#[derive(Default)]
pub(super) struct Disk {
    open_file: Mutex<OpenFile>,
}

impl Backend for Disk {
    fn for_task(&self, _is_urgent: bool) -> Box<dyn Backend> {
        Box::new(Self::default())
    }

    /// Small enough to stay in the cache; the kernel reads ahead.
    fn pace(&self) -> Pace {
        Pace { read_bytes: 256 << 10, skip_bytes: 32 << 10 }
    }

    fn read(&self, at: &Location, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        let path = path(at)?;
        self.open_file.lock().read(path, range, into).map_err(|error| explain(path, &error))
    }

    fn size(&self, at: &Location) -> Result<u64> {
        let path = path(at)?;
        match fs::metadata(path) {
            Ok(metadata) if metadata.is_file() => Ok(metadata.len()),
            Ok(_) => Err(Error::Missing { location: at.to_string() }),
            Err(error) => Err(explain(path, &error)),
        }
    }

    fn entries(&self, at: &Location, start: &str) -> Result<Entries> {
        let path = path(at)?;
        entries(path, start).map_err(|error| explain(path, &error))
    }

    fn walk(&self, at: &Location) -> Result<Objects> {
        walk(path(at)?)
    }

    /// A signal does not stop it, so that it leaves no staged file.
    fn put<'a>(&'a self, at: &'a Location, payload: PutPayload) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let path = path(at)?.to_owned();
            let put = move || {
                let mut file = StagedFile::begin(&path, 0)?;
                payload.iter().try_for_each(|part| file.append(part))?;
                file.publish()
            };
            tokio::task::spawn_blocking(put).await.unwrap_or(Err(Error::Cancelled))
        })
    }

    fn stage(&self, at: &Location, head_bytes: u64) -> Result<Option<StagedFile>> {
        StagedFile::begin(path(at)?, head_bytes).map(Some)
    }

    fn begin_upload(&self, at: &Location) -> Result<Box<dyn Upload>> {
        StagedFile::sweep(path(at)?);
        Ok(Box::new(StagedFile::begin(path(at)?, 0)?))
    }

    fn copy(&self, pairs: &[(Location, Location)]) -> Result<()> {
        let mut folders = BTreeSet::new();
        for (from, to) in pairs {
            let (from, to) = (path(from)?, path(to)?);
            link_or_copy(from, to).map_err(|error| explain(to, &error))?;
            // Those that both lie in were there before, but the nearest may have gained a folder.
            folders.extend(
                to.ancestors()
                    .zip(to.ancestors().skip(1))
                    .map_while(|(inner, outer)| (!from.starts_with(inner)).then_some(outer)),
            );
        }
        folders
            .into_iter()
            .try_for_each(|dir| sync_directory(dir).map_err(|error| explain(dir, &error)))
    }

    fn remove(&self, objects: &[Location]) -> Result<()> {
        remove(&objects.iter().map(path).collect::<Result<Vec<_>>>()?)
    }

    fn prune(&self, at: &Location) {
        path(at).into_iter().for_each(prune);
    }
}

fn path(at: &Location) -> Result<&Path> {
    match at {
        Location::Disk(path) => Ok(path),
        _ => Err(Error::Io { location: at.to_string(), reason: "it is not on disk".to_owned() }),
    }
}

/// The file read last. Keeping it open keeps the kernel's read-ahead going.
#[derive(Default)]
struct OpenFile(Option<(PathBuf, File)>);

impl OpenFile {
    fn read(&mut self, path: &Path, range: Range<u64>, into: &mut Vec<u8>) -> io::Result<()> {
        // An object is replaced by renaming, so a read from its start opens it anew.
        let mut file = match self.0.take().filter(|(open, _)| open == path && range.start > 0) {
            Some((_, file)) => file,
            None => File::open(path)?,
        };
        let size = file.metadata()?.len();
        let end = range.end.min(size);
        into.resize(end.saturating_sub(range.start) as usize, 0);
        if !into.is_empty() {
            file.seek(SeekFrom::Start(range.start))?;
            file.read_exact(into)?;
        }
        // NFS cannot remove or replace a file that is held open.
        self.0 = (end < size).then(|| (path.to_owned(), file));
        Ok(())
    }
}

/// A link takes no room and no time, but not every file system has links.
fn link_or_copy(from: &Path, to: &Path) -> io::Result<()> {
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    // Copying onto a link to `from` would empty both.
    match fs::remove_file(to) {
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    if fs::hard_link(from, to).is_err() {
        let mut copy = File::create_new(to)?;
        io::copy(&mut File::open(from)?, &mut copy)?;
        copy.sync_all()?;
    }
    Ok(())
}

/// Removes files durably.
fn remove(paths: &[&Path]) -> Result<()> {
    let unless_gone = |path: &Path, result: io::Result<()>| match result {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(explain(path, &error)),
        _ => Ok(()),
    };
    paths.iter().try_for_each(|path| unless_gone(path, fs::remove_file(path)))?;
    let parents: BTreeSet<_> = paths.iter().filter_map(|path| path.parent()).collect();
    parents.into_iter().try_for_each(|dir| unless_gone(dir, sync_directory(dir)))
}

/// Removes `root` and the directories below it, as far as they are empty.
fn prune(root: &Path) {
    let entries = WalkDir::new(root).contents_first(true).into_iter().flatten();
    entries
        .filter(|entry| entry.file_type().is_dir())
        .for_each(|entry| drop(fs::remove_dir(entry.path())));
}

fn object(metadata: &fs::Metadata) -> Object {
    let object = Object::new(metadata.len(), metadata.modified().unwrap_or(UNIX_EPOCH));
    #[cfg(unix)]
    let object = {
        use std::os::unix::fs::MetadataExt;
        let since_1970 =
            std::time::Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32);
        Object { arrived: UNIX_EPOCH + since_1970, ..object }
    };
    object
}

/// It cannot be removed, and goes by itself.
fn is_nfs_leftover(name: &str) -> bool {
    name.strip_prefix(NFS_LEFTOVER).is_some_and(|rest| !rest.is_empty() && !rest.contains('.'))
}

/// Every file below `root`. Links are listed, never entered.
fn walk(root: &Path) -> Result<Objects> {
    let mut files = Objects::new();
    let is_listed =
        |entry: &walkdir::DirEntry| !is_nfs_leftover(&entry.file_name().to_string_lossy());
    for entry in WalkDir::new(root).into_iter().filter_entry(is_listed) {
        let size = entry.and_then(|entry| Ok((entry.path().is_dir(), entry.metadata()?, entry)));
        match size.map_err(io::Error::from) {
            Ok((leads_to_dir, metadata, entry))
                if !(metadata.is_dir() || leads_to_dir && entry.depth() == 0) =>
            {
                let key = entry.path().strip_prefix(root).unwrap_or(entry.path()).to_string_lossy();
                files.insert(key.replace(std::path::MAIN_SEPARATOR, "/"), object(&metadata));
            }
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(explain(root, &error)),
            _ => {}
        }
    }
    Ok(files)
}

/// What is directly in `dir`. Links are followed.
fn entries(dir: &Path, start: &str) -> io::Result<Entries> {
    let mut entries = Entries::default();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.starts_with(start) || is_nfs_leftover(&name) {
            continue;
        }
        match fs::metadata(dir.join(&name)) {
            Ok(metadata) if metadata.is_dir() => entries.directories.push(name),
            Ok(metadata) if metadata.is_file() => _ = entries.files.insert(name, object(&metadata)),
            _ => entries.unreadable.push(name),
        }
    }
    Ok(entries)
}

/// Gives the directory `new` the name `place`. What is there is moved to `aside` and then
/// removed; without an `aside`, only an empty directory gives way.
pub fn replace_directory(new: &Location, place: &Location, aside: Option<&Location>) -> Result<()> {
    let (new, place, aside) = (path(new)?, path(place)?, aside.map(path).transpose()?);
    let replace = || {
        let aside = aside.filter(|_| place.exists());
        if let Some(aside) = aside {
            drop(fs::remove_dir_all(aside));
            fs::rename(place, aside)?;
        }
        fs::rename(new, place)?;
        sync_directory(&place.join(".."))?;
        aside.map_or(Ok(()), fs::remove_dir_all)
    };
    replace().map_err(|error| explain(place, &error))
}

/// Makes sure that files can be made in each of `dirs` that is on disk, or leaves all as it was.
pub fn make_writable<'a>(dirs: impl IntoIterator<Item = &'a Location>) -> Result<(), Failure> {
    let mut made = Vec::new();
    for dir in dirs.into_iter().flat_map(path) {
        let absent = dir.ancestors().filter(|dir| !dir.as_os_str().is_empty() && !dir.exists());
        made.extend(absent.collect::<Vec<_>>().into_iter().rev());
        if let Err(error) = fs::create_dir_all(dir).and_then(|()| tempfile::tempfile_in(dir)) {
            made.iter().rev().for_each(|dir| drop(fs::remove_dir(dir)));
            return Err(Failure::Usage(format!(
                "cannot write to {}: {error}; choose a writable directory",
                dir.display()
            )));
        }
    }
    // A directory's own entry must outlast a power cut too.
    let parents = made.iter().filter_map(|dir| File::open(dir.join("..")).ok());
    parents.for_each(|parent| drop(parent.sync_all()));
    Ok(())
}
