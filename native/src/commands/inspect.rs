use clap::Args;

use crate::failure::Result;
use crate::operations::inspect::Inspection;
use crate::pipeline::Pipeline;
use crate::storage::{Location, Storage};
use crate::terminal::Console;

/// Show a run's or a file's streams, or a store's arrays and provenance
#[derive(Args)]
#[command(after_help = "\
Examples:
  pano-native inspect obs.pffd
  pano-native inspect obs.pffd --scan --json
  pano-native inspect L1/obs.pffd.dp_img16.module_1_L1.zarr")]
pub struct Inspect {
    /// A run, a .pff file, a store, or a directory of runs or of stores
    location: Location,
    /// Read every frame, for the verdict on the night, its good time and its findings
    #[arg(long)]
    scan: bool,
    /// Only runs that have the recorder's marker run_complete
    #[arg(long)]
    complete_only: bool,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// The settings file, for [good_time] and [[log]] [default: $CONFIG_FILE, else ./config.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<std::path::PathBuf>,
}

impl Inspect {
    pub fn run(self, storage: Storage) -> Result<()> {
        let pipeline = &Pipeline::new(storage, Console::new(false));
        let Self { location, scan, complete_only, json: as_json, config } = self;
        Inspection { pipeline, scan, complete_only, as_json, config }.inspect(&location)
    }
}
