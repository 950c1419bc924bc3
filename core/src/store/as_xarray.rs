//! Reading an array as xarray reads it: what changes that is honoured, or refused by name.

use std::collections::BTreeMap;

use serde_json::Value;

use super::documents::{Documents, damaged, is_nan, key};
use crate::io::Source;
use crate::zarr::{Array, ArraySpec};
use crate::{Error, Result};

const IMAGE_AXES: [&str; 3] = ["time", "y", "x"];
/// The attributes by which xarray changes an array's values.
pub(super) const DECODING: [&str; 6] =
    ["scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned", "dtype"];
/// How xarray writes a `_FillValue` of NaN: its eight bytes, in Base64.
const ENCODED_NAN: &str = "AAAAAAAA+H8=";

/// The array that `node` describes. Images come as (time, y, x), however they are stored.
pub(crate) fn array(
    source: &impl Source,
    path: &str,
    node: &Value,
    is_images: bool,
    is_complete: bool,
) -> Result<Array> {
    let refuse = |reason| Error::Unsupported { location: source.locate(&key(path)), reason };
    let array = if is_images && node["shape"].as_array().is_some_and(|shape| shape.len() == 3) {
        let axes = image_axes(&node["dimension_names"]).map_err(refuse)?;
        Array::with_axes(path, node, is_complete, axes).map_err(refuse)?
    } else {
        Array::parse(path, node, is_complete).map_err(refuse)?
    };
    match array.attributes.iter().find(|(name, value)| changes_values(&array, name, value)) {
        None => Ok(array),
        Some((name, value)) => Err(refuse(format!(
            "its attribute {name} ({value}) makes xarray read other values than those stored, \
             which is not supported; remove it, or save the values without it"
        ))),
    }
}

/// One of our own arrays, as we wrote it.
pub(crate) fn own_array(source: &impl Source, path: &str, node: &Value) -> Result<Array> {
    array(source, path, node, path == "images", true)
}

/// By path, the arrays that a store's root says it has. Those along `free_axis` may have any length.
pub(crate) async fn own_arrays(
    source: &impl Source,
    documents: &Documents,
    specs: Vec<ArraySpec>,
    free_axis: &str,
) -> Result<BTreeMap<String, Array>> {
    let mut arrays = BTreeMap::new();
    for spec in specs {
        let path = &spec.path;
        let node = documents.array(source, path).await?;
        let node = node.ok_or_else(|| damaged(source, format!("it lacks {path}")))?;
        let array = own_array(source, path, &node)?;
        let has_rows = array.rows() == spec.rows() || spec.axes[0].0 == free_axis;
        if !has_rows || array.data_type != spec.data_type || array.row_bytes() != spec.row_bytes() {
            return Err(damaged(source, format!("{path} is not as pano-native wrote it")));
        }
        arrays.insert(spec.path, array);
    }
    Ok(arrays)
}

/// Where time, y and x are among the stored axes. One of them may have another name.
fn image_axes(names: &Value) -> Result<Vec<usize>, String> {
    let Some(names) = names.as_array().filter(|names| names.iter().any(Value::is_string)) else {
        return Ok(vec![0, 1, 2]);
    };
    let named = IMAGE_AXES.map(|axis| names.iter().position(|name| name == axis));
    let left_over = (0..3).find(|axis| !named.contains(&Some(*axis)));
    let axes: Vec<_> = named.into_iter().filter_map(|axis| axis.or(left_over)).collect();
    if (0..3).all(|axis| axes.contains(&axis)) {
        return Ok(axes);
    }
    Err(format!(
        "its dimensions {} do not say which is time, y and x; rename them to those",
        Value::from(names.clone())
    ))
}

fn changes_values(array: &Array, name: &str, value: &Value) -> bool {
    match name {
        _ if value.is_null() => false,
        "scale_factor" => value.as_f64() != Some(1.0),
        "add_offset" => value.as_f64() != Some(0.0),
        "_FillValue" | "missing_value" => !is_nan(value) && value != ENCODED_NAN,
        "units" => value.as_str().is_some_and(|units| is_other_time(&array.path, units)),
        _ => DECODING.contains(&name),
    }
}

/// Whether `units` make dates of the array, and other ones than its name promises.
fn is_other_time(path: &str, units: &str) -> bool {
    let Some((unit, epoch)) = units.split_once(" since ") else { return false };
    let is_midnight = |time: &str| time.chars().all(|c| "0:.+ TZUC".contains(c));
    let is_unix = epoch.trim().strip_prefix("1970-01-01").is_some_and(is_midnight);
    !(is_unix && matches!((path, unit), ("unix_t_ns", "nanoseconds") | ("timestamps", "seconds")))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn axes_are_found_by_name() {
        for (names, expected) in [
            (json!(null), Some([0, 1, 2])),
            (json!([null, null, null]), Some([0, 1, 2])),
            (json!(["time", "x", "y"]), Some([0, 2, 1])),
            (json!(["y", "x", "frame"]), Some([2, 0, 1])),
            (json!(["time", "column", "row"]), None),
            (json!(["a", "b", "c", "time"]), None),
        ] {
            assert_eq!(image_axes(&names).ok(), expected.map(Vec::from), "{names}");
        }
    }

    #[test]
    fn only_unix_time_may_be_labelled_as_dates() {
        for (path, units, expected) in [
            ("images", "ADC counts", false),
            ("unix_t_ns", "nanoseconds since 1970-01-01 00:00:00", false),
            ("unix_t_ns", "seconds since 1970-01-01", true),
            ("unix_t_ns", "nanoseconds since 2024-07-25", true),
            ("headers/tv_sec", "seconds since 1970-01-01", true),
        ] {
            assert_eq!(is_other_time(path, units), expected, "{path} in {units}");
        }
    }
}
