//! A directory of objects, wherever it is. Its calls block, so they are for plain threads.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use futures::{StreamExt, TryStreamExt};
use object_store::PutPayload;
use pano_core::io::{Pace, Sink, Source};
use pano_core::{Error, Result};
use parking_lot::Mutex;
use tokio_util::task::TaskTracker;

use super::remote::Remote;
use super::{Entries, Location, Storage, disk};
use crate::interrupt;

/// Small enough to stay in the cache; the kernel reads ahead.
const DISK: Pace = Pace { read_bytes: 256 << 10, skip_bytes: 32 << 10 };
/// A request costs as much as megabytes do.
const REMOTE: Pace = Pace { read_bytes: 16 << 20, skip_bytes: 4 << 20 };

/// Asked before each change whether this process may still make it.
pub type Guard = Arc<dyn Fn() -> Result<()> + Send + Sync>;

pub struct Dir {
    storage: Storage,
    location: Location,
    remote: Option<Arc<Remote>>,
    guard: Option<Guard>,
    /// For leases: its requests go first, and it goes on working after a signal, to tidy up.
    is_urgent: bool,
    writes: Arc<Writes>,
    open_file: Mutex<disk::OpenFile>,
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
        Self { writes: self.writes.clone(), ..self.at(self.location.clone()) }
    }
}

impl Dir {
    pub(super) fn new(storage: Storage, location: Location, remote: Option<Arc<Remote>>) -> Self {
        let (writes, open_file) = Default::default();
        Self { storage, location, remote, guard: None, is_urgent: false, writes, open_file }
    }

    fn at(&self, location: Location) -> Self {
        let Self { guard, is_urgent, .. } = self;
        let dir = Self::new(self.storage.clone(), location, self.remote.clone());
        Self { guard: guard.clone(), is_urgent: *is_urgent, ..dir }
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

    pub fn guarded(&self, guard: Guard) -> Self {
        Self { guard: Some(guard), ..self.clone() }
    }

    pub fn urgent(&self) -> Self {
        Self { is_urgent: true, ..self.at(self.location.clone()) }
    }

    fn path(&self, key: &str) -> PathBuf {
        match self.location.join(key) {
            Location::Disk(path) => path,
            other => other.to_string().into(),
        }
    }

    /// Waits for a request, but no longer than until a signal and a moment for tidying up.
    async fn unless_signalled<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        let grace = Duration::from_secs(if self.is_urgent { 2 } else { 0 });
        tokio::select! {
            result = request => result,
            () = async { interrupt::signalled().await; tokio::time::sleep(grace).await } => Err(Error::Cancelled),
        }
    }

    fn wait<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        self.storage.runtime.block_on(self.unless_signalled(request))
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
        let Some(remote) = self.remote.as_ref() else {
            let path = self.path(key);
            return self
                .open_file
                .lock()
                .read(&path, range, into)
                .map_err(|e| disk::explain(&path, &e));
        };
        into.clear();
        if !range.is_empty() {
            *into = self.wait(remote.read(&self.location.join(key), range))?.into();
        }
        Ok(())
    }

    /// A whole plan, manifest or heartbeat, or `None`.
    pub fn read_all(&self, key: &str) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        match self.read_range(
            key,
            0..if key.ends_with(".json") { 1 << 30 } else { 4096 },
            &mut bytes,
        ) {
            Err(Error::Missing { .. }) => Ok(None),
            other => other.map(|()| Some(bytes)),
        }
    }

    /// An object's size, or `None` if there is no such object.
    pub fn size_of(&self, key: &str) -> Result<Option<u64>> {
        let size = match &self.remote {
            Some(remote) => self.wait(remote.size(&self.location.join(key))).map(Some),
            None => match std::fs::metadata(self.path(key)) {
                Ok(metadata) => Ok(metadata.is_file().then_some(metadata.len())),
                Err(error) => Err(disk::explain(&self.path(key), &error)),
            },
        };
        if let Err(Error::Missing { .. }) = size { Ok(None) } else { size }
    }

    /// What is directly in it, sorted.
    pub fn entries(&self) -> Result<Entries> {
        let mut entries = match &self.remote {
            Some(remote) => self.wait(remote.entries(&self.location))?,
            None => disk::entries(&self.path(""))
                .map_err(|error| disk::explain(&self.path(""), &error))?,
        };
        entries.files.sort();
        entries.directories.sort();
        Ok(entries)
    }

    /// The key and size of everything below it; nothing if it does not exist.
    pub fn walk(&self) -> Result<Vec<(String, u64)>> {
        match &self.remote {
            Some(remote) => self.wait(remote.walk(&self.location)),
            None => disk::walk(&self.path("")),
        }
    }

    async fn send(&self, key: &str, payload: PutPayload) -> Result<()> {
        let location = self.location.join(key);
        match (&self.remote, self.writes.root.get_or_init(|| self.location.absolute()).join(key)) {
            // A write to disk runs to its end, so that it leaves no staged file.
            (_, Location::Disk(path)) => disk::put(&path, payload)
                .await
                .map_err(|error| disk::explain(&self.path(key), &error)),
            (Some(remote), Location::S3 { .. }) => {
                self.unless_signalled(remote.put(&location, payload)).await
            }
            _ => Err(Error::Io {
                location: location.to_string(),
                reason: "it is read-only".to_owned(),
            }),
        }
    }

    /// Returns when the object is durable.
    pub fn write(&self, key: &str, bytes: Vec<u8>) -> Result<()> {
        self.may_change()?;
        self.storage.runtime.block_on(self.send_in_turn(key, bytes.into()))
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
        self.send(key, payload).await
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

    /// Returns when the objects are gone.
    pub fn remove<'a>(&self, keys: impl IntoIterator<Item = &'a str>) -> Result<()> {
        self.may_change()?;
        let Some(remote) = &self.remote else {
            return disk::remove(&keys.into_iter().map(|key| self.path(key)).collect::<Vec<_>>());
        };
        let deletes = futures::stream::iter(keys).map(async |key| {
            let _turn = self.storage.uploads.turn(self.is_urgent).await;
            remote.delete(&self.location.join(key)).await
        });
        self.wait(deletes.buffer_unordered(16).try_collect())
    }

    /// Removes empty directories, which only disks have.
    pub fn prune(&self) {
        if self.remote.is_none() {
            disk::prune(&self.path(""));
        }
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
        self.location.join(key).to_string()
    }

    fn pace(&self) -> Pace {
        let usual = if self.remote.is_some() { REMOTE } else { DISK };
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
