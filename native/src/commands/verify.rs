use clap::Args;

use super::convert::RunAndStores;
use crate::failure::Result;
use crate::operations::verify::verify;
use crate::settings::{CommonFlags, StoreFlags};
use crate::storage::Storage;

/// Compare the stores with the PFF, and say which files they can give back
#[derive(Args)]
#[command(after_help = "\
Examples:
  pano-native verify obs.pffd L0 L1
  pano-native verify obs.pffd s3://bucket/L0 --product img16")]
pub struct Verify {
    #[command(flatten)]
    places: RunAndStores,
    #[command(flatten)]
    common: CommonFlags,
}

impl Verify {
    pub fn run(self, storage: &Storage) -> Result<()> {
        let RunAndStores { run, l0_dir, l1_dir, selection } = self.places;
        let context = super::configure(storage, &self.common, &StoreFlags::default())?;
        verify(context.on(selection, false), &run, &l0_dir, l1_dir.as_ref())
    }
}
