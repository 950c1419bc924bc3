use clap::Args;

use crate::failure::Result;
use crate::operations::demo::demo;
use crate::storage::{Location, Storage};

/// Write a small simulated run with all four products, and process it
#[derive(Args)]
#[command(after_help = "Example:\n  pano-native demo out")]
pub struct Demo {
    /// Where the run, L0, L1, events and transients go
    dir: Location,
}

impl Demo {
    pub fn run(self, storage: &Storage) -> Result<()> {
        demo(super::configure(storage, &Default::default(), &Default::default())?, &self.dir)
    }
}
