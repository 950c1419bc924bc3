//! `demo`: a simulated run, converted.

use pano_core::Product;
use pano_core::simulate::{self, RUN_NAME};
use pano_core::store::{Layout, Level, RunName};
use tokio::runtime::Handle;

use crate::cli::{ConvertArgs, LayoutArg, RunArgs, WriteArgs};
use crate::console::{self, quoted};
use crate::convert::convert;
use crate::failure::{Failure, Result};
use crate::settings::Tuning;
use crate::storage::{Access, Location, Storage, make_writable};

pub fn demo(runtime: &Handle, access: Access, dir: &Location) -> Result<()> {
    if let Location::Disk(path) = dir {
        make_writable([path.as_path()].into_iter()).map_err(Failure::WrongCall)?;
    }
    let [run, l0, l1] = [RUN_NAME, "L0", "L1"].map(|name| dir.join(name));
    let run_dir = Storage::new(runtime, access, Tuning::default()).open(&run)?;
    for (name, bytes) in simulate::run() {
        if run_dir.size_of(&name)?.is_none() {
            run_dir.write(&name, bytes)?;
        }
    }
    let args = RunArgs {
        run: run.clone(),
        l0_dir: l0.clone(),
        l1_dir: Some(l1.clone()),
        product: Vec::new(),
        module: Vec::new(),
    };
    let args = ConvertArgs {
        run: args,
        layout: LayoutArg::Nested,
        strict: false,
        write: WriteArgs::default(),
    };
    convert(runtime, access, &args, false)?;

    let movie =
        RunName::Directory(RUN_NAME.to_owned()).store(Product::Img16, 1, Level::L1, Layout::Nested);
    let movie = serde_json::json!(l1.join(&movie).to_string());
    let program = quoted(&std::env::args_os().next().unwrap_or_default().to_string_lossy());
    let [run, l0, l1] = [run, l0, l1].map(|location| quoted(&location.to_string()));
    console::print(&format!(
        "\nThe run is simulated, with a few missing quabos on purpose. Try next:\n  \
         {program} view {l1}\n  \
         {program} inspect {run} --scan\n  \
         {program} verify {run} {l0} {l1}\n\
         and in Python:\n  \
         import xarray as xr; xr.open_zarr({movie})"
    ));
    Ok(())
}
