//! A run's events.

use js_sys::{Float32Array, Float64Array, Int32Array, Uint8Array, Uint16Array};
use pano_core::recording;
use serde_json::json;
use wasm_bindgen::prelude::*;

use super::Reply;
use super::recording::Recording;
use crate::host::{ByteSource, Host};
use crate::js;

#[wasm_bindgen]
#[derive(Default)]
pub struct ShowerInputs(recording::ShowerInputs);

#[wasm_bindgen]
impl ShowerInputs {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    pub fn add(&mut self, recording: &Recording) {
        self.0.add(&recording.0);
    }
}

/// Each call takes the store as its only source, or else one source for each of its inputs.
#[wasm_bindgen]
pub struct Showers(recording::Showers);

#[wasm_bindgen]
impl Showers {
    #[wasm_bindgen(js_name = openStore)]
    pub async fn open_store(source: ByteSource) -> Reply<Showers> {
        let host = Host::of_store(source);
        host.deliver(recording::Showers::of_store(&host).await).map(Self)
    }

    pub async fn compute(sources: Vec<ByteSource>, inputs: ShowerInputs) -> Reply<Showers> {
        let hosts = hosts(sources, false)?;
        let showers = recording::Showers::compute(&hosts, inputs.0, &hosts[0].progress()).await;
        hosts[0].deliver(showers).map(Self)
    }

    pub fn summary(&self) -> JsValue {
        js::plain(&json!(self.0.summary()))
    }

    #[wasm_bindgen(js_name = coincidenceSeconds)]
    pub async fn coincidence_seconds(&self, sources: Vec<ByteSource>) -> Reply<Vec<f64>> {
        let hosts = hosts(sources, self.0.is_stored())?;
        hosts[0].deliver(self.0.coincidence_seconds(&hosts).await)
    }

    pub async fn columns(&self, sources: Vec<ByteSource>, stream: usize) -> Reply {
        let hosts = hosts(sources, self.0.is_stored())?;
        let columns = hosts[0].deliver(self.0.columns(&hosts, stream).await)?;
        Ok(js::object([
            ("seconds", Float64Array::from(&columns.seconds[..]).into()),
            ("pixels", Uint16Array::from(&columns.n_pixels[..]).into()),
            ("size", Float64Array::from(&columns.size[..]).into()),
            ("length", Float32Array::from(&columns.length[..]).into()),
            ("width", Float32Array::from(&columns.width[..]).into()),
            ("flooded", Uint8Array::from(&columns.flooded[..]).into()),
            ("coincidence", Int32Array::from(&columns.coincidence[..]).into()),
        ]))
    }

    pub async fn pictures(&self, sources: Vec<ByteSource>, stream: usize, event: usize) -> Reply {
        let hosts = hosts(sources, self.0.is_stored())?;
        Ok(js::plain(&json!(hosts[0].deliver(self.0.pictures(&hosts, stream, event).await)?)))
    }
}

/// At least one.
fn hosts(sources: Vec<ByteSource>, is_store: bool) -> Reply<Vec<Host>> {
    if sources.is_empty() {
        return Err(JsError::new("showers need a source").into());
    }
    Ok(sources.into_iter().map(if is_store { Host::of_store } else { Host::of_files }).collect())
}
