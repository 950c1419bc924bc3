//! One run's files, wherever they lie.

use std::collections::BTreeMap;

use pano_core::Error;
use pano_core::pff::FileKind;
use pano_core::store::RunName;
use pano_core::stream::{LeftOut, Listing, StreamFiles};
use serde::Serialize;

use super::copying;
use super::folders::{COMPLETE_MARKER, Folder, is_frames};
use crate::storage::{Dir, Entries, Object};

pub struct Run {
    /// Its main folder, through which every file of it can be read by name.
    pub dir: Dir,
    pub name: RunName,
    /// Name and size of every file that belongs to it.
    pub files: Vec<(String, u64)>,
    pub listing: Listing,
    pub left_out: Vec<LeftOut>,
    folders: Vec<Folder>,
}

/// A run in JSON reports.
#[derive(Serialize)]
pub struct RunSummary {
    pub name: String,
    pub location: String,
    pub complete: bool,
}

impl Run {
    /// `folders` has at least one, and the outer ones first.
    pub(super) fn new(name: RunName, mut folders: Vec<Folder>) -> Self {
        // The first folder is the main one, which a mere wrapping of the same name is not.
        folders.sort_by_key(|folder| {
            let Entries { files, directories, .. } = &folder.entries;
            directories.contains(&folder.dir.parent().1)
                && !files.keys().any(|name| is_frames(name))
        });
        let mut first_with: BTreeMap<&String, &Folder> = BTreeMap::new();
        let mut twins = Vec::new();
        for folder in &folders {
            for name in folder.entries.files.keys() {
                let first = *first_with.entry(name).or_insert(folder);
                if !std::ptr::eq(first, folder) {
                    twins
                        .push((name.clone(), [first, folder].map(|f| f.dir.location().join(name))));
                }
            }
        }
        let size =
            |(&name, folder): (&&String, &&Folder)| (name.clone(), folder.entries.files[name].size);
        let files: Vec<_> = first_with.iter().map(size).collect();
        let elsewhere =
            first_with.iter().filter(|(_, folder)| !std::ptr::eq(**folder, &folders[0]));
        let elsewhere =
            elsewhere.map(|(&name, folder)| (name.clone(), folder.dir.location().join(name)));
        let dir = folders[0].dir.with_files(elsewhere.collect());
        let set_aside =
            folders.iter().flat_map(copying::set_aside).map(|(name, it)| (name, it.size));
        let left_out = LeftOut::among(&[files.clone(), set_aside.collect()].concat());
        // Its warnings are those of `left_out`, which may yet become errors.
        let listing = Listing { warnings: Vec::new(), ..Listing::of(&files) };
        let mut run = Self { dir, name, listing, left_out, files, folders };
        for (name, [first, second]) in twins {
            if is_frames(&name) {
                let reason = "the run has this file twice; move one away".to_owned();
                run.spoil(
                    FileKind::of(&name),
                    Error::BadPff { location: format!("{first} and {second}"), reason },
                );
            } else if FileKind::of(&name) == FileKind::Housekeeping {
                run.listing.warnings.push(format!("{second} is left out: {first} is taken"));
            }
        }
        run.spoil_unreadable();
        run
    }

    fn spoil_unreadable(&mut self) {
        let mut unreadable = Vec::new();
        for folder in &self.folders {
            let names = folder.entries.unreadable.iter().filter(|name| is_frames(name));
            unreadable.extend(names.map(|name| (name.clone(), folder.dir.location().join(name))));
        }
        for (name, location) in unreadable {
            let reason = "it is a broken link or cannot be read; restore it, or move it away";
            self.spoil(
                FileKind::of(&name),
                Error::Io { location: location.to_string(), reason: reason.into() },
            );
        }
    }

    /// Fails the stream of a file of this `kind`, which must not be stored as if it were whole.
    fn spoil(&mut self, kind: FileKind, error: Error) {
        let is_its = |stream: &&mut StreamFiles| match &kind {
            FileKind::Data(file) => (file.product, file.module) == (stream.product, stream.module),
            _ => false,
        };
        match self.listing.streams.iter_mut().find(is_its) {
            Some(stream) => stream.conflict = Some(error),
            None => self.listing.unusable.push(error),
        }
    }

    pub fn title(&self) -> &str {
        self.name.text()
    }

    pub fn is_complete(&self) -> bool {
        self.object(COMPLETE_MARKER).is_some()
    }

    /// The name of a file of it that is being copied now.
    pub fn copy_under_way(&self) -> Option<String> {
        self.folders.iter().find_map(copying::under_way)
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.left_out.iter().map(LeftOut::to_string).chain(self.listing.warnings.clone())
    }

    pub fn summary(&self) -> RunSummary {
        let (name, location) = (self.title().to_owned(), self.dir.location().to_string());
        RunSummary { name, location, complete: self.is_complete() }
    }

    /// Whether it has files of frames, usable or not.
    pub fn has_frames(&self) -> bool {
        !self.listing.streams.is_empty() || !self.listing.unusable.is_empty()
    }

    pub fn folders(&self) -> impl Iterator<Item = &Dir> {
        self.folders.iter().map(|folder| &folder.dir)
    }

    pub fn object(&self, name: &str) -> Option<&Object> {
        self.folders.iter().find_map(|folder| folder.entries.files.get(name))
    }

    /// Where a stream's files are read: their own folder, if they share one.
    pub fn dir_of(&self, stream: &StreamFiles) -> &Dir {
        let has_all = |folder: &&Folder| {
            stream.files.iter().all(|(name, _)| folder.entries.files.contains_key(name))
        };
        self.folders.iter().find(has_all).map_or(&self.dir, |folder| &folder.dir)
    }

    /// Turns the warnings about those frames that are left out and `wanted` into errors.
    pub fn refuse_left_out(&mut self, wanted: impl Fn(&LeftOut) -> bool, remedy: &str) {
        let refused: Vec<_> =
            self.left_out.extract_if(.., |it| it.has_frames && wanted(it)).collect();
        for left_out in refused {
            let error = Error::Setting(format!("{left_out}. {remedy}"));
            self.spoil(left_out.file.map_or(FileKind::Other, FileKind::Data), error);
        }
    }
}
