//! A store's arrays and provenance.

use std::collections::BTreeMap;

use pano_core::Input;

use pano_core::quality::{Finding, Health, warnings};
use pano_core::store::{EXPORTED_FROM, RunName, SourceFile, Store};
use pano_core::zarr::Array;
use serde_json::{Value, json};

use super::{Inspection, Scan, health_lines};

use crate::failure::Result;
use crate::storage::Dir;
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, count, label, print_section};

impl Inspection<'_> {
    /// Prints a summary, and `in_full` the arrays and provenance too. Returns the JSON report.
    pub(super) fn of_store(&self, dir: &Dir, store: Store, in_full: bool) -> Result<Value> {
        let scan = self.scan.then(|| self.scan_store(dir, &store)).transpose()?;
        let stored = store.assessment().map(|stored| &stored.findings);
        let findings = scan.as_ref().map(|scan| &scan.findings).or(stored);
        // Packets cannot be counted without headers.
        let health = scan.as_ref().map(|scan| &scan.health).filter(|_| store.has_headers());
        if !self.as_json {
            print_summary(dir, &store);
            if in_full || self.scan {
                print_quality(&store, health, findings);
            }
            if in_full {
                print_details(&store);
            }
        }
        Ok(report(dir, &store, health, findings))
    }

    /// Decodes every chunk, which checks its checksum.
    fn scan_store(&self, dir: &Dir, store: &Store) -> Result<Scan> {
        let scan = self.scan(dir, &mut Input::Store(Box::new(store.clone())))?;
        let columns = store.frame_columns().into_iter().map(|column| column.path(store.layout));
        let read: Vec<_> =
            columns.chain(store.images().map(|images| images.path.clone())).collect();
        let others = store.arrays.values().filter(|array| !read.contains(&array.path));
        self.pipeline.decode_all(dir, others)?;
        Ok(scan)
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

fn report(
    dir: &Dir,
    store: &Store,
    health: Option<&Health>,
    findings: Option<&Vec<Finding>>,
) -> Value {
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
        EXPORTED_FROM: store.root_attributes.get(EXPORTED_FROM),
        "scan": health,
        "findings": findings,
        "warnings": warnings(store.caveats().iter().chain(findings.unwrap_or(&store.findings()))),
    })
}

fn print_quality(store: &Store, health: Option<&Health>, findings: Option<&Vec<Finding>>) {
    let all = [findings.cloned().unwrap_or_else(|| store.findings()), store.caveats()].concat();
    let mut ranked = RankedFindings::default();
    ranked.add(&label(store.product, store.module), &all);
    ranked.print();
    print_section("quality", &health.map(health_lines).unwrap_or_default());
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
    if let Some(source) = store.root_attributes.get(EXPORTED_FROM) {
        print_section("exported from", &key_lines(source));
    }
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
