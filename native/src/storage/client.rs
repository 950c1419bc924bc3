//! Requests to S3 or a web server, with time limits and retries.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use futures::TryStreamExt;
use object_store::http::HttpBuilder;
use object_store::multipart::{MultipartStore, PartId};
use object_store::path::Path;
use object_store::{
    Certificate, ClientOptions, ObjectMeta, ObjectStore, ObjectStoreExt, PutPayload, RetryConfig,
};
use pano_core::{Error, Result};

use super::fault::Fault;
use super::s3::{self, Access, variable};
use super::{Entries, Location, Object, Objects};

/// A request gets this long, and more for each byte in flight. `PANO_TIMEOUT` replaces it.
const TIMEOUT_SECONDS: f64 = 20.0;
/// The slowest link that needs no second attempt: 1 Mbit/s.
const SLOWEST_BYTES_PER_SECOND: f64 = 125e3;
/// Attempts at a server that is known to be there: a minute of back-off.
const ATTEMPTS: u32 = 12;
/// Attempts, and the time for each, at one that is not.
const FIRST_ATTEMPTS: u32 = 4;
const FIRST_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Client {
    store: Arc<dyn ObjectStore>,
    /// The same store, if it is S3.
    in_parts: Option<Arc<dyn MultipartStore>>,
    server: String,
    timeout_seconds: f64,
    attempts: u32,
    /// The server has answered, and has not been given up on since.
    is_up: AtomicBool,
    ignores_ranges: AtomicBool,
    bytes_in_flight: AtomicU64,
}

impl Client {
    pub(super) fn connect(location: &Location, access: Access) -> Result<Self, String> {
        let mut options = ClientOptions::new()
            .with_allow_http(true)
            .with_timeout_disabled()
            .with_content_type_for_suffix("json", "application/json");
        if let Some(bundle) = variable("AWS_CA_BUNDLE") {
            let pem = std::fs::read(&bundle)
                .map_err(|error| format!("AWS_CA_BUNDLE {bundle}: {error}"))?;
            let roots =
                Certificate::from_pem_bundle(&pem).map_err(|error| format!("{bundle}: {error}"))?;
            options = roots.into_iter().fold(options, ClientOptions::with_root_certificate);
        }
        // `request` retries instead, because its time limit grows with the bytes to move.
        let retry = RetryConfig { max_retries: 0, ..RetryConfig::default() };
        match location {
            Location::S3 { bucket, .. } => {
                let (client, server) = s3::client(bucket, access, options, retry)?;
                let client = Arc::new(client);
                Ok(Self { in_parts: Some(client.clone()), ..Self::over(client, server)? })
            }
            Location::Http(url) => {
                let mut root = url.clone();
                root.set_path("");
                let builder = HttpBuilder::new()
                    .with_url(root)
                    .with_client_options(options)
                    .with_retry(retry);
                let client = builder.build().map_err(|_| "this URL cannot be used")?;
                Self::over(Arc::new(client), url.origin().ascii_serialization())
            }
            Location::Disk(_) => Err("it is not remote".to_owned()),
        }
    }

    /// `server` names the other end in messages.
    pub(super) fn over(store: Arc<dyn ObjectStore>, server: String) -> Result<Self, String> {
        let timeout = variable("PANO_TIMEOUT")
            .map(|text| text.parse().ok().filter(|s| (0.01..1e6).contains(s)));
        let attempts = variable("AWS_MAX_ATTEMPTS").map(|text| text.parse().ok());
        Ok(Self {
            store,
            in_parts: None,
            server,
            timeout_seconds: timeout
                .unwrap_or(Some(TIMEOUT_SECONDS))
                .ok_or("PANO_TIMEOUT must be seconds")?,
            attempts: attempts
                .unwrap_or(Some(ATTEMPTS))
                .ok_or("AWS_MAX_ATTEMPTS must be a number")?,
            is_up: AtomicBool::new(false),
            ignores_ranges: AtomicBool::new(false),
            bytes_in_flight: AtomicU64::new(0),
        })
    }

    pub(super) async fn read(&self, at: &Location, range: Range<u64>) -> Result<Bytes> {
        let path = &path(at)?;
        if !self.ignores_ranges.load(Relaxed) {
            // Callers ask for more than a small object holds, so few bytes are expected of it.
            let expected =
                if path.extension() == Some("json") { 0 } else { range.end - range.start };
            match self.request(expected, || self.store.get_range(path, range.clone())).await {
                Err(Fault::PastEnd) => return Ok(Bytes::new()),
                Err(Fault::RangesIgnored) => self.ignores_ranges.store(true, Relaxed),
                other => return other.map_err(|fault| self.explain(at, fault)),
            }
        }
        let get = || async { self.store.get(path).await?.bytes().await };
        let whole = self.request(64 << 20, get).await.map_err(|fault| self.explain(at, fault))?;
        let within = |offset: u64| offset.min(whole.len() as u64) as usize;
        Ok(whole.slice(within(range.start)..within(range.end)))
    }

    pub(super) async fn size(&self, at: &Location) -> Result<u64> {
        let path = &path(at)?;
        let head = self.request(0, || self.store.head(path)).await;
        head.map(|object| object.size).map_err(|fault| self.explain(at, fault))
    }

    /// One PUT, which a kill cannot leave half done and which is safe to repeat.
    pub(super) async fn put(&self, at: &Location, payload: PutPayload) -> Result<()> {
        let (path, bytes) = (&path(at)?, payload.content_length() as u64);
        let put = self.request(bytes, || self.store.put(path, payload.clone())).await;
        put.map(drop).map_err(|fault| self.explain(at, fault))
    }

    fn in_parts(&self, at: &Location) -> Result<(&dyn MultipartStore, Path)> {
        let read_only = || Error::Io { location: at.to_string(), reason: "it is read-only".into() };
        Ok((self.in_parts.as_deref().ok_or_else(read_only)?, path(at)?))
    }

    pub(super) async fn begin_parts(&self, at: &Location) -> Result<String> {
        let (store, path) = &self.in_parts(at)?;
        self.request(0, || store.create_multipart(path))
            .await
            .map_err(|fault| self.explain(at, fault))
    }

    pub(super) async fn put_part(
        &self,
        at: &Location,
        id: &String,
        number: usize,
        part: PutPayload,
    ) -> Result<PartId> {
        let ((store, path), bytes) = (&self.in_parts(at)?, part.content_length() as u64);
        let put = self.request(bytes, || store.put_part(path, id, number, part.clone())).await;
        put.map_err(|fault| self.explain(at, fault))
    }

    pub(super) async fn join_parts(
        &self,
        at: &Location,
        id: &String,
        parts: &[PartId],
    ) -> Result<()> {
        let (store, path) = &self.in_parts(at)?;
        // Some servers copy every part before they answer.
        let as_slow_as = parts.len() as u64 * (1 << 20);
        let join = self.request(as_slow_as, || store.complete_multipart(path, id, parts.to_vec()));
        join.await.map(drop).map_err(|fault| self.explain(at, fault))
    }

    pub(super) async fn drop_parts(&self, at: &Location, id: &String) -> Result<()> {
        let (store, path) = &self.in_parts(at)?;
        self.request(0, || store.abort_multipart(path, id))
            .await
            .map_err(|fault| self.explain(at, fault))
    }

    pub(super) async fn delete(&self, at: &Location) -> Result<()> {
        let path = &path(at)?;
        match self.request(0, || self.store.delete(path)).await {
            Ok(()) | Err(Fault::NotFound) => Ok(()),
            Err(fault) => Err(self.explain(at, fault)),
        }
    }

    /// Every object below `at`, by key from there.
    pub(super) async fn walk(&self, at: &Location) -> Result<Objects> {
        let prefix = &listable(at)?;
        // A night's store lists in a hundred pages, which take as long as some megabytes.
        let list = self.request(4 << 20, || self.store.list(Some(prefix)).try_collect::<Vec<_>>());
        let objects = list.await.map_err(|fault| self.explain(at, fault))?;
        Ok(objects.iter().filter_map(|object| entry(prefix, object)).collect())
    }

    pub(super) async fn entries(&self, at: &Location) -> Result<Entries> {
        let prefix = &listable(at)?;
        let list = self.request(0, || self.store.list_with_delimiter(Some(prefix))).await;
        let list = list.map_err(|fault| self.explain(at, fault))?;
        Ok(Entries {
            files: list.objects.iter().filter_map(|object| entry(prefix, object)).collect(),
            directories: list
                .common_prefixes
                .iter()
                .filter_map(|p| Some(p.filename()?.to_owned()))
                .collect(),
            unreadable: Vec::new(),
        })
    }

    async fn request<T, F>(&self, bytes: u64, send: impl Fn() -> F) -> Result<T, Fault>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let (mut attempt, mut timeouts) = (0, 0);
        loop {
            let was_up = self.is_up.load(Relaxed);
            self.bytes_in_flight.fetch_add(bytes, Relaxed);
            let answer = tokio::select! {
                answer = send() => Some(answer),
                () = self.time_limit(timeouts, !was_up && bytes == 0) => None,
            };
            self.bytes_in_flight.fetch_sub(bytes, Relaxed);
            timeouts += u32::from(answer.is_none());
            let result = match answer {
                Some(answer) => answer.map_err(|error| Fault::of(&error, &self.server)),
                None => Err(Fault::Unreachable("timed out".to_owned())),
            };
            let attempts = match &result {
                Err(Fault::Unreachable(_)) if !was_up && timeouts > 1 => 0,
                Err(Fault::Unreachable(_)) if !was_up => FIRST_ATTEMPTS,
                Err(Fault::Unreachable(_) | Fault::Busy(_)) => self.attempts,
                _ => {
                    self.is_up.store(true, Relaxed);
                    return result;
                }
            };
            attempt += 1;
            if attempt >= attempts.min(self.attempts) {
                self.is_up.store(false, Relaxed);
                return result;
            }
            let pause = (0.05 * 2_f64.powi(attempt.min(16) as i32)).min(15.0);
            tokio::time::sleep(Duration::from_secs_f64(pause * (0.75 + fastrand::f64() / 2.0)))
                .await;
        }
    }

    /// Ends when an attempt has had its time. That doubles with each timeout, and grows
    /// with the bytes that share the link, so a slow link is never taken for a dead one for long.
    async fn time_limit(&self, timeouts: u32, is_first_contact: bool) {
        let base = Duration::from_secs_f64(self.timeout_seconds);
        if is_first_contact {
            return tokio::time::sleep(base.min(FIRST_TIMEOUT)).await;
        }
        let (started, mut most_bytes) = (tokio::time::Instant::now(), 0);
        loop {
            most_bytes = self.bytes_in_flight.load(Relaxed).max(most_bytes);
            let transfer = most_bytes as f64 / SLOWEST_BYTES_PER_SECOND / TIMEOUT_SECONDS;
            if started.elapsed() > base.mul_f64(1.0 + transfer) * (1 << timeouts.min(6)) {
                return;
            }
            tokio::time::sleep(base / 8).await;
        }
    }

    fn explain(&self, at: &Location, fault: Fault) -> Error {
        let reason = match fault {
            Fault::NotFound => return Error::Missing { location: at.to_string() },
            Fault::Busy(answer) => {
                format!("{}, again and again; try the same command later", answer.trim_end())
            }
            Fault::Unreachable(cause) => {
                format!(
                    "cannot reach {} ({cause}); check the endpoint and the network",
                    self.server
                )
            }
            Fault::Refused(reason) => reason,
            Fault::PastEnd | Fault::RangesIgnored => format!("{} gave an odd answer", self.server),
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

fn listable(at: &Location) -> Result<Path> {
    if let Location::Http(_) = at {
        let reason =
            "HTTP cannot list a directory; give a store's own URL, or use s3://".to_owned();
        return Err(Error::Io { location: at.to_string(), reason });
    }
    path(at)
}

fn entry(prefix: &Path, object: &ObjectMeta) -> Option<(String, Object)> {
    let key = object.location.as_ref().strip_prefix(prefix.as_ref())?.trim_start_matches('/');
    let object = Object { size: object.size, modified: object.last_modified.into() };
    (!key.is_empty()).then(|| (key.to_owned(), object))
}
