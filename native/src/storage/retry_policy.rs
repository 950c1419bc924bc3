//! How long a request may take, and how often it is tried.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use object_store::RetryConfig;
use tokio::time::{Instant, sleep};

use super::aws::variable;
use super::fault::{Fault, Kind};

/// A request gets this long, and more for each byte in flight. `PANO_TIMEOUT` replaces it.
const TIMEOUT_SECONDS: f64 = 20.0;
/// The slowest link that needs no second attempt: 1 Mbit/s.
const SLOWEST_BYTES_PER_SECOND: f64 = 125e3;
/// Attempts at a server that is known to be there: a minute of back-off.
const ATTEMPTS: u32 = 12;
/// One that is not may be a typing error. It is tried for this share of the timeout, or this long.
const FIRST_CONTACT_SHARE: f64 = 0.15;
const FIRST_CONTACT: Duration = Duration::from_secs(3);

/// For object_store, whose time limits do not grow with the bytes to move.
pub(super) fn no_retries() -> RetryConfig {
    RetryConfig { max_retries: 0, ..RetryConfig::default() }
}

/// With one server.
pub(super) struct RetryPolicy {
    timeout: Duration,
    attempts: u32,
    /// The server has answered, and has not been given up on since.
    is_up: AtomicBool,
    bytes_in_flight: AtomicU64,
}

impl RetryPolicy {
    pub(super) fn new(is_known_to_be_up: bool) -> Result<Self, String> {
        let seconds = match variable("PANO_TIMEOUT") {
            Some(text) => text.parse().ok().filter(|seconds| (0.01..1e6).contains(seconds)),
            None => Some(TIMEOUT_SECONDS),
        };
        let attempts = variable("AWS_MAX_ATTEMPTS").map_or(Ok(ATTEMPTS), |text| text.parse());
        Ok(Self {
            timeout: Duration::from_secs_f64(seconds.ok_or("PANO_TIMEOUT must be seconds")?),
            attempts: attempts.map_err(|_| "AWS_MAX_ATTEMPTS must be a number")?,
            is_up: AtomicBool::new(is_known_to_be_up),
            bytes_in_flight: AtomicU64::new(0),
        })
    }

    /// Sends a request that moves about `bytes`, again and again while the fault may pass.
    pub(super) async fn keep_trying<T, F>(
        &self,
        bytes: u64,
        send: impl Fn() -> F,
    ) -> Result<T, Fault>
    where
        F: Future<Output = Result<T, Fault>>,
    {
        let (started, mut attempts, mut timeouts) = (Instant::now(), 0, 0);
        let first_contact = FIRST_CONTACT.max(self.timeout.mul_f64(FIRST_CONTACT_SHARE));
        loop {
            let result = {
                let _counted = InFlight::add(&self.bytes_in_flight, bytes);
                tokio::select! {
                    result = send() => result,
                    () = self.time_limit(timeouts) => {
                        timeouts += 1;
                        Err(Fault::new(Kind::Unreachable, "timed out"))
                    }
                }
            };
            match result.as_ref().map_err(|fault| fault.kind) {
                Err(Kind::Unreachable | Kind::Garbled) => {}
                Err(Kind::Busy) => self.is_up.store(true, Relaxed),
                _ => {
                    self.is_up.store(true, Relaxed);
                    return result;
                }
            }
            attempts += 1;
            let is_absent = !self.is_up.load(Relaxed) && started.elapsed() > first_contact;
            if attempts >= self.attempts || is_absent {
                self.is_up.store(false, Relaxed);
                return result;
            }
            let pause = (0.05 * 2_f64.powi(attempts.min(16) as i32)).min(15.0);
            sleep(Duration::from_secs_f64(pause * (0.75 + fastrand::f64() / 2.0))).await;
        }
    }

    /// Ends when an attempt has had its time. That doubles with each timeout, and grows
    /// with the bytes that share the link, so a slow link is never taken for a dead one for long.
    async fn time_limit(&self, timeouts: u32) {
        let (started, mut most_bytes) = (Instant::now(), 0);
        loop {
            most_bytes = self.bytes_in_flight.load(Relaxed).max(most_bytes);
            let transfer = most_bytes as f64 / SLOWEST_BYTES_PER_SECOND / TIMEOUT_SECONDS;
            if started.elapsed() >= self.timeout.mul_f64(1.0 + transfer) * (1 << timeouts.min(6)) {
                return;
            }
            sleep(self.timeout / 8).await;
        }
    }
}

/// Counts a request's bytes until it ends or is dropped.
struct InFlight<'a> {
    total: &'a AtomicU64,
    bytes: u64,
}

impl<'a> InFlight<'a> {
    fn add(total: &'a AtomicU64, bytes: u64) -> Self {
        total.fetch_add(bytes, Relaxed);
        Self { total, bytes }
    }
}

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        self.total.fetch_sub(self.bytes, Relaxed);
    }
}
