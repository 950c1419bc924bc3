//! Rust values as JavaScript ones.

use js_sys::{JSON, Object, Reflect};
use wasm_bindgen::JsValue;

pub fn plain(value: &serde_json::Value) -> JsValue {
    JSON::parse(&value.to_string()).unwrap_or(JsValue::NULL)
}

/// For fields that JSON cannot carry: typed arrays.
pub fn object<const FIELDS: usize>(fields: [(&str, JsValue); FIELDS]) -> JsValue {
    let object = Object::new();
    for (name, value) in fields {
        // Setting a property of a new plain object cannot fail.
        let _ = Reflect::set(&object, &name.into(), &value);
    }
    object.into()
}
