//! What JavaScript can call.

mod catalog;
mod logbook;
mod night;
mod recording;
mod showers;
mod store;
mod transients;
mod zip;

type Reply<T> = Result<T, wasm_bindgen::JsValue>;
