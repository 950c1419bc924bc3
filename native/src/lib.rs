//! The command line host of `pano-core`: storage, threads, clusters and what a person sees.
//!
//! Each module here imports only those that are declared after it.

// Arguments in, one call out.
mod commands;

// What each command does.
mod operations;

// What happens to a store of any kind: looked at, kept or replaced, published.
mod lifecycle;
// Running tasks on threads or a cluster.
mod pipeline;

// What is at a location: runs, stores and manifests.
mod catalog;

mod settings;

mod storage;

mod terminal;

mod failure;

mod interrupt;

mod parallel;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

use clap::Parser;

use commands::Cli;

// What the Python host shares with the command line.
pub use catalog::{Contents, Run, output};
pub use failure::Failure;
pub use pipeline::{Pipeline, keep_freed_chunks};
pub use storage::{Access, Dir, Entries, ForeignFiles, Location, Object, Storage, Tuning};
pub use terminal::Console;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The command, as it was called.
static PROGRAM: OnceLock<PathBuf> = OnceLock::new();

/// Does what the command line `arguments` say, and returns the exit code.
pub fn run(arguments: Vec<OsString>) -> u8 {
    PROGRAM.get_or_init(|| arguments.first().cloned().unwrap_or_default().into());
    let failures = [run_command(arguments).err(), terminal::finish_printing().err()];
    for failure in failures.iter().flatten() {
        if !matches!(failure, Failure::Reported(_)) {
            terminal::Console::new(true).error(&failure.to_string());
        }
    }
    failures.iter().flatten().next().map_or(0, Failure::exit_code)
}

fn run_command(arguments: Vec<OsString>) -> Result<(), Failure> {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(usage) if usage.use_stderr() => usage.exit(),
        Err(help) => {
            terminal::note_printed(help.print());
            return Ok(());
        }
    };
    let runtime = interrupt::start_runtime()
        .map_err(|error| Failure::Failed(format!("cannot start: {error}")))?;
    let result = cli.run(runtime.handle());
    runtime.shutdown_background();
    result
}
