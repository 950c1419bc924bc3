//! Rust values as JavaScript ones, each under the TypeScript type that is generated for it.

use js_sys::{JSON, Object, Reflect};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tsify::{Ts, Tsify};
use wasm_bindgen::{JsError, JsValue};

// Both ways go through `Value`, whose code the download has anyway.
pub fn plain<T: Tsify + Serialize>(value: T) -> Ts<T> {
    Ts::new_unchecked(JSON::parse(&serde_json::json!(value).to_string()).unwrap_or(JsValue::NULL))
}

pub fn read<T: Tsify + DeserializeOwned>(value: Ts<T>) -> Result<T, JsValue> {
    let text = String::from(JSON::stringify(&value.into())?);
    let parsed = serde_json::from_slice(text.as_bytes()).and_then(serde_json::from_value);
    Ok(parsed.map_err(JsError::from)?)
}

/// For a struct with what JSON cannot carry: typed arrays and bigints. Every field must be named.
/// A `u64` would become a bigint, so it is given `as f64`.
macro_rules! object {
    ($name:ident { $($field:ident $(as $number:ty)?),* } = $value:expr) => {{
        let $name { $($field),* } = $value;
        $crate::js::with_fields::<$name>(&[$((stringify!($field), ($field $(as $number)?).into())),*])
    }};
}
pub(crate) use object;

pub fn with_fields<T: Tsify>(fields: &[(&str, JsValue)]) -> Ts<T> {
    let object = Object::new();
    for (name, value) in fields {
        let value = if value.is_undefined() { &JsValue::NULL } else { value };
        // Setting a property of a new plain object cannot fail.
        let _ = Reflect::set(&object, &(*name).into(), value);
    }
    Ts::new_unchecked(object.into())
}
