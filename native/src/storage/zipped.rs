//! Any storage, with each zip on it read in place as a directory.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use futures::FutureExt;
use futures::future::BoxFuture;
use object_store::PutPayload;
use pano_core::io::{Pace, Source};
use pano_core::zip::{Archive, Inflated, is_zip_name};
use pano_core::{Error, Result};
use parking_lot::Mutex;

use super::backend::Backend;
use super::staged_file::StagedFile;
use super::upload::Upload;
use super::{Entries, Location, Object, Objects};

/// How deep a file may lie in a zip.
const MOST_LEVELS: usize = 32;

pub(super) struct Zipped {
    plain: Box<dyn Backend>,
    /// By location; `None` where there is no file of that name.
    archives: Arc<Mutex<HashMap<String, Option<Arc<Archive>>>>>,
    inflated: Inflated,
}

/// A place in a zip. It is the source of that one file.
struct Inside<'a> {
    plain: &'a dyn Backend,
    zip: Location,
    /// Empty for the zip's root.
    path: String,
}

impl Source for Inside<'_> {
    async fn read(&self, _: &str, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        self.plain.read(&self.zip, range, into)
    }

    async fn size(&self, _: &str) -> Result<u64> {
        self.plain.size(&self.zip)
    }

    fn locate(&self, _: &str) -> String {
        self.zip.to_string()
    }

    fn will_read(&self, _: &str, range: Range<u64>) {
        self.plain.will_read(&self.zip, range);
    }
}

/// A backend blocks, so nothing is ever pending.
fn finished<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    work.now_or_never().unwrap_or(Err(Error::Cancelled))
}

impl Zipped {
    pub(super) fn new(plain: Box<dyn Backend>) -> Self {
        Self { plain, archives: Arc::default(), inflated: Inflated::default() }
    }

    /// The nearest of `at` and the folders above it that is named as a zip.
    fn named_zip(&self, at: &Location) -> Option<Inside<'_>> {
        let (mut zip, mut names) = (at.clone(), Vec::new());
        while names.len() < MOST_LEVELS && zip.to_string().to_ascii_lowercase().contains(".zip") {
            let (parent, name) = zip.split();
            if is_zip_name(&name) {
                return Some(Inside { plain: &*self.plain, zip, path: names.join("/") });
            }
            names.insert(0, name);
            zip = parent;
        }
        None
    }

    /// The zip that `at` is, or is in.
    fn directory(&self, at: &Location) -> Result<Option<(Arc<Archive>, Inside<'_>)>> {
        self.named_zip(at).map_or(Ok(None), |inside| self.opened(inside))
    }

    /// The zip that `at` is in.
    fn file(&self, at: &Location) -> Result<Option<(Arc<Archive>, Inside<'_>)>> {
        let inside = self.named_zip(at).filter(|inside| !inside.path.is_empty());
        inside.map_or(Ok(None), |inside| self.opened(inside))
    }

    fn opened<'a>(&self, inside: Inside<'a>) -> Result<Option<(Arc<Archive>, Inside<'a>)>> {
        let name = inside.zip.to_string();
        let known = self.archives.lock().get(&name).cloned();
        let archive = match known {
            Some(archive) => archive,
            None => match self.plain.size(&inside.zip) {
                Err(Error::Missing { .. }) => None,
                size => Some(Arc::new(finished(Archive::open(&inside, "", size?))?)),
            },
        };
        self.archives.lock().insert(name, archive.clone());
        Ok(archive.map(|archive| (archive, inside)))
    }

    /// It cannot block, and need not: every writer looks at its place first.
    fn check_can_change(&self, at: &Location) -> Result<()> {
        let Some(inside) = self.named_zip(at).filter(|inside| !inside.path.is_empty()) else {
            return Ok(());
        };
        let location = inside.zip.to_string();
        if !matches!(self.archives.lock().get(&location), Some(Some(_))) {
            return Ok(());
        }
        let reason = "a zip cannot be changed; write a store elsewhere, and export that".to_owned();
        Err(Error::Io { location, reason })
    }

    /// The files below a place in a zip. They are all as old as the zip.
    fn files(&self, archive: &Archive, inside: &Inside<'_>) -> Objects {
        let (folder, name) = inside.zip.split();
        let listed = self.plain.entries(&folder, &name).unwrap_or_default().files.remove(&name);
        let modified = listed.map_or_else(SystemTime::now, |zip| zip.modified);
        let start =
            if inside.path.is_empty() { String::new() } else { format!("{}/", inside.path) };
        let below = |(path, size): (&str, u64)| {
            Some((path.strip_prefix(&start)?.to_owned(), Object::new(size, modified)))
        };
        archive.files().filter_map(below).collect()
    }
}

impl Backend for Zipped {
    fn for_task(&self, is_urgent: bool) -> Box<dyn Backend> {
        let archives = self.archives.clone();
        Box::new(Self { archives, ..Self::new(self.plain.for_task(is_urgent)) })
    }

    fn pace(&self) -> Pace {
        self.plain.pace()
    }

    fn read(&self, at: &Location, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        let Some((archive, inside)) = self.file(at)? else {
            return self.plain.read(at, range, into);
        };
        finished(archive.read(&inside, &self.inflated, &inside.path, range, into))
    }

    fn will_read(&self, at: &Location, range: Range<u64>) {
        match self.file(at) {
            Ok(Some((archive, inside))) => archive.will_read(&inside, &inside.path, range),
            Ok(None) => self.plain.will_read(at, range),
            // Reading will say so.
            Err(_) => {}
        }
    }

    fn size(&self, at: &Location) -> Result<u64> {
        let Some((archive, inside)) = self.file(at)? else { return self.plain.size(at) };
        archive.size(&inside.path).ok_or_else(|| Error::Missing { location: at.to_string() })
    }

    fn entries(&self, at: &Location, start: &str) -> Result<Entries> {
        let Some((archive, inside)) = self.directory(at)? else {
            return self.plain.entries(at, start);
        };
        let (deeper, files): (Objects, Objects) =
            self.files(&archive, &inside).into_iter().partition(|(path, _)| path.contains('/'));
        let folders: BTreeSet<_> =
            deeper.keys().filter_map(|path| path.split('/').next()).collect();
        // Such a name would lead out of the zip.
        let folders = folders.into_iter().filter(|name| !matches!(*name, "" | "." | ".."));
        let directories = folders.map(str::to_owned).collect();
        Ok(Entries { files, directories, ..Entries::default() })
    }

    fn packed_folder(&self, at: &Location) -> Option<String> {
        Some(self.directory(at).ok()??.0.root().to_owned())
    }

    fn walk(&self, at: &Location) -> Result<Objects> {
        let Some((archive, inside)) = self.directory(at)? else { return self.plain.walk(at) };
        Ok(self.files(&archive, &inside))
    }

    fn put<'a>(&'a self, at: &'a Location, payload: PutPayload) -> BoxFuture<'a, Result<()>> {
        match self.check_can_change(at) {
            Ok(()) => self.plain.put(at, payload),
            refusal => Box::pin(async { refusal }),
        }
    }

    fn stage(&self, at: &Location, head_bytes: u64) -> Result<Option<StagedFile>> {
        self.check_can_change(at).and_then(|()| self.plain.stage(at, head_bytes))
    }

    fn begin_upload(&self, at: &Location) -> Result<Box<dyn Upload>> {
        self.check_can_change(at).and_then(|()| self.plain.begin_upload(at))
    }

    fn copy(&self, pairs: &[(Location, Location)]) -> Result<()> {
        pairs.iter().try_for_each(|(_, to)| self.check_can_change(to))?;
        self.plain.copy(pairs)
    }

    fn remove(&self, objects: &[Location]) -> Result<()> {
        objects.iter().try_for_each(|at| self.check_can_change(at))?;
        self.plain.remove(objects)
    }

    fn prune(&self, at: &Location) {
        self.plain.prune(at);
    }
}
