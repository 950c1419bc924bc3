//! A directory of objects, wherever it is. Its calls block, so they are for plain threads.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use object_store::PutPayload;
use pano_core::io::{Pace, Sink, Source};
use pano_core::{Error, Result};
use parking_lot::Mutex;
use tokio_util::task::TaskTracker;

use super::backend::{Backend, Upload};
use super::{Entries, Location, Objects, Storage};
use crate::interrupt;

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

/// A clone has its own open file, so give each task one.
impl Clone for Dir {
    fn clone(&self) -> Self {
        let (writes, elsewhere) = (self.writes.clone(), self.elsewhere.clone());
        Self { writes, elsewhere, ..self.at(self.location.clone()) }
    }
}

impl Dir {
    pub(super) fn new(storage: Storage, location: Location, backend: Box<dyn Backend>) -> Self {
        let (elsewhere, writes) = Default::default();
        Self { storage, location, elsewhere, backend, guard: None, is_urgent: false, writes }
    }

    fn at(&self, location: Location) -> Self {
        let dir = Self::new(self.storage.clone(), location, self.backend.for_task(self.is_urgent));
        Self { guard: self.guard.clone(), is_urgent: self.is_urgent, ..dir }
    }

    pub fn location(&self) -> &Location {
        &self.location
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
        self.backend.read(&self.place_of(key), range, into)
    }

    /// A whole plan, manifest or heartbeat, or `None`.
    pub fn read_all(&self, key: &str) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        let most = if key.ends_with(".json") { 1 << 30 } else { 4096 };
        match self.read_range(key, 0..most, &mut bytes) {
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
        let mut entries = self.backend.entries(&self.location)?;
        entries.directories.sort();
        Ok(entries)
    }

    /// Everything below it; nothing if it does not exist.
    pub fn walk(&self) -> Result<Objects> {
        self.backend.walk(&self.location)
    }

    /// Returns when the object is durable.
    pub fn write(&self, key: &str, bytes: Vec<u8>) -> Result<()> {
        self.may_change()?;
        self.storage.runtime.block_on(self.send_in_turn(key, bytes.into()))
    }

    pub fn begin_upload(&self, key: &str) -> Result<Box<dyn Upload>> {
        self.may_change()?;
        self.backend.begin_upload(&self.location.join(key))
    }

    async fn send_in_turn(&self, key: &str, payload: PutPayload) -> Result<()> {
        let queued = SystemTime::now();
        let _turn = self.storage.uploads.turn(self.is_urgent).await;
        self.writes.check().and(self.check_signal())?;
        // What the guard said before a long wait may no longer hold.
        let is_fresh = queued.elapsed().is_ok_and(|waited| waited < Duration::from_millis(250));
        if let Some(guard) = self.guard.clone().filter(|_| !is_fresh) {
            tokio::task::spawn_blocking(move || guard()).await.unwrap_or(Err(Error::Cancelled))?;
        }
        let root = self.writes.root.get_or_init(|| self.location.absolute());
        self.backend.put(&root.join(key), payload).await
    }

    /// Returns when the write has been queued; [`Dir::flush`] waits for it.
    pub fn start_write(&self, key: &str, parts: Vec<Vec<u8>>) -> Result<()> {
        let Storage { runtime, uploads, buffers, .. } = &self.storage;
        let payload = buffers.payload(parts);
        let room = runtime.block_on(uploads.room_for(&payload));
        self.writes.check()?;
        self.may_change()?;
        let (dir, key) = (self.clone(), key.to_owned());
        let write = async move {
            let _room = room;
            if let Err(error) = dir.send_in_turn(&key, payload).await {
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

    /// Returns when the objects are gone.
    pub fn remove<'a>(&self, keys: impl IntoIterator<Item = &'a str>) -> Result<()> {
        self.may_change()?;
        let objects: Vec<_> = keys.into_iter().map(|key| self.location.join(key)).collect();
        self.backend.remove(&objects)
    }

    /// Removes empty directories, which only disks have.
    pub fn prune(&self) {
        self.backend.prune(&self.location);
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
}
