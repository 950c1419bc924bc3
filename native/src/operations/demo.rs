//! A simulated run to try the commands on.

use pano_core::Product;
use pano_core::simulate::{self, RUN_NAME};
use pano_core::store::{Layout, Level, RunName};

use super::Context;
use super::process::{Folders, process};
use super::site::has_viewer;
use crate::PROGRAM;
use crate::failure::Result;
use crate::storage::{Location, make_writable};
use crate::terminal::{self, quoted};

/// Writes those of the run's files that are not in `dir` yet, and processes it there.
pub fn demo(context: Context, dir: &Location) -> Result<()> {
    make_writable([dir])?;
    let [run, l0, l1] = [RUN_NAME, "L0", "L1"].map(|name| dir.join(name));
    let run_dir = context.pipeline.storage.open(&run)?;
    for (name, bytes) in simulate::run() {
        if run_dir.size_of(&name)?.is_none() {
            run_dir.write(&name, bytes)?;
        }
    }
    // Version 0.1.1 has promised that the demo's L1 holds only streams.
    let mut folders = Folders::open(&context, dir)?;
    folders.events = context.pipeline.storage.open(&dir.join("events"))?;
    folders.transients = context.pipeline.storage.open(&dir.join("transients"))?;
    process(context, &run, &folders, false)?;

    let name = RunName::Directory(RUN_NAME.to_owned());
    let movie = name.store(Product::Img16, 1, Level::L1, Layout::Nested);
    let movie = serde_json::json!(l1.join(&movie).to_string());
    let program = quoted(&PROGRAM.get().cloned().unwrap_or_default().to_string_lossy());
    let [dir, run, l0, l1] = [dir, &run, &l0, &l1].map(|location| quoted(&location.to_string()));
    let view = if has_viewer() { format!("{program} view {dir}\n  ") } else { String::new() };
    terminal::print(&format!(
        "\nThe run is simulated, with a few missing quabos on purpose. Try next:\n  \
         {view}{program} inspect {run} --scan\n  \
         {program} verify {run} {l0} {l1}\n\
         and in Python:\n  \
         import xarray as xr; xr.open_zarr({movie})"
    ));
    Ok(())
}
