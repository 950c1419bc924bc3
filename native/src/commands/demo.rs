use clap::Args;

use super::convert::{ConvertArguments, LayoutName, RunAndStores, WriteFlags};
use crate::catalog::Selection;
use crate::failure::Result;
use crate::lifecycle::Policy;
use crate::operations::convert::Mode;
use crate::operations::demo::DemoFolder;
use crate::operations::events::EventSearch;
use crate::storage::{Location, Storage};
use crate::terminal::ReportFormat;

/// Write a small simulated run with all four products, convert it, and find its showers
#[derive(Args)]
#[command(after_help = "Example:\n  pano-native demo out")]
pub struct Demo {
    /// Where the run, L0, L1 and events go
    dir: Location,
}

impl Demo {
    pub fn run(self, storage: &Storage) -> Result<()> {
        let folder = DemoFolder::with_run(storage, &self.dir)?;
        let places = RunAndStores {
            run: folder.run.clone(),
            l0_dir: folder.l0.clone(),
            l1_dir: Some(folder.l1.clone()),
            selection: Selection::default(),
        };
        let write = WriteFlags::default();
        let arguments =
            ConvertArguments { places, layout: LayoutName::Nested, strict: false, write };
        arguments.run(Mode::Write, storage)?;
        let (pipeline, config) =
            super::configure(storage, &Default::default(), &Default::default())?;
        let search =
            EventSearch { pipeline: &pipeline, settings: config.events, policy: Policy::default() };
        search.run(&folder.run, &Selection::default(), &folder.events, ReportFormat::Text)?;
        folder.suggest_next_steps();
        Ok(())
    }
}
