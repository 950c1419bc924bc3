//! The command line: a file for each subcommand, which turns its arguments into one call.
//! The names here are a promise to users' scripts.

mod baseline;
mod completions;
mod convert;
mod demo;
mod events;
mod export;
mod forget;
mod inspect;
mod plan;
mod process;
mod restore;
mod task;
mod transients;
mod verify;
mod view;

use clap::{Parser, Subcommand};
use tokio::runtime::Handle;

use crate::catalog::Selection;
use crate::failure::Result;
use crate::lifecycle::Policy;
use crate::operations::Context;
use crate::operations::convert::Mode;
use crate::pipeline::Pipeline;
use crate::settings::{CommonFlags, Config, StoreFlags};
use crate::storage::{Access, Storage, Tuning};
use crate::terminal::Console;

/// Turns PANOSETI runs into Zarr v3 arrays, judges each night, finds its air showers and
/// transients, and shows all that in a browser.
#[derive(Parser)]
#[command(
    version,
    after_help = "\
Examples:
  pano-native demo out
  pano-native process runs out
  pano-native view out

A location is a path or s3://bucket/prefix; stores can also be read from http(s)://, and in a zip.
Exit codes: 0 done, 1 failed, 2 wrong call."
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    access: Access,
}

#[derive(Subcommand)]
enum Command {
    Process(process::Process),
    Convert(convert::Convert),
    Baseline(baseline::Baseline),
    Events(events::Events),
    Transients(transients::Transients),
    Export(export::Export),
    Restore(restore::Restore),
    Forget(forget::Forget),
    Inspect(inspect::Inspect),
    Verify(verify::Verify),
    View(view::View),
    Demo(demo::Demo),
    Plan(plan::Plan),
    Task(task::Task),
    Completions(completions::Completions),
}

impl Cli {
    pub fn run(self, runtime: &Handle) -> Result<()> {
        let storage = Storage::new(runtime, self.access, Tuning::default());
        match self.command {
            Command::Process(command) => command.run(&storage),
            Command::Convert(command) => command.arguments.run(Mode::Write, &storage),
            Command::Baseline(command) => command.run(&storage),
            Command::Events(command) => command.run(&storage),
            Command::Transients(command) => command.run(&storage),
            Command::Export(command) => command.run(&storage),
            Command::Restore(command) => command.run(&storage),
            Command::Forget(command) => command.run(&storage),
            Command::Inspect(command) => command.run(storage),
            Command::Verify(command) => command.run(&storage),
            Command::View(command) => command.run(&storage),
            Command::Demo(command) => command.run(&storage),
            Command::Plan(command) => command.arguments.run(Mode::PrintTasks, &storage),
            Command::Task(command) => command.run(&storage),
            Command::Completions(command) => command.run(),
        }
    }
}

/// Reads the settings, and sets up the work as they say.
fn configure(storage: &Storage, common: &CommonFlags, flags: &StoreFlags) -> Result<Context> {
    let console = Console::new(common.quiet);
    let config = Config::load(common, flags, &console)?;
    let pipeline = Pipeline::new(storage.tuned(config.tuning), console);
    let (selection, policy) = (Selection::default(), Policy::default());
    Ok(Context { pipeline, config, selection, policy, format: common.format() })
}
