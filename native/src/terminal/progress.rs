//! Progress: a bar on a terminal, and a line now and then in a log.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use super::{Console, one_line, size};

/// How often a batch log gets a line of progress.
const LOG_INTERVAL: Duration = Duration::from_secs(10);
const BAR: &str = "{prefix:<28} {wide_bar} {percent:>3}% {decimal_bytes_per_sec:>12}, {eta} left";

impl Console {
    /// Follows one stage of the work: `units` of anything, which stand for `bytes` of input.
    pub fn progress(&self, label: String, units: u64, bytes: u64) -> Progress<'_> {
        let bar = self.bars.as_ref().filter(|_| units > 0).map(|bars| {
            let style =
                ProgressStyle::with_template(BAR).unwrap_or_else(|_| ProgressStyle::default_bar());
            bars.add(ProgressBar::new(bytes).with_style(style).with_prefix(one_line(&label)))
        });
        let started = Instant::now();
        let (done, logged) = (AtomicU64::new(0), Mutex::new(started));
        Progress { console: self, label, units, bytes, bar, done, started, logged }
    }
}

pub struct Progress<'a> {
    console: &'a Console,
    label: String,
    units: u64,
    bytes: u64,
    bar: Option<ProgressBar>,
    done: AtomicU64,
    started: Instant,
    logged: Mutex<Instant>,
}

impl Progress<'_> {
    pub fn add(&self, units: u64) {
        let done = self.done.fetch_add(units, Ordering::Relaxed) + units;
        let share = (done as f64 / self.units.max(1) as f64).min(1.0);
        if let Some(bar) = &self.bar {
            return bar.set_position((share * self.bytes as f64) as u64);
        }
        let mut logged = self.logged.lock();
        if units > 0 && self.units > 0 && (done == self.units || logged.elapsed() >= LOG_INTERVAL) {
            *logged = Instant::now();
            let seconds = self.started.elapsed().as_secs_f64();
            let left = Duration::try_from_secs_f64(seconds / share - seconds).unwrap_or_default();
            self.console.note(&format!(
                "{}: {:.0}% of {}, {:.0} MB/s, {:#} left",
                one_line(&self.label),
                100.0 * share,
                size(self.bytes),
                share * self.bytes as f64 / 1e6 / seconds,
                HumanDuration(left)
            ));
        }
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
