//! Does the work of the `wasm-bindgen` command, at the version that Cargo.lock pins.
//! The command itself takes minutes to install, and must match that version exactly.

use std::error::Error;

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [module, directory] = arguments.as_slice() else {
        return Err("usage: pano-bindgen MODULE.wasm OUTPUT_DIRECTORY".into());
    };
    Bindgen::new()
        .input_path(module)
        .web(true)?
        .typescript(true)
        .omit_default_module_path(false)
        .generate(directory)?;
    Ok(())
}
