//! A store's arrays and provenance.

use std::collections::BTreeMap;

use futures::executor::block_on;
use pano_core::Result;
use pano_core::quality::Health;
use pano_core::store::{RunName, SourceFile, Store};
use pano_core::zarr::{Array, ArrayReader};
use serde_json::{Value, json};

use super::{Inspection, health_lines};
use crate::pipeline::FrameSource;
use crate::storage::Dir;
use crate::terminal::{self, count, label, print_section};

impl Inspection<'_> {
    /// Prints a summary, and `in_full` the arrays and provenance too. Returns the JSON report.
    pub(super) fn of_store(&self, dir: &Dir, store: Store, in_full: bool) -> Result<Value> {
        let health = self.scan.then(|| self.scan_store(dir, &store)).transpose()?;
        // Packets cannot be counted without headers.
        let health = health.as_ref().filter(|_| store.has_headers());
        if !self.as_json {
            print_summary(dir, &store);
            if in_full {
                print_details(&store);
            }
            if in_full || self.scan {
                let lines = health.map(health_lines).unwrap_or_default();
                print_section("quality", &[lines, warnings(&store, health)].concat());
            }
        }
        Ok(report(dir, &store, health))
    }

    /// Decodes every chunk, which checks its checksum.
    fn scan_store(&self, dir: &Dir, store: &Store) -> Result<Health> {
        let mut source = FrameSource::of_store(dir, store.clone(), &self.pipeline.console);
        let health = self.health(&mut source)?;
        let columns = store.frame_columns().into_iter().map(|column| column.path(store.layout));
        let read: Vec<_> =
            columns.chain(store.images().map(|images| images.path.clone())).collect();
        let others = store.arrays.values().filter(|array| !read.contains(&array.path));
        self.decode_all(dir, others)?;
        Ok(health)
    }

    /// Decoding a chunk checks its checksum.
    pub(super) fn decode_all<'a>(
        &self,
        dir: &Dir,
        arrays: impl Iterator<Item = &'a Array>,
    ) -> Result<()> {
        let decode = |array: &Array| {
            let (dir, mut reader) = (dir.clone(), ArrayReader::new(array.clone()));
            let mut firsts = (0..array.rows()).step_by(array.chunk_rows as usize);
            firsts.try_for_each(|row| block_on(reader.read(&dir, row..row + 1)).map(drop))
        };
        self.pipeline.threads.in_order(arrays, decode, Ok)
    }
}

pub(super) fn array_reports(arrays: &BTreeMap<String, Array>) -> Vec<Value> {
    let report = |array: &Array| {
        json!({
            "path": array.path, "data_type": array.data_type, "shape": array.shape,
            "chunk_rows": array.chunk_rows, "object_rows": array.object_rows,
        })
    };
    arrays.values().map(report).collect()
}

fn report(dir: &Dir, store: &Store, health: Option<&Health>) -> Value {
    let run = RunName::of_store(&dir.location().split().1);
    json!({
        "kind": "store",
        "run": run.as_ref().map(RunName::text),
        "location": dir.location().to_string(),
        "writer": store.writer,
        "level": store.level,
        "layout": store.layout,
        "product": store.product,
        "module": store.module,
        "frames": store.frames,
        "arrays": array_reports(&store.arrays),
        "attributes": store.attributes,
        "scan": health,
        "warnings": warnings(store, health),
    })
}

fn warnings(store: &Store, health: Option<&Health>) -> Vec<String> {
    let recorded =
        store.attributes.as_ref().and_then(|ours| Some(ours.quality.as_ref()?.warnings()));
    let counted = recorded.or(health.map(|health| health.tally.counts.warnings()));
    let scanned = health.map(Health::warnings).unwrap_or_default();
    [store.warnings(), counted.unwrap_or_default(), scanned].concat()
}

fn print_summary(dir: &Dir, store: &Store) {
    terminal::print(&terminal::one_line(&dir.location().to_string()));
    terminal::print(&format!(
        "  {} of {}, {} frames, written by {}",
        store.level,
        label(store.product, store.module),
        count(store.frames),
        json!(store.writer).as_str().unwrap_or_default()
    ));
    if let Some(ours) = &store.attributes
        && let (Some(first), Some(last)) = (&ours.first_time, &ours.last_time)
    {
        terminal::print(&terminal::one_line(&format!("  from {first} to {last}")));
    }
}

pub(super) fn print_arrays(arrays: &BTreeMap<String, Array>) {
    let header = ["array", "type", "shape", "rows per chunk", "per object"];
    let rows = arrays.values().map(array_row).collect();
    terminal::print(&format!("\n{}", terminal::table(&header, 3..5, rows)));
}

fn print_details(store: &Store) {
    print_arrays(&store.arrays);
    if let Some(ours) = &store.attributes {
        let files: Vec<_> = ours.origin.source_files.iter().map(file_line).collect();
        print_section("source files", &files);
        print_section("settings", &key_lines(&json!(ours.settings)));
    }
    print_section("run configs", &key_lines(&json!(store.shareable_run_configs())));
}

fn array_row(array: &Array) -> Vec<String> {
    vec![
        array.path.clone(),
        array.data_type.to_string(),
        format!("{:?}", array.shape),
        count(array.chunk_rows),
        count(array.object_rows),
    ]
}

fn file_line(file: &SourceFile) -> String {
    format!("{}: {}, {} frames", file.name, terminal::size(file.size), count(file.frames))
}

pub(super) fn key_lines(object: &Value) -> Vec<String> {
    let entries = object.as_object().into_iter().flatten();
    entries.map(|(key, value)| format!("{key}: {value}")).collect()
}
