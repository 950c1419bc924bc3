//! The command line host of `pano-core`: storage, threads, clusters and what a person sees.

mod cli;
mod console;
mod convert;
mod demo;
mod execute;
mod failure;
mod inspect;
mod interrupt;
mod run;
mod settings;
mod storage;
mod subject;
mod verify;
mod view;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use tokio::runtime::Handle;

use cli::{Cli, Command};
use failure::{Failure, Result};
use settings::Tuning;
use storage::Storage;

const VERSION: &str = env!("CARGO_PKG_VERSION");

fn main() -> ExitCode {
    let cli = Cli::parse();
    let runtime = interrupt::start_runtime()
        .map_err(|error| Failure::Failed(format!("cannot start: {error}")));
    let result = runtime.and_then(|runtime| {
        let result = dispatch(runtime.handle(), cli);
        runtime.shutdown_background();
        result
    });
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure::Reported(code)) => code.into(),
        Err(failure) => {
            console::Console::new(true).error(&failure.to_string());
            if matches!(failure, Failure::WrongCall(_)) { 2 } else { 1 }.into()
        }
    }
}

fn dispatch(runtime: &Handle, Cli { command, access }: Cli) -> Result<()> {
    let storage = || Storage::new(runtime, access, Tuning::default());
    match command {
        Command::Convert(args) => convert::convert(runtime, access, &args, false),
        Command::Plan(args) => convert::convert(runtime, access, &args, true),
        Command::Baseline(args) => convert::baseline(runtime, access, &args),
        Command::Inspect { location, scan, json } => {
            inspect::inspect(&storage(), &location, scan, json)
        }
        Command::Verify { run, common } => verify::verify(runtime, access, &run, common),
        Command::View { location, port } => {
            view::view(runtime, &storage(), location.as_ref(), port)
        }
        Command::Demo { dir } => demo::demo(runtime, access, &dir),
        Command::Task { file, part, of } => {
            execute::task_command(runtime, &file, part, of.unwrap_or(1))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "pano-native", &mut script);
            drop(std::io::stdout().write_all(&script));
            Ok(())
        }
    }
}
