use clap::Args;

use crate::catalog::Selection;
use crate::failure::{Failure, Result};
use crate::operations::restore::restore;
use crate::settings::{CommonFlags, StoreFlags};
use crate::storage::{Location, Storage};

/// Write the PFF files of L0 stores or archives again, byte for byte
#[derive(Args)]
#[command(mut_arg("complete_only", |arg| arg.hide(true)))]
#[command(after_help = "\
Examples:
  pano-native restore archive runs
  pano-native restore s3://bucket/archive runs --product img16 --module 1
  pano-native restore archive --check
  pano-native restore archive runs --salvage

It writes OUT_DIR/RUN/NAME.pff, and replaces no file. If it is interrupted, run the same command again.")]
pub struct Restore {
    /// A store, or any directory with stores below it
    stores: Location,
    /// The directory that the runs go into
    #[arg(required_unless_present = "check")]
    out_dir: Option<Location>,
    /// Check that every file can be given back, and write nothing
    #[arg(long, conflicts_with = "out_dir")]
    check: bool,
    /// Of a file that is damaged, write every sound frame as NAME.salvaged
    #[arg(long, conflicts_with = "check")]
    salvage: bool,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    common: CommonFlags,
}

impl Restore {
    pub fn run(self, storage: &Storage) -> Result<()> {
        if self.selection.complete_only {
            let reason =
                "restore takes no --complete-only, since every store that it reads is finished";
            return Err(Failure::Usage(reason.to_owned()));
        }
        let context = super::configure(storage, &self.common, &StoreFlags::default())?;
        restore(
            context.on(self.selection, false),
            &self.stores,
            self.out_dir.as_ref(),
            self.salvage,
        )
    }
}
