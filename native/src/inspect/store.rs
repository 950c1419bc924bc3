//! A store's arrays and provenance.

use futures::executor::block_on;
use pano_core::quality::Health;
use pano_core::store::{Store, StoreReader};
use serde_json::{Value, json};

use super::{health, health_lines, print_section};
use crate::console::{self, Console};
use crate::run::label;
use crate::storage::Dir;

/// Decodes every chunk, which checks its checksum, and goes through the headers.
pub(super) fn scan(dir: &Dir, store: &Store, console: &Console) -> pano_core::Result<Health> {
    let label = format!("{}: reading", label(store.product, store.module));
    let bytes = store.arrays.values().map(|array| array.rows() * array.row_bytes() as u64).sum();
    let progress = console.progress(label, bytes, bytes);
    for array in store.arrays.values() {
        let mut reader = store.reader(dir, &array.path)?;
        for start in (0..array.rows()).step_by(array.chunk_rows as usize) {
            block_on(reader.read(dir, start..start + 1))?;
            progress.add(array.chunk_rows.min(array.rows() - start) * array.row_bytes() as u64);
        }
    }
    let unseen = console.progress(String::new(), 0, 0);
    health(StoreReader::headers_only(dir, store), store.product, store.frames, &unseen)
}

pub(super) fn report(dir: &Dir, store: &Store, health: Option<&Health>) -> Value {
    let arrays = store.arrays.values().map(|array| {
        json!({
            "path": array.path, "data_type": array.data_type, "shape": array.shape,
            "chunk_rows": array.chunk_rows, "object_rows": array.object_rows,
        })
    });
    json!({
        "kind": "store",
        "location": dir.location().to_string(),
        "writer": store.writer,
        "level": store.level,
        "layout": store.layout,
        "product": store.product,
        "module": store.module,
        "frames": store.frames,
        "arrays": arrays.collect::<Vec<_>>(),
        "attributes": store.attributes,
        "scan": health,
        "warnings": warnings(store, health),
    })
}

fn warnings(store: &Store, health: Option<&Health>) -> Vec<String> {
    let recorded =
        store.attributes.as_ref().and_then(|ours| Some(ours.quality.as_ref()?.warnings()));
    let counted = recorded.or(health.map(|health| health.tally.counts.warnings()));
    [counted.unwrap_or_default(), health.map(Health::warnings).unwrap_or_default()].concat()
}

/// Prints a summary, and `in_full` the arrays and provenance too.
pub(super) fn print(dir: &Dir, store: &Store, health: Option<&Health>, in_full: bool) {
    console::print(&console::one_line(&dir.location().to_string()));
    console::print(&format!(
        "  {} of {}, {} frames, written by {}",
        store.level,
        label(store.product, store.module),
        console::count(store.frames),
        json!(store.writer).as_str().unwrap_or_default()
    ));
    let ours = store.attributes.as_ref();
    if let Some((first, last)) =
        ours.and_then(|ours| ours.first_time.as_ref().zip(ours.last_time.as_ref()))
    {
        console::print(&console::one_line(&format!("  from {first} to {last}")));
    }
    if in_full {
        let row = |array: &pano_core::zarr::Array| {
            let (chunk, object) =
                (console::count(array.chunk_rows), console::count(array.object_rows));
            vec![
                array.path.clone(),
                array.data_type.to_string(),
                format!("{:?}", array.shape),
                chunk,
                object,
            ]
        };
        let header = ["array", "type", "shape", "rows per chunk", "per object"];
        console::print(&format!(
            "\n{}",
            console::table(&header, 3..5, store.arrays.values().map(row).collect())
        ));
        let pairs = |value: Value| {
            value
                .as_object()
                .into_iter()
                .flatten()
                .map(|(key, value)| format!("{key}: {value}"))
                .collect::<Vec<_>>()
        };
        let files = ours.iter().flat_map(|ours| &ours.origin.source_files);
        let files = files.map(|file| {
            format!(
                "{}: {}, {} frames",
                file.name,
                console::size(file.size),
                console::count(file.frames)
            )
        });
        print_section("source files", &files.collect::<Vec<_>>());
        print_section("settings", &pairs(json!(ours.map(|ours| ours.settings))));
        print_section("run configs", &pairs(json!(store.shareable_run_configs())));
    }
    if in_full || health.is_some() {
        print_section(
            "quality",
            &[health.map(health_lines).unwrap_or_default(), warnings(store, health)].concat(),
        );
    }
}
