//! What JavaScript can call.

mod catalog;
mod night;
mod recording;
mod run_index;
mod showers;
mod store;
mod transients;
mod zip;

type Reply<T> = Result<T, wasm_bindgen::JsValue>;
