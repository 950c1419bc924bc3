use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use clap::{Args, value_parser};

use crate::failure::{Failure, Result};
use crate::operations::task::run_order;
use crate::storage::Storage;

/// Run tasks that `plan` printed
#[derive(Args)]
#[command(
    after_help = "Example:\n  pano-native task tasks.jsonl --part $SLURM_ARRAY_TASK_ID --of 16"
)]
pub struct Task {
    /// The file of tasks, or - for standard input
    file: PathBuf,
    /// Run only this share of the lines, counted from 0
    #[arg(long, requires = "of", default_value_t = 0)]
    part: u64,
    /// The number of shares
    #[arg(long, value_parser = value_parser!(u64).range(1..))]
    of: Option<u64>,
}

impl Task {
    pub fn run(self, storage: &Storage) -> Result<()> {
        let (name, of) = (self.file.display(), self.of.unwrap_or(1));
        if self.part >= of {
            let reason = format!("--part counts from 0, so it must be below {of}");
            return Err(Failure::Usage(reason));
        }
        let text: Box<dyn Read> = if self.file == Path::new("-") {
            Box::new(std::io::stdin())
        } else {
            let unreadable = |error| Failure::Usage(format!("{name}: {error}"));
            Box::new(File::open(&self.file).map_err(unreadable)?)
        };
        let lines = (1..).zip(BufReader::new(text).lines());
        for (number, line) in lines.skip(self.part as usize).step_by(of as usize) {
            let place = format!("{name}, line {number}");
            run_order(storage.runtime(), &line.unwrap_or_default(), &place)?;
        }
        Ok(())
    }
}
