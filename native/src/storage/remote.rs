//! S3 or a web server, as a kind of storage.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use futures::{StreamExt, TryStreamExt};
use object_store::PutPayload;
use pano_core::io::Pace;
use pano_core::{Error, Result};

use super::backend::{Backend, Upload};
use super::client::Client;
use super::remote_upload::RemoteUpload;
use super::{Entries, Location, Objects, Storage};
use crate::interrupt;

/// How long an urgent request may go on after a signal, to tidy up.
const GRACE: Duration = Duration::from_secs(2);
const DELETES_AT_ONCE: usize = 16;

#[derive(Clone)]
pub(super) struct Remote {
    storage: Storage,
    pub(super) client: Arc<Client>,
    is_urgent: bool,
}

impl Remote {
    pub(super) fn new(storage: &Storage, client: Arc<Client>) -> Self {
        Self { storage: storage.clone(), client, is_urgent: false }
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

    pub(super) fn urgent(&self) -> Self {
        Self { is_urgent: true, ..self.clone() }
    }

    pub(super) fn wait<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        self.storage.runtime.block_on(self.unless_signalled(request))
    }
}

impl Backend for Remote {
    fn for_task(&self, is_urgent: bool) -> Box<dyn Backend> {
        Box::new(Self { is_urgent, ..self.clone() })
    }

    /// A request costs as much as megabytes do.
    fn pace(&self) -> Pace {
        Pace { read_bytes: 16 << 20, skip_bytes: 4 << 20 }
    }

    fn read(&self, at: &Location, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        into.clear();
        if !range.is_empty() {
            *into = self.wait(self.client.read(at, range))?.into();
        }
        Ok(())
    }

    fn size(&self, at: &Location) -> Result<u64> {
        self.wait(self.client.size(at))
    }

    fn entries(&self, at: &Location) -> Result<Entries> {
        self.wait(self.client.entries(at))
    }

    fn walk(&self, at: &Location) -> Result<Objects> {
        self.wait(self.client.walk(at))
    }

    fn put<'a>(&'a self, at: &'a Location, payload: PutPayload) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.unless_signalled(self.client.put(at, payload)))
    }

    fn begin_upload(&self, at: &Location) -> Result<Box<dyn Upload>> {
        Ok(Box::new(RemoteUpload::new(self.clone(), at.clone())))
    }

    fn remove(&self, objects: &[Location]) -> Result<()> {
        let deletes = futures::stream::iter(objects).map(async |at| {
            let _turn = self.storage.uploads.turn(self.is_urgent).await;
            self.client.delete(at).await
        });
        self.wait(deletes.buffer_unordered(DELETES_AT_ONCE).try_collect())
    }
}
