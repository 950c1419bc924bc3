use clap::{Args, ValueEnum};
use pano_core::export::{Bound, Request};

use crate::failure::Result;
use crate::operations::export::Exporting;
use crate::storage::{Location, Storage};
use crate::terminal::{Console, ReportFormat};

/// Cut a span out of an L0 or L1 store, as a store of its own or as one zip
#[derive(Args)]
#[command(after_help = "\
Examples:
  pano-native export L1/obs.pffd.dp_img16.module_1_L1.zarr minute.zip --start 06:00 --stop 06:01
  pano-native export L1/obs.pffd.dp_img16.module_1_L1.zarr for_models.zarr --layout analysis

A bound is 2025-01-01T06:00:01.5, a time of day such as 06:00:01, or a frame number. Times are UTC.")]
pub struct Export {
    /// The store to read
    store: Location,
    /// The store to write; one file if it ends in .zip
    dest: Location,
    /// Where the span begins; this is included [default: the store's start]
    #[arg(long, value_name = "T")]
    start: Option<Bound>,
    /// Where the span ends; this is not included [default: the store's end]
    #[arg(long, value_name = "T")]
    stop: Option<Bound>,
    /// Another layout than the store's own
    #[arg(long)]
    layout: Option<Layout>,
    /// Replace a store or a zip that is already there
    #[arg(long)]
    overwrite: bool,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Print only warnings, errors and the JSON report
    #[arg(long, short)]
    quiet: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Layout {
    /// The L1 that panoseti_analysis reads
    Analysis,
}

impl Export {
    pub fn run(self, storage: &Storage) -> Result<()> {
        let Self { start, stop, overwrite, .. } = self;
        let request = Request { start, stop, for_analysis: self.layout == Some(Layout::Analysis) };
        let (console, format) =
            (Console::new(self.quiet), ReportFormat::new(self.json, self.quiet));
        Exporting { storage, console, request, overwrite, format }.run(&self.store, &self.dest)
    }
}
