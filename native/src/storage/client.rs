//! Requests to S3 or a web server.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use futures::TryFutureExt;
use http::header::RANGE;
use object_store::client::{HttpRequestBody, HttpResponse, HttpService};
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::multipart::{MultipartStore, PartId};
use object_store::path::Path;
use object_store::{GetOptions, ObjectStore, ObjectStoreExt, PutPayload};
use pano_core::{Error, Result};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::bucket_listing::{BucketListing, ODD_KEY, path_of};
use super::buffers::Buffers;
use super::connection::{Connection, answer_to};
use super::fault::{Fault, Kind};
use super::ranged_answer::RangedAnswer;
use super::retry_policy::RetryPolicy;
use super::s3::Bucket;
use super::{Entries, Location, Objects};
use crate::terminal::Console;

/// A request may follow a bucket to its region, and then find its credentials expired.
const MOST_ADAPTATIONS: usize = 2;
/// Each takes a connection, and a process often has only 1,024 files.
const MOST_READS: usize = 256;
const MOST_KEYS_NAMED: usize = 10;
/// A server is given the time for a copy that sending so many bytes would take.
const COPY_AS_SLOW_AS: u64 = 1 << 20;

pub(super) struct Client {
    server: Server,
    retry_policy: RetryPolicy,
    ignores_ranges: AtomicBool,
    reads: Semaphore,
    buffers: Arc<Buffers>,
    /// The odd keys that listings have left out so far.
    left_out: Mutex<HashSet<String>>,
}

pub(super) enum Server {
    S3(Bucket),
    Web { connection: Connection, origin: String },
}

impl Client {
    pub(super) fn new(server: Server, retry_policy: RetryPolicy) -> Self {
        Self {
            server,
            retry_policy,
            ignores_ranges: AtomicBool::new(false),
            reads: Semaphore::new(MOST_READS),
            buffers: Arc::default(),
            left_out: Mutex::default(),
        }
    }

    /// Such a server sends an object from its start for each read.
    pub(super) fn ignores_ranges(&self) -> bool {
        self.ignores_ranges.load(Relaxed)
    }

    pub(super) async fn read(&self, at: &Location, range: Range<u64>) -> Result<Bytes> {
        Ok(self.get(at, range).await?.bytes)
    }

    pub(super) async fn size(&self, at: &Location) -> Result<u64> {
        if let Server::Web { .. } = self.server {
            // A URL that is signed for GET is refused for HEAD.
            return Ok(self.get(at, 0..1).await?.object_size);
        }
        let (bucket, path) = &self.in_bucket(at)?;
        let head = || async { bucket.client().head(path).await.map_err(Fault::from_error) };
        Ok(self.request_if_present(at, 0, head).await?.size)
    }

    async fn get(&self, at: &Location, range: Range<u64>) -> Result<RangedAnswer> {
        let (path, _turn) = (&path(at)?, self.reads.acquire().await);
        let expected_bytes = match range.end - range.start {
            // Callers ask for more than a small object holds.
            _ if at.to_string().ends_with(".json") => 0,
            _ if self.ignores_ranges() => range.end,
            length => length,
        };
        let get = || async {
            match self.ask_for_range(at, path, &range).await {
                Err(Fault { kind: Kind::PastEnd, .. }) => Ok(RangedAnswer::default()),
                answer => RangedAnswer::read(answer?, &range, &self.buffers).await,
            }
        };
        let answer = self.request_if_present(at, expected_bytes, get).await?;
        self.ignores_ranges.fetch_or(answer.ignores_range, Relaxed);
        Ok(answer)
    }

    async fn ask_for_range(
        &self,
        at: &Location,
        path: &Path,
        range: &Range<u64>,
    ) -> Result<HttpResponse, Fault> {
        match &self.server {
            Server::S3(bucket) => {
                let (s3, options) = (bucket.client(), GetOptions::new());
                let options = options.with_range(Some(range.clone()));
                answer_to(|extensions| s3.get_opts(path, options.with_extensions(extensions))).await
            }
            // The URL goes as it was typed, since a signature may hold for that spelling alone.
            Server::Web { connection, .. } => {
                let request = http::Request::get(at.address())
                    .header(RANGE, format!("bytes={}-{}", range.start, range.end - 1))
                    .body(HttpRequestBody::empty())
                    .map_err(|error| Fault::new(Kind::Unreachable, error.to_string()))?;
                connection.call(request).await.map_err(Fault::from_error)
            }
        }
    }

    /// One PUT, which a kill cannot leave half done and which is safe to repeat.
    pub(super) async fn put(&self, at: &Location, payload: PutPayload) -> Result<()> {
        let ((bucket, path), bytes) = (&self.in_bucket(at)?, payload.content_length() as u64);
        let put = || async { bucket.client().put(path, payload.clone()).await };
        self.change(at, bytes, put).await.map(drop)
    }

    pub(super) async fn begin_parts(&self, at: &Location) -> Result<String> {
        let (bucket, path) = &self.in_bucket(at)?;
        self.change(at, 0, || async { bucket.client().create_multipart(path).await }).await
    }

    pub(super) async fn put_part(
        &self,
        at: &Location,
        id: &String,
        number: usize,
        part: PutPayload,
    ) -> Result<PartId> {
        let ((bucket, path), bytes) = (&self.in_bucket(at)?, part.content_length() as u64);
        let put = || async { bucket.client().put_part(path, id, number, part.clone()).await };
        self.change(at, bytes, put).await
    }

    pub(super) async fn join_parts(
        &self,
        at: &Location,
        id: &String,
        parts: &[PartId],
    ) -> Result<()> {
        let (bucket, path) = &self.in_bucket(at)?;
        // Some servers copy every part before they answer.
        let as_slow_as = parts.len() as u64 * (8 << 20);
        let join = || async { bucket.client().complete_multipart(path, id, parts.to_vec()).await };
        self.change(at, as_slow_as, join).await.map(drop)
    }

    pub(super) async fn drop_parts(&self, at: &Location, id: &String) -> Result<()> {
        let (bucket, path) = &self.in_bucket(at)?;
        self.change(at, 0, || async { bucket.client().abort_multipart(path, id).await }).await
    }

    /// The server does it, within the bucket.
    pub(super) async fn copy(&self, from: &Location, to: &Location) -> Result<()> {
        let ((bucket, source), target) = (&self.in_bucket(from)?, &path(to)?);
        self.change(to, COPY_AS_SLOW_AS, || async { bucket.client().copy(source, target).await })
            .await
    }

    pub(super) async fn delete(&self, at: &Location) -> Result<()> {
        let (bucket, path) = &self.in_bucket(at)?;
        let delete = || async { bucket.client().delete(path).await.map_err(Fault::from_error) };
        match self.request_if_present(at, 0, delete).await {
            Err(Error::Missing { .. }) => Ok(()),
            other => other,
        }
    }

    /// Every object below `at`, by key from there.
    pub(super) async fn walk(&self, at: &Location) -> Result<Objects> {
        Ok(self.entries_by(at, "", None).await?.files)
    }

    pub(super) async fn entries(&self, at: &Location, start: &str) -> Result<Entries> {
        self.entries_by(at, start, Some("/")).await
    }

    async fn entries_by(
        &self,
        at: &Location,
        start: &str,
        delimiter: Option<&'static str>,
    ) -> Result<Entries> {
        let (bucket, folder) = self.in_bucket(at)?;
        let prefix = if folder.is_root() { String::new() } else { format!("{folder}/") };
        let wanted = format!("{prefix}{start}");
        let list = |prefix, delimiter| async move {
            self.list(bucket, prefix, delimiter).await.map_err(|fault| self.explain(at, &fault))
        };
        let BucketListing { mut objects, folders, .. } = list(&wanted, delimiter).await?;
        let mut entries = Entries::default();
        for folder in &folders {
            let Some(name) = folder.strip_prefix(&prefix) else { continue };
            let name = name.strip_suffix('/').unwrap_or(name);
            if !name.is_empty() && path_of(name).is_some() {
                entries.directories.push(name.to_owned());
            } else {
                // It cannot be entered, so what it holds is named here.
                objects.extend(list(folder, None).await?.objects);
            }
        }
        let mut odd_keys = Vec::new();
        for (key, object) in objects {
            let Some(name) = key.strip_prefix(&prefix) else { continue };
            if path_of(&key).is_some() {
                entries.files.insert(name.to_owned(), object);
            } else {
                entries.unreadable.extend(name.rsplit('/').next().map(str::to_owned));
                odd_keys.push(format!("s3://{}/{key}", bucket.name));
            }
        }
        self.warn_once_of(odd_keys);
        Ok(entries)
    }

    fn warn_once_of(&self, mut odd_keys: Vec<String>) {
        odd_keys.retain(|key| self.left_out.lock().insert(key.clone()));
        let warn = |what: &str| Console::new(true).warn(&format!("{what}: {ODD_KEY}"));
        for key in odd_keys.iter().take(MOST_KEYS_NAMED) {
            warn(&format!("{key} is left out until it is renamed"));
        }
        if let Some(more @ 1..) = odd_keys.len().checked_sub(MOST_KEYS_NAMED) {
            warn(&format!("so are {more} more"));
        }
    }

    /// A night's store lists in a hundred pages, so each page is a request of its own to retry.
    async fn list(
        &self,
        bucket: &Bucket,
        prefix: &str,
        delimiter: Option<&'static str>,
    ) -> Result<BucketListing, Fault> {
        let prefix = Some(prefix).filter(|prefix| !prefix.is_empty());
        let mut all = BucketListing::default();
        loop {
            let list = || async {
                let options = |extensions| PaginatedListOptions {
                    delimiter: delimiter.map(Into::into),
                    page_token: all.token.clone(),
                    extensions,
                    ..Default::default()
                };
                let s3 = bucket.client();
                let answer = answer_to(|with| s3.list_paginated(prefix, options(with))).await?;
                let xml = answer.into_body().bytes().await.map_err(Fault::from_error)?;
                BucketListing::page(&xml, all.token.as_deref())
            };
            let page = self.request(0, list).await?;
            all.objects.extend(page.objects);
            all.folders.extend(page.folders);
            all.token = page.token;
            if all.token.is_none() {
                return Ok(all);
            }
        }
    }

    fn in_bucket(&self, at: &Location) -> Result<(&Bucket, Path)> {
        let Server::S3(bucket) = &self.server else {
            let reason =
                "HTTP cannot list or change a directory; give a store's own URL, or use s3://";
            return Err(Error::Io { location: at.to_string(), reason: reason.to_owned() });
        };
        Ok((bucket, path(at)?))
    }

    async fn change<T, F>(&self, at: &Location, bytes: u64, send: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let result = self.request(bytes, || send().map_err(Fault::from_error)).await;
        result.map_err(|fault| self.explain(at, &fault))
    }

    /// A request about an object that may be absent, which is then [`Error::Missing`].
    async fn request_if_present<T, F>(
        &self,
        at: &Location,
        bytes: u64,
        send: impl Fn() -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T, Fault>>,
    {
        let missing = || Error::Missing { location: at.to_string() };
        let result = match self.retry_policy.keep_trying(bytes, &send).await {
            // S3 answers so for an absent key, unless one may list the whole bucket.
            Err(fault) if fault.kind == Kind::Denied && self.is_left_out_of_listing(at).await => {
                return Err(missing());
            }
            Err(fault) if fault.is_of_admission() => self.request(bytes, send).await,
            other => other,
        };
        result.map_err(|fault| match fault.kind {
            Kind::NotFound => missing(),
            _ => self.explain(at, &fault),
        })
    }

    async fn is_left_out_of_listing(&self, at: &Location) -> bool {
        let (folder, name) = at.split();
        self.entries(&folder, "").await.is_ok_and(|entries| !entries.files.contains_key(&name))
    }

    async fn request<T, F>(&self, bytes: u64, send: impl Fn() -> F) -> Result<T, Fault>
    where
        F: Future<Output = Result<T, Fault>>,
    {
        if let Server::S3(bucket) = &self.server {
            for _ in 0..MOST_ADAPTATIONS {
                let sent = bucket.sending().await?;
                match self.retry_policy.keep_trying(bytes, &send).await {
                    Err(fault) if fault.is_of_admission() && bucket.adapt(&sent, &fault).await => {}
                    other => return other,
                }
            }
        }
        self.retry_policy.keep_trying(bytes, send).await
    }

    fn explain(&self, at: &Location, fault: &Fault) -> Error {
        let reason = match &self.server {
            Server::S3(bucket) => fault.explain(&bucket.server(), true),
            Server::Web { origin, .. } => fault.explain(origin, false),
        };
        Error::Io { location: at.to_string(), reason }
    }
}

/// Its key in its bucket; empty if it is in none.
fn path(at: &Location) -> Result<Path> {
    let Location::S3 { key, .. } = at else { return Ok(Path::ROOT) };
    let reason = || format!("{ODD_KEY}; check the address, or rename it");
    path_of(key).ok_or_else(|| Error::Io { location: at.to_string(), reason: reason() })
}
