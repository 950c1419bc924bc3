//! What JavaScript can call.

mod catalog;
mod recording;
mod run;
mod run_index;
mod showers;
mod store;
mod transients;
mod verdict;
mod zip;

type Reply<T> = Result<T, wasm_bindgen::JsValue>;
