use clap::Args;

use crate::failure::Result;
use crate::operations::view::view;
use crate::storage::{Location, Storage};

/// Serve the viewer on 127.0.0.1 and print its URL
#[derive(Args)]
#[command(after_help = "\
Examples:
  pano-native view out           (what process wrote; several runs open on the list of nights)
  pano-native view s3://bucket/L1 --port 8000
  pano-native view obs.pffd      (also serves each stream as an L0 store, for xarray)")]
pub struct View {
    /// The output of process, a store or a directory of stores, runs, or a .pff file
    location: Option<Location>,
    /// The port [default: any free one]
    #[arg(long, default_value_t = 0, hide_default_value = true)]
    port: u16,
}

impl View {
    pub fn run(self, storage: &Storage) -> Result<()> {
        view(storage, self.location.as_ref(), self.port)
    }
}
