//! One run's files, wherever they lie.

use std::collections::BTreeMap;

use super::{Directory, Entries, Object, Objects};
use crate::Error;
use crate::pff::{DataName, FileKind};
use crate::store::{RunName, StoreKind, StoreName};
use crate::stream::{LeftOut, Listing, StreamFiles};

const TWICE: &str = "the run has this file twice; move one away";
const UNREADABLE: &str = "it is a broken link or cannot be read; restore it, or move it away";

/// The recorder writes this when a run has ended and its files have been collected.
pub const COMPLETE_MARKER: &str = "run_complete";

#[derive(Clone)]
pub struct Folder<D> {
    pub dir: D,
    pub entries: Entries,
}

#[derive(Clone)]
pub struct Run<D> {
    /// Its main folder, through which every file of it can be read by name.
    pub dir: D,
    pub name: RunName,
    /// Name and size of every file that belongs to it.
    pub files: Vec<(String, u64)>,
    pub listing: Listing,
    pub left_out: Vec<LeftOut>,
    pub is_absent: bool,
    pub folders: Vec<Folder<D>>,
    /// The files that rsync has set aside in hidden folders, by their paths.
    pub set_aside: Objects,
}

impl<D: Directory> Run<D> {
    /// `folders` has at least one, and the outer ones first.
    pub async fn new(name: RunName, mut folders: Vec<Folder<D>>) -> Self {
        // The first folder is the main one, which a mere wrapping of the same name is not.
        folders.sort_by_key(|folder| {
            let Entries { files, directories, .. } = &folder.entries;
            directories.contains(&folder.dir.parent().1)
                && !files.keys().any(|name| is_frames(name))
        });
        let (mut files, mut elsewhere) = (BTreeMap::new(), BTreeMap::new());
        let (mut faults, mut warnings) = (Vec::new(), Vec::new());
        for (at, Folder { dir, entries }) in folders.iter().enumerate() {
            for (name, object) in &entries.files {
                let here = dir.child(name).place();
                if files.contains_key(name) {
                    let first = elsewhere.get(name).copied().unwrap_or(&folders[0].dir);
                    let first = first.child(name).place();
                    let (location, reason) = (format!("{first} and {here}"), TWICE.to_owned());
                    faults.push((name, Error::BadPff { location, reason }));
                    let is_housekeeping = FileKind::from_name(name) == FileKind::Housekeeping;
                    warnings.extend(
                        is_housekeeping.then(|| format!("{here} is left out: {first} is taken")),
                    );
                } else {
                    files.insert(name.clone(), object.size);
                    elsewhere.extend((at > 0).then_some((name.clone(), dir)));
                }
            }
            for name in &entries.unreadable {
                let (location, reason) = (dir.child(name).place(), UNREADABLE.to_owned());
                faults.push((name, Error::Io { location, reason }));
            }
        }
        let faults = faults.into_iter().filter(|(name, _)| is_frames(name));
        let faults: Vec<_> =
            faults.map(|(name, error)| (FileKind::from_name(name), error)).collect();
        let (dir, files) = (folders[0].dir.with_files_in(elsewhere), Vec::from_iter(files));
        let set_aside = set_aside_by_rsync(&folders).await;
        let unfinished = set_aside.iter().map(|(name, object)| (name.clone(), object.size));
        let left_out = LeftOut::among(&[files.clone(), unfinished.collect()].concat());
        // Its own warnings are those of `left_out`, which may yet become errors.
        let listing = Listing { warnings, ..Listing::new(&files) };
        let mut run =
            Self { dir, name, listing, left_out, files, folders, set_aside, is_absent: false };
        for (kind, error) in faults {
            run.spoil(if let FileKind::Data(file) = &kind { Some(file) } else { None }, error);
        }
        run
    }

    /// A run whose folder is gone, and which lives on in its stores.
    pub async fn absent(name: &str, source: &D) -> Self {
        let folder = Folder { dir: source.child(name), entries: Entries::default() };
        Self {
            is_absent: true,
            ..Self::new(RunName::Directory(name.to_owned()), vec![folder]).await
        }
    }

    /// Whether it has files of what the store at `path` holds.
    pub fn has_input_of(&self, path: &str) -> bool {
        let StoreName { kind, stream, .. } = StoreName::parse(path);
        let is_its = |name: &str| match (FileKind::from_name(name), stream) {
            (FileKind::Data(file), Some(named)) => {
                (file.product, file.module) == (named.product, named.module)
            }
            (FileKind::Data(_), None) => kind == StoreKind::Stream,
            (other, _) => other == FileKind::Housekeeping && kind == StoreKind::Housekeeping,
        };
        self.files.iter().any(|(name, size)| *size > 0 && is_its(name))
    }

    /// Fails the stream of `file`, which must not be stored as if it were whole.
    pub fn spoil(&mut self, file: Option<&DataName>, error: Error) {
        match self.listing.streams.iter_mut().find(|stream| is_of(file, stream)) {
            Some(stream) => stream.conflict = Some(error),
            None => self.listing.unusable.push(error),
        }
    }

    /// Whether frames of `stream` are left out.
    pub fn lacks_a_file_of(&self, stream: &StreamFiles) -> bool {
        self.left_out
            .iter()
            .any(|left_out| left_out.has_frames && is_of(left_out.file.as_ref(), stream))
    }

    pub fn title(&self) -> &str {
        self.name.text()
    }

    pub fn is_complete(&self) -> bool {
        self.object(COMPLETE_MARKER).is_some()
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.left_out.iter().map(LeftOut::to_string).chain(self.listing.warnings.clone())
    }

    /// Whether it has files of frames, usable or not.
    pub fn has_frames(&self) -> bool {
        !self.listing.streams.is_empty() || !self.listing.unusable.is_empty()
    }

    /// All that its folders have, other than each other: each by name, with its place and its size.
    /// A folder's name ends in a slash, and neither that nor a broken link has a size.
    pub fn all_entries(&self) -> Vec<(String, String, Option<u64>)> {
        let mut all = Vec::new();
        for Folder { dir, entries } in &self.folders {
            let place = |name: &str| dir.child(name).place();
            let is_other =
                |name: &&String| self.folders.iter().all(|own| own.dir.place() != place(name));
            let folders =
                entries.directories.iter().filter(is_other).map(|name| format!("{name}/"));
            all.extend(
                entries
                    .files
                    .iter()
                    .map(|(name, object)| (name.clone(), place(name), Some(object.size))),
            );
            all.extend(
                folders
                    .chain(entries.unreadable.clone())
                    .map(|name| (name.clone(), place(&name), None)),
            );
        }
        all
    }

    pub fn object(&self, name: &str) -> Option<&Object> {
        self.folders.iter().find_map(|folder| folder.entries.files.get(name))
    }

    /// Where a stream's files are read: their own folder, if they share one.
    pub fn dir_of(&self, stream: &StreamFiles) -> &D {
        let has_all = |folder: &&Folder<D>| {
            stream.files.iter().all(|(name, _)| folder.entries.files.contains_key(name))
        };
        self.folders.iter().find(has_all).map_or(&self.dir, |folder| &folder.dir)
    }
}

pub fn is_frames(name: &str) -> bool {
    matches!(FileKind::from_name(name), FileKind::Data(_) | FileKind::Unusable(_))
}

fn is_of(file: Option<&DataName>, stream: &StreamFiles) -> bool {
    file.is_some_and(|file| (file.product, file.module) == (stream.product, stream.module))
}

async fn set_aside_by_rsync(folders: &[Folder<impl Directory>]) -> Objects {
    let is_rsyncs =
        |name: &&String| *name == ".~tmp~" || (name.starts_with('.') && name.contains("partial"));
    let mut files = Objects::new();
    for Folder { dir, entries } in folders {
        for name in entries.directories.iter().filter(is_rsyncs) {
            let inside = dir.child(name).list("").await.unwrap_or_default().files;
            files.extend(
                inside.into_iter().map(|(file, object)| (format!("{name}/{file}"), object)),
            );
        }
    }
    files
}
