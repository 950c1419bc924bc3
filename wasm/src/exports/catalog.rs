//! Finding out what there is to open.

use pano_core::io::{Source, read_small};
use pano_core::pff::{self, Housekeeping};
use pano_core::store::{Manifest, RunName};
use pano_core::{Error, limits, simulate};
use tsify::{Ts, Tsify};
use wasm_bindgen::prelude::*;

use super::Reply;
use crate::host::{ByteSource, Host};
use crate::js;

#[wasm_bindgen]
pub async fn read_housekeeping(source: ByteSource, name: String) -> Reply<Ts<Housekeeping>> {
    let host = Host::for_files(source);
    let size = host.deliver(host.size(&name).await)?;
    host.deliver(pff::read_housekeeping(&host, &name, size).await).map(js::plain)
}

#[wasm_bindgen]
pub fn is_manifest_folder(name: &str) -> bool {
    RunName::from_manifest_folder(name).is_some()
}

/// The paths of the stores that a manifest lists.
#[wasm_bindgen]
pub async fn read_manifest(source: ByteSource, key: String) -> Reply<Vec<String>> {
    let host = Host::for_store(source);
    let bytes = host.deliver(read_small(&host, &key, limits::METADATA_BYTES).await)?;
    let location = host.locate(&key);
    host.deliver(match bytes.as_deref().map(Manifest::parse) {
        None => Err(Error::Missing { location }),
        Some(Ok(manifest)) => Ok(manifest.paths().to_vec()),
        Some(Err(error)) => {
            let reason = format!("this is not a run's manifest ({error}); check the address");
            Err(Error::Unsupported { location, reason })
        }
    })
}

#[derive(Tsify)]
pub struct SampleFile {
    path: String,
    #[tsify(type = "Uint8Array<ArrayBuffer>")]
    bytes: Vec<u8>,
}

#[wasm_bindgen]
pub fn sample_run() -> Vec<Ts<SampleFile>> {
    let mut files = Vec::new();
    for (name, bytes) in simulate::run() {
        let path = format!("{}/{name}", simulate::RUN_NAME);
        files.push(js::object!(SampleFile { path, bytes } = SampleFile { path, bytes }));
    }
    files
}
