//! The stores of which a run has one.

use pano_core::candidates::MOVIES;
use pano_core::events::shower_count;
use pano_core::events::store::EventsStore;
use pano_core::housekeeping::store::HousekeepingStore;
use pano_core::transients::store::TransientsStore;
use serde_json::{Value, json};

use super::{Inspection, key_lines};
use crate::operations::events::report::print_summary;
use crate::operations::transients::report::print_movies;
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, count, print_section};

impl Inspection<'_> {
    pub(super) fn describe_events(&self, store: &EventsStore, in_full: bool) -> Value {
        let summary = &store.summary;
        if !self.as_json {
            let showers = count(shower_count(&summary.streams));
            let shared = count(summary.coincidences.counts.count);
            terminal::print(&format!("  events, with {showers} showers and {shared} coincidences"));
        }
        if !self.as_json && in_full {
            terminal::print("");
            print_summary(&summary.streams, &summary.coincidences);

            print_section("settings", &key_lines(&json!(summary.settings)));
        }
        json!({
            "kind": "events",
            "run": summary.run,
            "streams": summary.streams,
            "coincidences": summary.coincidences,
            "settings": summary.settings,
        })
    }

    pub(super) fn describe_transients(&self, store: &TransientsStore, in_full: bool) -> Value {
        let summary = &store.summary;
        if !self.as_json {
            let rows = count(summary.movies.iter().map(|movie| movie.rows).sum());
            let rules = match summary.has_older_rules() {
                true => ", from older rules that list no candidates; --overwrite searches again",
                false => "",
            };
            terminal::print(&format!("  transients, with {rows} rows{rules}"));
        }
        if !self.as_json && in_full {
            terminal::print("");
            print_movies(&summary.movies);
            terminal::print_candidates(MOVIES, summary.candidates.as_ref());
            print_section("settings", &key_lines(&json!(summary.settings)));
        }
        json!({
            "kind": "transients",
            "run": summary.run,
            "movies": summary.movies,
            "candidates": summary.candidates,
            "older_rules": summary.has_older_rules(),
            "settings": summary.settings,
        })
    }

    pub(super) fn describe_housekeeping(&self, store: &HousekeepingStore) -> Value {
        if !self.as_json {
            let mut findings = RankedFindings::default();
            findings.add("housekeeping", &store.overview.findings);
            findings.print();
        }
        json!({"kind": "housekeeping", "findings": store.overview.findings})
    }
}
