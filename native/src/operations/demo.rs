//! A simulated run to try the commands on.

use pano_core::Product;
use pano_core::simulate::{self, RUN_NAME};
use pano_core::store::{Layout, Level, RunName};

use super::convert::{Converting, Mode};
use super::view::has_viewer;
use super::{Call, events, transients};
use crate::PROGRAM;
use crate::failure::Result;
use crate::storage::{Location, make_writable};
use crate::terminal::{self, quoted};

/// Writes those of the run's files that are not in `dir` yet, and then makes a `call` for each step.
pub fn demo(call: impl Fn() -> Result<Call>, dir: &Location) -> Result<()> {
    let (converting, searching) = (call()?, call()?);
    make_writable([dir])?;
    let [run, l0, l1] = [RUN_NAME, "L0", "L1"].map(|name| dir.join(name));
    let run_dir = searching.pipeline.storage.open(&run)?;
    for (name, bytes) in simulate::run() {
        if run_dir.size_of(&name)?.is_none() {
            run_dir.write(&name, bytes)?;
        }
    }
    Converting::new(converting, Mode::Write).of_runs(&run, &l0, Some(&l1))?;
    events::search(searching, &run, &dir.join("events"))?;
    transients::search(call()?, &run, &dir.join("transients"))?;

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
