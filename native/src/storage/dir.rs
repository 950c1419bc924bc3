//! A directory of objects, wherever it is. Its calls block, so they are for plain threads.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use object_store::PutPayload;
use pano_core::io::{Pace, Sink, Source, Spool};
use pano_core::run::Directory;
use pano_core::{Error, Result};
use parking_lot::Mutex;
use tokio_util::task::TaskTracker;

use super::backend::Backend;
use super::heads::Heads;
use super::staged_file::StagedFile;
use super::upload::Upload;
use super::{Entries, Location, Objects, Storage};
use crate::interrupt;

const LEAST_SPOOL_BYTES: usize = 8 << 20;
const COPIES_PER_GUARD: usize = 64;

/// Asked before each change whether this process may still make it.
pub type Guard = Arc<dyn Fn() -> Result<()> + Send + Sync>;

pub struct Dir {
    storage: Storage,
    location: Location,
    /// Files that are read as if they were here, by name. They are on the same storage.
    elsewhere: Arc<BTreeMap<String, Location>>,
    backend: Box<dyn Backend>,
    guard: Option<Guard>,
    /// For leases: its requests go first, and it goes on working after a signal, to tidy up.
    is_urgent: bool,
    writes: Arc<Writes>,
    heads: Option<Arc<Heads>>,
}

/// The background writes of a directory and its clones.
#[derive(Default)]
struct Writes {
    /// The directory's absolute location.
    root: OnceLock<Location>,
    running: TaskTracker,
    first_error: Mutex<Option<Error>>,
}

impl Writes {
    fn check(&self) -> Result<()> {
        self.first_error.lock().clone().map_or(Ok(()), Err)
    }
}

/// What a write stores.
enum Content {
    Bytes(PutPayload),
    Staged(StagedFile),
}

/// A clone has its own open file, so give each task one.
impl Clone for Dir {
    fn clone(&self) -> Self {
        let (writes, elsewhere) = (self.writes.clone(), self.elsewhere.clone());
        Self { writes, elsewhere, heads: self.heads.clone(), ..self.at(self.location.clone()) }
    }
}

impl Dir {
    pub(super) fn new(storage: Storage, location: Location, backend: Box<dyn Backend>) -> Self {
        let (elsewhere, writes, heads) = Default::default();
        Self { storage, location, elsewhere, backend, guard: None, is_urgent: false, writes, heads }
    }

    fn at(&self, location: Location) -> Self {
        let dir = Self::new(self.storage.clone(), location, self.backend.for_task(self.is_urgent));
        Self { guard: self.guard.clone(), is_urgent: self.is_urgent, ..dir }
    }

    pub fn storage(&self) -> &Storage {
        &self.storage
    }

    pub fn location(&self) -> &Location {
        &self.location
    }

    pub fn is_remote(&self) -> bool {
        !matches!(self.location, Location::Disk(_))
    }

    pub fn child(&self, name: &str) -> Self {
        self.at(self.location.join(name))
    }

    /// The directory above, and this one's name in it.
    pub fn parent(&self) -> (Self, String) {
        let (parent, name) = self.location.split();
        (self.at(parent), name)
    }

    /// This directory, with files that lie in others: a run may be spread over several.
    pub fn with_files(&self, elsewhere: BTreeMap<String, Location>) -> Self {
        Self { elsewhere: Arc::new(elsewhere), ..self.clone() }
    }

    pub fn files_elsewhere(&self) -> &BTreeMap<String, Location> {
        &self.elsewhere
    }

    fn place_of(&self, key: &str) -> Location {
        self.elsewhere.get(key).cloned().unwrap_or_else(|| self.location.join(key))
    }

    pub fn guarded(&self, guard: Guard) -> Self {
        Self { guard: Some(guard), ..self.clone() }
    }

    /// For a store that nothing writes to. It and its clones ask a server for no small object twice.
    pub fn remembering(&self) -> Self {
        Self { heads: self.is_remote().then(Arc::default), ..self.clone() }
    }

    pub fn urgent(&self) -> Self {
        let backend = self.backend.for_task(true);
        Self { is_urgent: true, backend, ..self.at(self.location.clone()) }
    }

    fn check_signal(&self) -> Result<()> {
        if self.is_urgent { Ok(()) } else { interrupt::check() }
    }

    fn may_change(&self) -> Result<()> {
        self.check_signal()?;
        self.guard.as_ref().map_or(Ok(()), |guard| guard())
    }

    pub fn read_range(&self, key: &str, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        self.check_signal()?;
        if let Some(head) = self.heads.as_ref().and_then(|heads| heads.get(key, &range)) {
            *into = head;
            return Ok(());
        }
        self.backend.read(&self.place_of(key), range.clone(), into)?;
        self.heads.iter().for_each(|heads| heads.keep(key, range.clone(), into));
        Ok(())
    }

    /// A whole object, or `None`.
    pub fn read_all(&self, key: &str) -> Result<Option<Vec<u8>>> {
        // A document comes in one request. Any other object may be large, and is given time by its size.
        let size = if key.ends_with(".json") { Some(1 << 30) } else { self.size_of(key)? };
        let (Some(size), mut bytes) = (size, Vec::new()) else { return Ok(None) };
        match self.read_range(key, 0..size, &mut bytes) {
            Err(Error::Missing { .. }) => Ok(None),
            other => other.map(|()| Some(bytes)),
        }
    }

    /// An object's size, or `None` if there is no such object.
    pub fn size_of(&self, key: &str) -> Result<Option<u64>> {
        match self.backend.size(&self.place_of(key)) {
            Err(Error::Missing { .. }) => Ok(None),
            other => other.map(Some),
        }
    }

    /// What is directly in it, sorted.
    pub fn entries(&self) -> Result<Entries> {
        pollster::block_on(self.list(""))
    }

    /// For a zip of one store, the folder that it was packed in.
    pub fn packed_folder(&self) -> Option<String> {
        self.backend.packed_folder(&self.location)
    }

    /// Everything below it; nothing if it does not exist.
    pub fn walk(&self) -> Result<Objects> {
        self.backend.walk(&self.location)
    }

    /// Returns when the object is durable.
    pub fn write(&self, key: &str, bytes: Vec<u8>) -> Result<()> {
        self.may_change()?;
        self.storage.runtime.block_on(self.send_in_turn(key, Content::Bytes(bytes.into())))
    }

    pub fn begin_upload(&self, key: &str) -> Result<Box<dyn Upload>> {
        self.may_change()?;
        self.backend.begin_upload(&self.location.join(key))
    }

    async fn send_in_turn(&self, key: &str, content: Content) -> Result<()> {
        let queued = SystemTime::now();
        let _turn = self.storage.uploads.turn(self.is_urgent).await;
        // What the guard said before a long wait may no longer hold.
        let is_stale = || !queued.elapsed().is_ok_and(|waited| waited < Duration::from_millis(250));
        let blocks = !self.is_urgent && (!self.is_remote() || is_stale());
        let mut thread = if blocks { self.storage.uploads.disk_thread().await } else { None };
        self.writes.check().and(self.check_signal())?;
        if let Some(guard) = self.guard.clone().filter(|_| is_stale()) {
            tokio::task::spawn_blocking(move || guard()).await.unwrap_or(Err(Error::Cancelled))?;
        }
        thread.take_if(|_| self.is_remote());
        match content {
            Content::Bytes(payload) => {
                self.backend.put(&self.absolute_place_of(key), payload).await
            }
            Content::Staged(file) => {
                let published = tokio::task::spawn_blocking(|| file.publish());
                published.await.unwrap_or(Err(Error::Cancelled))
            }
        }
    }

    fn absolute_place_of(&self, key: &str) -> Location {
        self.writes.root.get_or_init(|| self.location.absolute()).join(key)
    }

    /// Returns when the write has been queued; [`Dir::flush`] waits for it.
    pub fn start_write(&self, key: &str, parts: Vec<Vec<u8>>) -> Result<()> {
        let payload: PutPayload =
            parts.into_iter().map(|part| self.storage.buffers.lend(part)).collect();
        self.queue(key, payload.content_length(), Content::Bytes(payload))
    }

    fn queue(&self, key: &str, bytes: usize, content: Content) -> Result<()> {
        let Storage { runtime, uploads, .. } = &self.storage;
        let room = runtime.block_on(uploads.room_for(bytes));
        self.writes.check()?;
        self.may_change()?;
        let (dir, key) = (self.clone(), key.to_owned());
        let write = async move {
            let _room = room;
            if let Err(error) = dir.send_in_turn(&key, content).await {
                dir.writes.first_error.lock().get_or_insert(error);
            }
        };
        self.writes.running.spawn_on(write, runtime);
        Ok(())
    }

    /// Waits until every started write is durable or has failed.
    pub fn flush(&self) -> Result<()> {
        self.writes.running.close();
        self.storage.runtime.block_on(self.writes.running.wait());
        self.writes.check()
    }

    /// Writes objects by key, and the last of them only once all others are durable.
    pub fn write_last_after_the_rest(&self, mut objects: Vec<(String, Vec<u8>)>) -> Result<()> {
        let last = objects.pop();
        let started =
            objects.into_iter().try_for_each(|(key, bytes)| self.start_write(&key, vec![bytes]));
        self.flush().and(started)?;
        last.map_or(Ok(()), |(key, bytes)| self.write(&key, bytes))
    }

    /// Gives it the objects `keys` of its `folder`, and returns when they are durable.
    pub fn copy_up(&self, folder: &str, keys: &[&str]) -> Result<()> {
        let from = self.location.join(folder);
        // The guard holds for only a few seconds.
        keys.chunks(COPIES_PER_GUARD).try_for_each(|keys| {
            self.may_change()?;
            let pairs = keys.iter().map(|key| (from.join(key), self.location.join(key)));
            self.backend.copy(&Vec::from_iter(pairs))
        })
    }

    /// Returns when the objects are gone.
    pub fn remove<'a>(&self, keys: impl IntoIterator<Item = &'a str>) -> Result<()> {
        self.may_change()?;
        let objects: Vec<_> = keys.into_iter().map(|key| self.location.join(key)).collect();
        self.backend.remove(&objects)
    }

    /// Removes what a killed writer has left of the object `key`. Only disks have such remains.
    pub fn sweep_staged(&self, key: &str) {
        if let Location::Disk(path) = self.location.join(key) {
            StagedFile::sweep(&path);
        }
    }

    /// Removes empty directories, which only disks have.
    pub fn prune(&self) {
        self.backend.prune(&self.location);
    }
}

impl Directory for Dir {
    async fn list(&self, start: &str) -> Result<Entries> {
        let mut entries = self.backend.entries(&self.location, start)?;
        entries.directories.sort();
        Ok(entries)
    }

    fn child(&self, name: &str) -> Self {
        self.child(name)
    }

    fn parent(&self) -> (Self, String) {
        self.parent()
    }

    fn place(&self) -> String {
        self.location.to_string()
    }

    fn real_place(&self) -> String {
        self.location.absolute().to_string()
    }

    fn with_files_in(&self, elsewhere: BTreeMap<String, &Self>) -> Self {
        let place = |(name, dir): (String, &Self)| (name.clone(), dir.location.join(&name));
        self.with_files(elsewhere.into_iter().map(place).collect())
    }
}

impl Source for Dir {
    async fn read(&self, key: &str, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        self.read_range(key, range, into)
    }

    async fn size(&self, key: &str) -> Result<u64> {
        self.size_of(key)?.ok_or_else(|| Error::Missing { location: self.locate(key) })
    }

    fn locate(&self, key: &str) -> String {
        self.place_of(key).to_string()
    }

    fn will_read(&self, key: &str, range: Range<u64>) {
        if self.heads.as_ref().is_none_or(|heads| heads.get(key, &range).is_none()) {
            self.backend.will_read(&self.place_of(key), range);
        }
    }

    fn pace(&self) -> Pace {
        let usual = self.backend.pace();
        Pace { read_bytes: self.storage.tuning.read_bytes.unwrap_or(usual.read_bytes), ..usual }
    }
}

impl Sink for Dir {
    async fn put(&self, key: &str, parts: Vec<Vec<u8>>) -> Result<()> {
        self.start_write(key, parts)
    }

    fn buffer(&self, bytes: usize) -> Vec<u8> {
        self.storage.buffers.take(bytes)
    }

    fn spool(&self, key: &str, head_bytes: usize) -> Result<Option<Box<dyn Spool>>> {
        self.may_change()?;
        let file = self.backend.stage(&self.absolute_place_of(key), head_bytes as u64)?;
        let spool = |file| -> Box<dyn Spool> {
            Box::new(FileSpool { dir: self.clone(), key: key.to_owned(), file, bytes: 0 })
        };
        Ok(file.map(spool))
    }
}

/// A shard that goes to disk chunk by chunk, so that it never waits whole in memory.
struct FileSpool {
    dir: Dir,
    key: String,
    file: StagedFile,
    bytes: usize,
}

impl Spool for FileSpool {
    fn append(&mut self, part: &[u8]) -> Result<()> {
        self.bytes += part.len();
        self.file.append(part)
    }

    fn finish(mut self: Box<Self>, head: &[u8]) -> Result<()> {
        self.file.write_head(head)?;
        // Each holds a file open, so even a small one takes much of the room in the queue.
        self.dir.queue(&self.key, self.bytes.max(LEAST_SPOOL_BYTES), Content::Staged(self.file))
    }
}
