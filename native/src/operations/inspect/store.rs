//! A stream's store: its findings and provenance.

use pano_core::Input;
use pano_core::quality::warnings;
use pano_core::run::Scan;
use pano_core::store::{EXPORTED_FROM, SourceFile, Store, StoreName};
use pollster::block_on;
use serde_json::{Value, json};

use super::{Inspection, health_lines, key_lines};
use crate::storage::Dir;

use crate::terminal::{self, count, label, print_section};

impl Inspection<'_> {
    pub(super) fn describe_stream(
        &self,
        dir: &Dir,
        store: &Store,
        scan: Option<&Scan>,
        in_full: bool,
    ) -> Value {
        let stored = store.assessment().map(|stored| &stored.findings);
        let findings = scan.map(|scan| &scan.assessment.findings).or(stored);
        let all = [store.caveats(), findings.cloned().unwrap_or_else(|| store.findings())].concat();
        // Packets cannot be counted without headers.
        let health = scan.map(|scan| &scan.health).filter(|_| store.has_headers());
        if !self.as_json {
            print_summary(store);
            if in_full || self.scan {
                print_section("warnings", &warnings(&store.caveats()));
                print_section("quality", &health.map(health_lines).unwrap_or_default());
            }
            if in_full {
                print_provenance(store);
            }
        }
        json!({
            "kind": "store",
            "run": StoreName::parse(&dir.location().split().1).run,
            "writer": store.writer,
            "level": store.level,
            "layout": store.layout,
            "product": store.product,
            "module": store.module,
            "frames": store.frames,
            "attributes": store.attributes,
            EXPORTED_FROM: store.root_attributes.get(EXPORTED_FROM),
            "scan": health,
            "findings": findings,
            "warnings": warnings(&all),
        })
    }

    pub(super) fn scan_store(&self, dir: &Dir, store: &Store) -> pano_core::Result<Scan> {
        let scan =
            block_on(Scan::read(dir, &mut Input::Store(Box::new(store.clone())), self.pipeline))?;
        let mut read: Vec<_> =
            store.frame_columns().iter().map(|column| column.path(store.layout)).collect();
        read.extend(store.images().map(|images| images.path.clone()));
        let others = store.arrays.values().filter(|array| !read.contains(&array.path));
        self.pipeline.decode_all(dir, others)?;
        Ok(scan)
    }
}

fn print_summary(store: &Store) {
    let (stream, frames) = (label(store.product, store.module), count(store.frames));
    let (level, writer) = (store.level, json!(store.writer));
    let writer = writer.as_str().unwrap_or_default();
    terminal::print(&format!("  {level} of {stream}, {frames} frames, written by {writer}"));
    if let Some(ours) = &store.attributes
        && let (Some(first), Some(last)) = (&ours.first_time, &ours.last_time)
    {
        terminal::print(&terminal::one_line(&format!("  from {first} to {last}")));
    }
}

fn print_provenance(store: &Store) {
    if let Some(source) = store.root_attributes.get(EXPORTED_FROM) {
        print_section("exported from", &key_lines(source));
    }
    if let Some(ours) = &store.attributes {
        let line = |file: &SourceFile| {
            format!("{}: {}, {} frames", file.name, terminal::size(file.size), count(file.frames))
        };
        print_section("source files", &Vec::from_iter(ours.origin.source_files.iter().map(line)));
        print_section("settings", &key_lines(&json!(ours.settings)));
    }
    print_section("run configs", &key_lines(&json!(store.shareable_run_configs())));
}
