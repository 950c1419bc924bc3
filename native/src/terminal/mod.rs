//! What a person sees. Progress and warnings go to stderr, reports to stdout.

pub mod findings;
mod progress;
mod text;

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::OnceLock;

use indicatif::MultiProgress;
use pano_core::candidates::{self, Candidates};
use pano_core::verdict::Verdict;
use serde::Serialize;

pub use progress::Progress;
pub use text::{count, label, one_line, quoted, size, stream_table, table};
use text::{escaped, plain};

use crate::failure::Failure;

#[derive(Clone, Copy, PartialEq)]
pub enum ReportFormat {
    Text,
    Json,
    Nothing,
}

impl ReportFormat {
    pub fn new(json: bool, quiet: bool) -> Self {
        match (json, quiet) {
            (true, _) => Self::Json,
            (false, true) => Self::Nothing,
            (false, false) => Self::Text,
        }
    }
}

#[derive(Clone)]
pub struct Console {
    quiet: bool,
    /// Only on a terminal.
    bars: Option<MultiProgress>,
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        let bars = (!quiet && io::stderr().is_terminal()).then(MultiProgress::new);
        Self { quiet, bars }
    }

    /// Returns one that shows its bars and no notes.
    pub fn without_notes(&self) -> Self {
        Self { quiet: true, bars: self.bars.clone() }
    }

    pub fn is_quiet(&self) -> bool {
        self.quiet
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
        let write = || drop(io::stderr().write_all(plain(text).as_bytes()));
        self.bars.as_ref().map_or_else(write, |bars| bars.suspend(write));
    }
}

/// Writes part of the report.
pub fn print(text: &str) {
    print_bytes(plain(text).as_bytes());
}

/// Writes what is known to be safe to show.
pub fn print_bytes(bytes: &[u8]) {
    note_printed(io::stdout().write_all(bytes));
}

/// The first failure to write the report. The work goes on, and the command fails at its end.
static PRINT_FAILURE: OnceLock<String> = OnceLock::new();

pub fn note_printed(result: io::Result<()>) {
    // A reader that has had enough, like `head`, is no failure.
    if let Some(error) = result.err().filter(|error| error.kind() != ErrorKind::BrokenPipe) {
        PRINT_FAILURE.get_or_init(|| error.to_string());
    }
}

/// Fails if some of the report did not arrive.
pub fn finish_printing() -> Result<(), Failure> {
    note_printed(io::stdout().flush());
    let Some(error) = PRINT_FAILURE.get() else { return Ok(()) };
    Err(Failure::Failed(format!(
        "cannot write the report to standard output: {error}; send it somewhere else"
    )))
}

pub fn print_json(value: &impl Serialize) {
    print_json_text(&format!("{:#}", serde_json::json!(value)));
}

/// Writes JSON that is already text.
pub fn print_json_text(json: &str) {
    // JSON escapes the first 32 control characters itself; this takes the rest.
    let json = escaped(json, |c| format!("\\u{:04x}", u32::from(c)));
    print_bytes(json.as_bytes());
}

/// Writes a title with indented lines below it, if there are any.
pub fn print_section(title: &str, lines: &[String]) {
    if !lines.is_empty() {
        print(&format!("\n{}", one_line(title)));
        lines.iter().for_each(|line| print(&format!("  {}", one_line(line))));
    }
}

/// The night's sentence, and a line for each telescope.
pub fn print_verdict(verdict: &Verdict) {
    print(&one_line(&format!("{}: {}", verdict.verdict, verdict.summary)));
    verdict.lines().for_each(|line| print(&format!("  {}", one_line(line))));
}

/// Heads the part of a report that is about one of several runs.
pub fn print_run_title(name: &str) {
    print(&format!("\nrun {}", one_line(name)));
}

/// Prints all the sources that a search of this `data` lists, if two telescopes took part in it.
pub fn print_candidates(data: &str, found: Option<&Candidates>) {
    if let Some(found) = found {
        print(&format!("\n{}", candidates::lines(&[(data, found)], usize::MAX).join("\n  ")));
    }
}
