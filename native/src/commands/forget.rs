use clap::Args;

use crate::catalog::Selection;
use crate::failure::{Failure, Result};
use crate::operations::forget::forget;
use crate::settings::{CommonFlags, StoreFlags};
use crate::storage::{Location, Storage};

/// Take runs off an output's record and its list of nights; nothing is deleted
#[derive(Args)]
#[command(mut_arg("complete_only", |arg| arg.hide(true)))]
#[command(mut_arg("dask_scheduler", |arg| arg.hide(true)))]
#[command(after_help = "\
Examples:
  pano-native forget out obs.pffd
  pano-native forget out obs.pffd --lost      (give up its lost stores, and go on guarding the others)

process, verify and restore --check fail while a stored file is neither in a store nor in its run.
After this they no longer look for it. A run whose frames are still there comes back with the next process.")]
pub struct Forget {
    /// The output of process, or a directory of L0 stores
    out: Location,
    /// The name of a run's folder
    #[arg(required = true)]
    run: Vec<String>,
    /// Only the stores that are gone or have lost an object
    #[arg(long)]
    lost: bool,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    common: CommonFlags,
}

impl Forget {
    pub fn run(self, storage: &Storage) -> Result<()> {
        if self.selection.complete_only {
            return Err(Failure::Usage("forget takes no --complete-only".to_owned()));
        }
        let context = super::configure(storage, &self.common, &StoreFlags::default())?;
        forget(&context.on(self.selection, false), &self.out, &self.run, self.lost)
    }
}
