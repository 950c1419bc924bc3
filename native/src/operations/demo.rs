//! A simulated run to try the commands on.

use pano_core::Product;
use pano_core::simulate::{self, RUN_NAME};
use pano_core::store::{Layout, Level, RunName};

use super::view::has_viewer;
use crate::failure::Result;
use crate::storage::{Location, Storage, make_writable};
use crate::terminal::{self, quoted};

pub struct DemoFolder {
    dir: Location,
    pub run: Location,
    pub l0: Location,
    pub l1: Location,
    pub events: Location,
}

impl DemoFolder {
    /// Writes those of the run's files that are not in `dir` yet.
    pub fn with_run(storage: &Storage, dir: &Location) -> Result<Self> {
        make_writable([dir])?;
        let [run, l0, l1, events] = [RUN_NAME, "L0", "L1", "events"].map(|name| dir.join(name));
        let run_dir = storage.open(&run)?;
        for (name, bytes) in simulate::run() {
            if run_dir.size_of(&name)?.is_none() {
                run_dir.write(&name, bytes)?;
            }
        }
        Ok(Self { dir: dir.clone(), run, l0, l1, events })
    }

    pub fn suggest_next_steps(&self) {
        let Self { dir, run, l0, l1, .. } = self;
        let movie = RunName::Directory(RUN_NAME.to_owned()).store(
            Product::Img16,
            1,
            Level::L1,
            Layout::Nested,
        );
        let movie = serde_json::json!(l1.join(&movie).to_string());
        let program = quoted(&std::env::args_os().next().unwrap_or_default().to_string_lossy());
        let [dir, run, l0, l1] = [dir, run, l0, l1].map(|location| quoted(&location.to_string()));
        let view = if has_viewer() { format!("{program} view {dir}\n  ") } else { String::new() };
        terminal::print(&format!(
            "\nThe run is simulated, with a few missing quabos on purpose. Try next:\n  \
         {view}{program} inspect {run} --scan\n  \
         {program} verify {run} {l0} {l1}\n\
         and in Python:\n  \
         import xarray as xr; xr.open_zarr({movie})"
        ));
    }
}
