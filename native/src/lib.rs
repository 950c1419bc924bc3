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

mod limits;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

use clap::{CommandFactory, FromArgMatches};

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
    let parsed = Cli::command().try_get_matches_from(arguments);
    let (cli, matches) = match parsed.and_then(|found| Ok((Cli::from_arg_matches(&found)?, found)))
    {
        Ok(parsed) => parsed,
        Err(usage) if usage.use_stderr() => usage.exit(),
        Err(help) => {
            terminal::note_printed(help.print());
            return Ok(());
        }
    };
    let workers = match matches.subcommand() {
        Some(("task", _)) => Some(1),
        command => command.and_then(|(_, flags)| flags.try_get_one("workers").ok()?.copied()),
    };
    limits::share_heaps();
    let runtime = interrupt::start_runtime(workers)?;
    let result = cli.run(runtime.handle());
    runtime.shutdown_background();
    result
}
