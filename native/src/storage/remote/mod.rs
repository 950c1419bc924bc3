//! S3 or a web server, as a kind of storage.

mod upload;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use futures::{StreamExt, TryStreamExt};
use object_store::PutPayload;
use pano_core::io::Pace;
use pano_core::{Error, Result};
use parking_lot::Mutex;

use super::backend::Backend;
use super::client::Client;
use super::ranged_answer::PIECE_BYTES;
use super::read_ahead::ReadAhead;
use super::upload::Upload;
use super::{Entries, Location, Objects, Storage};
use crate::interrupt;
use upload::RemoteUpload;

/// How long an urgent request may go on after a signal, to tidy up.
const GRACE: Duration = Duration::from_secs(2);
const CHANGES_AT_ONCE: usize = 16;

pub(super) struct Remote {
    storage: Storage,
    client: Arc<Client>,
    is_urgent: bool,
    ahead: Mutex<ReadAhead>,
}

impl Remote {
    pub(super) fn new(storage: &Storage, client: Arc<Client>) -> Self {
        let ahead = Mutex::new(ReadAhead::new(client.clone(), storage.runtime.clone()));
        Self { storage: storage.clone(), client, is_urgent: false, ahead }
    }

    fn another(&self, is_urgent: bool) -> Self {
        Self { is_urgent, ..Self::new(&self.storage, self.client.clone()) }
    }

    async fn unless_signalled<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        let given_up = async {
            interrupt::signalled().await;
            tokio::time::sleep(if self.is_urgent { GRACE } else { Duration::ZERO }).await;
        };
        tokio::select! {
            result = request => result,
            () = given_up => Err(Error::Cancelled),
        }
    }

    fn urgent(&self) -> Self {
        self.another(true)
    }

    fn wait<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        self.storage.runtime.block_on(self.unless_signalled(request))
    }
}

impl Backend for Remote {
    fn for_task(&self, is_urgent: bool) -> Box<dyn Backend> {
        Box::new(self.another(is_urgent))
    }

    /// A movie's sample takes a request for each frame, so that the movie is fetched only once.
    fn pace(&self) -> Pace {
        if self.client.ignores_ranges() {
            return Pace { read_bytes: 64 << 20, skip_bytes: u64::MAX };
        }
        // What has been fetched ahead is handed over in parts that fit the processor's cache.
        let read_bytes = if self.ahead.lock().is_empty() { PIECE_BYTES } else { 256 << 10 };
        Pace { read_bytes, skip_bytes: 32 << 10 }
    }

    fn read(&self, at: &Location, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        into.clear();
        self.wait(self.ahead.lock().read(at, range, into))
    }

    fn will_read(&self, at: &Location, range: Range<u64>) {
        if !self.client.ignores_ranges() {
            self.ahead.lock().announce(at, range);
        }
    }

    fn size(&self, at: &Location) -> Result<u64> {
        self.wait(self.client.size(at))
    }

    fn entries(&self, at: &Location, start: &str) -> Result<Entries> {
        self.wait(self.client.entries(at, start))
    }

    fn walk(&self, at: &Location) -> Result<Objects> {
        self.wait(self.client.walk(at))
    }

    fn put<'a>(&'a self, at: &'a Location, payload: PutPayload) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.unless_signalled(self.client.put(at, payload)))
    }

    fn begin_upload(&self, at: &Location) -> Result<Box<dyn Upload>> {
        Ok(Box::new(RemoteUpload::new(self.another(self.is_urgent), at.clone())))
    }

    fn copy(&self, pairs: &[(Location, Location)]) -> Result<()> {
        let copies = futures::stream::iter(pairs).map(async |(from, to)| {
            let _turn = self.storage.uploads.turn(self.is_urgent).await;
            self.client.copy(from, to).await
        });
        self.wait(copies.buffer_unordered(CHANGES_AT_ONCE).try_collect())
    }

    fn remove(&self, objects: &[Location]) -> Result<()> {
        let deletes = futures::stream::iter(objects).map(async |at| {
            let _turn = self.storage.uploads.turn(self.is_urgent).await;
            self.client.delete(at).await
        });
        self.wait(deletes.buffer_unordered(CHANGES_AT_ONCE).try_collect())
    }
}
