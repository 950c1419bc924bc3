//! Requests to S3 or a web server.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytes::Bytes;
use futures::TryStreamExt;
use object_store::http::{HttpBuilder, HttpStore};
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::multipart::{MultipartStore, PartId};
use object_store::path::Path;
use object_store::{GetOptions, ListResult, ObjectMeta, ObjectStore, ObjectStoreExt, PutPayload};
use pano_core::{Error, Result};
use tokio::sync::Semaphore;
use url::Url;

use super::aws::variable;
use super::buffers::Buffers;
use super::connection::{self, Connection};
use super::fault::Fault;
use super::patience::{self, Patience};
use super::s3::Bucket;
use super::{Entries, Location, Object, Objects};

/// A request may follow a bucket to its region, and then find its credentials expired.
const MOST_ADAPTATIONS: usize = 2;
/// A long range is fetched in pieces of this size, which S3 sends in about the time of its latency.
pub(super) const PIECE_BYTES: u64 = 2 << 20;
/// Each takes a connection, and a process often has only 1,024 files.
const MOST_READS: usize = 256;

pub(super) struct Client {
    server: Server,
    patience: Patience,
    ignores_ranges: AtomicBool,
    reads: Semaphore,
    buffers: Arc<Buffers>,
}

enum Server {
    S3(Bucket),
    Web { store: Arc<HttpStore>, origin: String },
}

impl Client {
    fn new(server: Server, patience: Patience) -> Self {
        let (ignores_ranges, buffers) = Default::default();
        Self { server, patience, ignores_ranges, reads: Semaphore::new(MOST_READS), buffers }
    }

    pub(super) fn of_bucket(bucket: Bucket, patience: Patience) -> Self {
        Self::new(Server::S3(bucket), patience)
    }

    pub(super) fn of_web_server(url: &Url, patience: Patience) -> Result<Self, String> {
        let mut root = url.clone();
        root.set_path("");
        let http = connection::http_client(variable("AWS_CA_BUNDLE"))?;
        let builder = HttpBuilder::new()
            .with_url(root)
            .with_client_options(connection::options())
            .with_http_connector(Connection::new(http))
            .with_retry(patience::no_retries());
        let store = Arc::new(builder.build().map_err(|_| "this URL cannot be used")?);
        let server = Server::Web { store, origin: url.origin().ascii_serialization() };
        Ok(Self::new(server, patience))
    }

    /// Such a server sends a whole object for each read.
    pub(super) fn ignores_ranges(&self) -> bool {
        self.ignores_ranges.load(Relaxed)
    }

    pub(super) async fn read(&self, at: &Location, range: Range<u64>) -> Result<Bytes> {
        let (path, _turn) = (&path(at)?, self.reads.acquire().await);
        if !self.ignores_ranges() {
            // Callers ask for more than a small object holds, so few bytes are expected of it.
            let expected =
                if path.extension() == Some("json") { 0 } else { range.end - range.start };
            match self.request(expected, || self.get_range(path, range.clone())).await {
                Err(Fault::PastEnd) => return Ok(Bytes::new()),
                Err(Fault::RangesIgnored) => {}
                other => return other.map_err(|fault| self.explain(at, fault)),
            }
        }
        let get = || async { self.store().get(path).await?.bytes().await };
        let whole = self.request_at(at, 64 << 20, get).await?;
        let within = |offset: u64| offset.min(whole.len() as u64) as usize;
        let wanted = whole.slice(within(range.start)..within(range.end));
        self.ignores_ranges.fetch_or(wanted.len() < whole.len(), Relaxed);
        Ok(wanted)
    }

    async fn get_range(&self, path: &Path, range: Range<u64>) -> object_store::Result<Bytes> {
        let reply = self.store().get_opts(path, GetOptions::new().with_range(Some(range))).await?;
        if reply.range.end - reply.range.start != PIECE_BYTES {
            return reply.bytes().await;
        }
        let (mut piece, mut body) = (self.buffers.take(PIECE_BYTES as usize), reply.into_stream());
        while let Some(bytes) = body.try_next().await? {
            piece.extend_from_slice(&bytes);
        }
        Ok(self.buffers.lend(piece))
    }

    pub(super) async fn size(&self, at: &Location) -> Result<u64> {
        let path = &path(at)?;
        Ok(self.request_at(at, 0, || async { self.store().head(path).await }).await?.size)
    }

    /// One PUT, which a kill cannot leave half done and which is safe to repeat.
    pub(super) async fn put(&self, at: &Location, payload: PutPayload) -> Result<()> {
        let ((bucket, path), bytes) = (&self.writable(at)?, payload.content_length() as u64);
        let put = || async { bucket.client().put(path, payload.clone()).await };
        self.request_at(at, bytes, put).await.map(drop)
    }

    pub(super) async fn begin_parts(&self, at: &Location) -> Result<String> {
        let (bucket, path) = &self.writable(at)?;
        self.request_at(at, 0, || async { bucket.client().create_multipart(path).await }).await
    }

    pub(super) async fn put_part(
        &self,
        at: &Location,
        id: &String,
        number: usize,
        part: PutPayload,
    ) -> Result<PartId> {
        let ((bucket, path), bytes) = (&self.writable(at)?, part.content_length() as u64);
        let put = || async { bucket.client().put_part(path, id, number, part.clone()).await };
        self.request_at(at, bytes, put).await
    }

    pub(super) async fn join_parts(
        &self,
        at: &Location,
        id: &String,
        parts: &[PartId],
    ) -> Result<()> {
        let (bucket, path) = &self.writable(at)?;
        // Some servers copy every part before they answer.
        let as_slow_as = parts.len() as u64 * (1 << 20);
        let join = || async { bucket.client().complete_multipart(path, id, parts.to_vec()).await };
        self.request_at(at, as_slow_as, join).await.map(drop)
    }

    pub(super) async fn drop_parts(&self, at: &Location, id: &String) -> Result<()> {
        let (bucket, path) = &self.writable(at)?;
        self.request_at(at, 0, || async { bucket.client().abort_multipart(path, id).await }).await
    }

    pub(super) async fn delete(&self, at: &Location) -> Result<()> {
        let (bucket, path) = &self.writable(at)?;
        match self.request(0, || async { bucket.client().delete(path).await }).await {
            Ok(()) | Err(Fault::NotFound) => Ok(()),
            Err(fault) => Err(self.explain(at, fault)),
        }
    }

    /// Every object below `at`, by key from there.
    pub(super) async fn walk(&self, at: &Location) -> Result<Objects> {
        Ok(self.list(at, None).await?.files)
    }

    pub(super) async fn entries(&self, at: &Location) -> Result<Entries> {
        self.list(at, Some("/")).await
    }

    /// A night's store lists in a hundred pages, so each page is a request of its own to retry.
    async fn list(&self, at: &Location, delimiter: Option<&'static str>) -> Result<Entries> {
        let Server::S3(bucket) = &self.server else {
            let reason = "HTTP cannot list a directory; give a store's own URL, or use s3://";
            return Err(Error::Io { location: at.to_string(), reason: reason.to_owned() });
        };
        let folder = path(at)?;
        let prefix = (!folder.as_ref().is_empty()).then(|| format!("{folder}/"));
        let mut options =
            PaginatedListOptions { delimiter: delimiter.map(Into::into), ..Default::default() };
        let mut entries = Entries::default();
        loop {
            let list = || async {
                bucket.client().list_paginated(prefix.as_deref(), options.clone()).await
            };
            let page = self.request_at(at, 0, list).await?;
            let ListResult { objects, common_prefixes, .. } = page.result;
            entries.files.extend(objects.iter().filter_map(|object| entry(&folder, object)));
            let directories = common_prefixes.iter().filter_map(Path::filename);
            entries.directories.extend(directories.map(str::to_owned));
            options.page_token = page.page_token.filter(|token| !token.is_empty());
            if options.page_token.is_none() {
                return Ok(entries);
            }
        }
    }

    fn store(&self) -> Arc<dyn ObjectStore> {
        match &self.server {
            Server::S3(bucket) => Arc::new(bucket.client()),
            Server::Web { store, .. } => store.clone(),
        }
    }

    fn writable(&self, at: &Location) -> Result<(&Bucket, Path)> {
        match &self.server {
            Server::S3(bucket) => Ok((bucket, path(at)?)),
            Server::Web { .. } => {
                Err(Error::Io { location: at.to_string(), reason: "it is read-only".to_owned() })
            }
        }
    }

    /// The other end, in messages.
    fn name(&self) -> String {
        match &self.server {
            Server::S3(bucket) => bucket.server(),
            Server::Web { origin, .. } => origin.clone(),
        }
    }

    async fn request_at<T, F>(&self, at: &Location, bytes: u64, send: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        self.request(bytes, send).await.map_err(|fault| self.explain(at, fault))
    }

    async fn request<T, F>(&self, bytes: u64, send: impl Fn() -> F) -> Result<T, Fault>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let attempt = || async { send().await.map_err(|error| Fault::of(&error, &self.name())) };
        if let Server::S3(bucket) = &self.server {
            for _ in 0..MOST_ADAPTATIONS {
                let sent = bucket.sending().await.map_err(Fault::Refused)?;
                let result = self.patience.keep_trying(bytes, attempt).await;
                let Err(Fault::NotAdmitted { region, .. }) = &result else { return result };
                if !bucket.adapt(&sent, region.as_deref()).await {
                    return result;
                }
            }
        }
        self.patience.keep_trying(bytes, attempt).await
    }

    fn explain(&self, at: &Location, fault: Fault) -> Error {
        let server = self.name();
        let reason = match fault {
            Fault::NotFound => return Error::Missing { location: at.to_string() },
            Fault::Busy(answer) => {
                format!("{}, again and again; try the same command later", answer.trim_end())
            }
            Fault::Unreachable(cause) => {
                format!("cannot reach {server} ({cause}); check the endpoint and the network")
            }
            Fault::Refused(reason) | Fault::NotAdmitted { reason, .. } => reason,
            Fault::PastEnd | Fault::RangesIgnored => format!("{server} gave an odd answer"),
        };
        Error::Io { location: at.to_string(), reason }
    }
}

fn path(at: &Location) -> Result<Path> {
    let path = match at {
        // `Path::from` would encode `%` a second time.
        Location::S3 { key, .. } => Path::parse(key),
        Location::Http(url) => Path::from_url_path(url.path()),
        Location::Disk(path) => Path::from_absolute_path(path),
    };
    path.map_err(|error| Error::Io {
        location: at.to_string(),
        reason: format!("{error}; rename it"),
    })
}

fn entry(prefix: &Path, object: &ObjectMeta) -> Option<(String, Object)> {
    let key = object.location.as_ref().strip_prefix(prefix.as_ref())?.trim_start_matches('/');
    let object = Object { size: object.size, modified: object.last_modified.into() };
    (!key.is_empty()).then(|| (key.to_owned(), object))
}
