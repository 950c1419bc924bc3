use clap::Args;

use super::convert::WriteFlags;
use crate::failure::Result;
use crate::operations::convert::{Converting, Mode};
use crate::storage::{Location, Storage};

/// Make L1 from an archive or another L0 store: ours, pypff's or panoseti_zarr's
#[derive(Args)]
#[command(after_help = "\
Examples:
  pano-native baseline L0/obs.pffd.dp_img16.module_1.zarr L1/obs.pffd.dp_img16.module_1_L1.zarr
  pano-native baseline old.zarr new_L1.zarr --baseline-window 1000")]
pub struct Baseline {
    /// The L0 store to read
    #[arg(value_name = "L0.zarr")]
    l0: Location,
    /// The L1 store to write
    #[arg(value_name = "L1.zarr")]
    l1: Location,
    #[command(flatten)]
    write: WriteFlags,
}

impl Baseline {
    pub fn run(self, storage: &Storage) -> Result<()> {
        Converting::new(&mut self.write.context(storage)?, Mode::Write)
            .convert_store(&self.l0, &self.l1)
    }
}
