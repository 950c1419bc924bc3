//! The stores of which a run has one.

use pano_core::events::store::EventsStore;
use pano_core::housekeeping::store::HousekeepingStore;
use serde_json::{Value, json};

use super::Inspection;
use super::store::{array_reports, key_lines, print_arrays};
use crate::operations::events::report::print_summary;
use crate::storage::Dir;
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, count, one_line, print_section};

impl Inspection<'_> {
    pub(super) fn of_events(&self, dir: &Dir, store: &EventsStore, in_full: bool) -> Value {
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
        json!({
            "kind": "events",
            "location": dir.location().to_string(),
            "run": summary.run,
            "streams": summary.streams,
            "coincidences": summary.coincidences,
            "settings": summary.settings,
            "arrays": array_reports(&store.arrays),
        })
    }

    pub(super) fn of_housekeeping(&self, dir: &Dir, store: &HousekeepingStore) -> Value {
        if !self.as_json {
            terminal::print(&one_line(&dir.location().to_string()));
            let mut findings = RankedFindings::default();
            findings.add("housekeeping", &store.overview.findings);
            findings.print();
            print_arrays(&store.arrays);
        }
        json!({
            "kind": "housekeeping",
            "location": dir.location().to_string(),
            "findings": store.overview.findings,
            "arrays": array_reports(&store.arrays),
        })
    }
}
