//! An events store.

use pano_core::Result;
use pano_core::events::store::EventsStore;
use serde_json::{Value, json};

use super::Inspection;
use super::store::{array_reports, key_lines, print_arrays};
use crate::operations::events::report::print_summary;
use crate::storage::Dir;
use crate::terminal::{self, count, one_line, print_section};

impl Inspection<'_> {
    /// Prints a line, and `in_full` what was found and the arrays too. Returns the JSON report.
    pub(super) fn of_events(&self, dir: &Dir, store: &EventsStore, in_full: bool) -> Result<Value> {
        if self.scan {
            self.pipeline.decode_all(dir, store.arrays.values())?;
        }
        let summary = &store.summary;
        if !self.as_json {
            terminal::print(&one_line(&dir.location().to_string()));
            let showers = count(summary.streams.iter().map(|stream| stream.showers).sum());
            let shared = count(summary.coincidences.count);
            terminal::print(&format!("  events, with {showers} showers and {shared} coincidences"));
        }
        if !self.as_json && in_full {
            terminal::print("");
            print_summary(&summary.streams, &summary.coincidences);
            print_arrays(&store.arrays);
            print_section("settings", &key_lines(&json!(summary.settings)));
        }
        Ok(json!({
            "kind": "events",
            "location": dir.location().to_string(),
            "run": summary.run,
            "streams": summary.streams,
            "coincidences": summary.coincidences,
            "settings": summary.settings,
            "arrays": array_reports(&store.arrays),
        }))
    }
}
