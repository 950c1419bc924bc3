//! What JavaScript can call.

mod catalog;
mod recording;
mod showers;
mod zip;

use wasm_bindgen::JsValue;

type Reply<T = JsValue> = Result<T, JsValue>;

fn sized(names: Vec<String>, sizes: &[f64]) -> Vec<(String, u64)> {
    names.into_iter().zip(sizes.iter().map(|&size| size as u64)).collect()
}
