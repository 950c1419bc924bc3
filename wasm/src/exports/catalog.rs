//! Finding out what there is to open.

use js_sys::{Array, Uint8Array};
use pano_core::housekeeping::store::Overview;
use pano_core::io::{Source, read_small};
use pano_core::store::{Level, RunManifest, Schema, Settings};
use pano_core::stream::{Listing, StreamFiles};
use pano_core::{AnyStore, Error, Product, limits, pff, run_configs, simulate};
use serde_json::json;
use wasm_bindgen::prelude::*;

use super::{Reply, sized};
use crate::host::{ByteSource, Host};
use crate::js;

/// The streams among one directory's files, its settings, and what is wrong with the rest.
#[wasm_bindgen(js_name = listRun)]
pub async fn list_run(source: ByteSource, names: Vec<String>, sizes: Vec<f64>) -> Reply {
    let (host, files) = (Host::of_files(source), sized(names, &sizes));
    let listing = Listing::of(&files);
    let (configs, config_warnings) = host.deliver(run_configs::read(&host, &files).await)?;
    let unusable = listing.unusable.iter().map(Error::to_string).collect();
    let warnings = [unusable, listing.warnings, config_warnings].concat();
    let stream = |stream: &StreamFiles| json!({"product": stream.product, "module": stream.module});
    Ok(js::plain(&json!({
        "streams": listing.streams.iter().map(stream).collect::<Vec<_>>(),
        "housekeeping": listing.housekeeping.iter().map(|file| &file.0).collect::<Vec<_>>(),
        "runConfigs": configs,
        "warnings": warnings,
    })))
}

/// The devices and time span of a housekeeping file.
#[wasm_bindgen(js_name = readHousekeeping)]
pub async fn read_housekeeping(source: ByteSource, name: String) -> Reply {
    let host = Host::of_files(source);
    let size = host.deliver(host.size(&name).await)?;
    Ok(js::plain(&json!(host.deliver(pff::read_housekeeping(&host, &name, size).await)?)))
}

/// The findings and plots of a run's housekeeping files.
#[wasm_bindgen(js_name = housekeepingOfFiles)]
pub async fn housekeeping_of_files(
    source: ByteSource,
    names: Vec<String>,
    sizes: Vec<f64>,
) -> Reply {
    let host = Host::of_files(source);
    let files = Listing::of(&sized(names, &sizes)).housekeeping;
    Ok(js::plain(&json!(host.deliver(Overview::read(&host, &files).await)?)))
}

/// The same from its store; null if that is not finished.
#[wasm_bindgen(js_name = housekeepingOfStore)]
pub async fn housekeeping_of_store(source: ByteSource) -> Reply {
    let host = Host::of_store(source);
    let overview = match AnyStore::open(&host).await {
        Ok(AnyStore::Housekeeping(store)) => Ok(Some(store.overview)),
        Ok(_) | Err(Error::Unfinished { .. }) => Ok(None),
        Err(error) => Err(error),
    };
    Ok(js::plain(&json!(host.deliver(overview)?)))
}

/// The stores that a manifest lists.
#[wasm_bindgen(js_name = readManifest)]
pub async fn read_manifest(source: ByteSource, key: String) -> Reply {
    let host = Host::of_store(source);
    let bytes = host.deliver(read_small(&host, &key, limits::METADATA_BYTES).await)?;
    let location = host.locate(&key);
    let manifest = match bytes.as_deref().map(RunManifest::parse) {
        None => Err(Error::Missing { location }),
        Some(Ok(manifest)) => Ok(js::plain(&json!(manifest.paths()))),
        Some(Err(error)) => {
            let reason = format!("this is not a run's manifest ({error}); check the address");
            Err(Error::Unsupported { location, reason })
        }
    };
    host.deliver(manifest)
}

/// The key of the first images in any store of ours. It tells an unfinished store from none.
#[wasm_bindgen(js_name = firstShardKey)]
pub fn first_shard_key() -> String {
    let product = Product::Img16;
    let schema = Schema { product, frames: 1, settings: Settings::new(Level::L0, product) };
    schema.columns()[0].1.key(0)
}

/// The path and bytes of each file of the simulated run.
#[wasm_bindgen(js_name = sampleRun)]
pub fn sample_run() -> Array {
    let file = |(name, bytes): (String, Vec<u8>)| {
        let path = format!("{}/{name}", simulate::RUN_NAME);
        js::object([("path", path.into()), ("bytes", Uint8Array::from(&bytes[..]).into())])
    };
    simulate::run().into_iter().map(file).collect()
}
