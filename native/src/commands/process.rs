use clap::Args;

use super::convert::ConvertFlags;
use super::events::EventFlags;
use super::transients::TransientFlags;
use crate::catalog::Selection;
use crate::failure::Result;
use crate::operations::process::{Folders, process};
use crate::storage::{Location, Storage};

/// Do all that is left to do for each run: stores, showers, transients and the verdict
#[derive(Args)]
#[command(mut_arg("archive", |arg| arg.help("Write only OUT/archive, in place of OUT/L0 and OUT/L1")))]
#[command(after_help = "\
Examples:
  pano-native process runs out
  pano-native process runs out --archive --complete-only      (silent if nothing is new, for cron)
  pano-native process runs s3://bucket/nights --viewer

It writes OUT/L0 and OUT/L1, with the showers and transients in OUT/L1, and the list OUT/nights.json.
If it is interrupted, run the same command again. To look at the result: pano-native view OUT")]
pub struct Process {
    /// A run, or any directory with runs below it
    runs: Location,
    /// The directory of the results
    out: Location,
    /// Put the viewer into OUT too, so that any web server or bucket can serve OUT as a site
    #[arg(long)]
    viewer: bool,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    events: EventFlags,
    #[command(flatten)]
    transients: TransientFlags,
    #[command(flatten)]
    convert: ConvertFlags,
}

impl Process {
    pub fn run(self, storage: &Storage) -> Result<()> {
        let mut context = self.convert.context(storage, self.selection)?;
        self.events.apply_to(&mut context.config.events);
        self.transients.apply_to(&mut context.config.transients);
        let folders = Folders::open(&context, &self.out)?;
        process(context, &self.runs, &folders, self.viewer)
    }
}
