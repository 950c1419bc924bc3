//! The arrays of a store of any kind.

use std::collections::BTreeMap;

use pano_core::zarr::Array;
use serde_json::{Value, json};

use crate::terminal::{self, count};

pub(super) fn report(arrays: &BTreeMap<String, Array>) -> Value {
    let report = |array: &Array| {
        json!({
            "path": array.path, "data_type": array.data_type, "shape": array.shape,
            "chunk_rows": array.chunk_rows, "object_rows": array.object_rows,
        })
    };
    arrays.values().map(report).collect()
}

pub(super) fn print(arrays: &BTreeMap<String, Array>) {
    let row = |array: &Array| {
        let (shape, chunk) = (format!("{:?}", array.shape), count(array.chunk_rows));
        vec![
            array.path.clone(),
            array.data_type.to_string(),
            shape,
            chunk,
            count(array.object_rows),
        ]
    };
    let header = ["array", "type", "shape", "rows per chunk", "per object"];
    let table = terminal::table(&header, 3..5, arrays.values().map(row).collect());
    terminal::print(&format!("\n{table}"));
}
