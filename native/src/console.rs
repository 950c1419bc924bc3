//! What a person sees. Progress and warnings go to stderr, reports to stdout.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use comfy_table::{CellAlignment, Table, presets};
use indicatif::{HumanCount, HumanDuration, MultiProgress, ProgressBar, ProgressStyle};
use parking_lot::Mutex;
use serde::Serialize;

/// How often a batch log gets a line of progress.
const LOG_INTERVAL: Duration = Duration::from_secs(10);
const BAR: &str = "{prefix:<28} {wide_bar} {percent:>3}% {decimal_bytes_per_sec:>12}, {eta} left";

pub struct Console {
    quiet: bool,
    /// Only on a terminal.
    bars: Option<MultiProgress>,
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        Self { quiet, bars: (!quiet && std::io::stderr().is_terminal()).then(MultiProgress::new) }
    }

    pub fn note(&self, text: &str) {
        if !self.quiet {
            self.tell(text);
        }
    }

    pub fn warn(&self, text: &str) {
        self.tell(&format!("warning: {}", one_line(text)));
    }

    pub fn error(&self, text: &str) {
        self.tell(&format!("error: {}", one_line(text)));
    }

    fn tell(&self, text: &str) {
        // A closed log is no reason to stop converting.
        let write = || drop(std::io::stderr().write_all(plain(text).as_bytes()));
        self.bars.as_ref().map_or_else(write, |bars| bars.suspend(write));
    }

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

/// Writes part of the report.
pub fn print(text: &str) {
    // A reader that has had enough, like `head`, is no failure.
    drop(std::io::stdout().write_all(plain(text).as_bytes()));
}

pub fn print_json(value: &impl Serialize) {
    print_json_text(&format!("{:#}", serde_json::json!(value)));
}

/// Writes JSON that is already text.
pub fn print_json_text(json: &str) {
    // JSON escapes the first 32 control characters itself; this takes the rest.
    let json = escaped(json, |c| format!("\\u{:04x}", u32::from(c)));
    drop(std::io::stdout().write_all(json.as_bytes()));
}

/// Columns of text, with those named in `numeric` flush right.
pub fn table(header: &[&str], numeric: std::ops::Range<usize>, rows: Vec<Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(header);
    table.add_rows(rows.iter().map(|row| row.iter().map(|cell| one_line(cell))));
    for (at, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if numeric.contains(&at) {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}

pub fn size(bytes: u64) -> String {
    indicatif::DecimalBytes(bytes).to_string()
}

pub fn count(number: u64) -> String {
    HumanCount(number).to_string()
}

/// `text` as one word of a shell command.
pub fn quoted(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-:".contains(c));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// Keeps text from a file from starting a line of its own.
pub fn one_line(text: &str) -> String {
    text.replace('\n', "\\n")
}

/// Text from files must not drive the terminal.
fn plain(text: &str) -> String {
    escaped(text, |c| c.escape_default().to_string())
}

/// `text` and a line end, with control characters and changes of direction replaced.
fn escaped(text: &str, escape: impl Fn(char) -> String) -> String {
    let mut safe = String::with_capacity(text.len() + 1);
    for c in text.chars() {
        let turns = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if c != '\n' && (c.is_control() || turns) { safe += &escape(c) } else { safe.push(c) }
    }
    safe + "\n"
}
