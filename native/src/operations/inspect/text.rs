//! The reports of `inspect`, for a person.

use pano_core::AnyStore;
use pano_core::candidates::MOVIES;
use pano_core::events::shower_count;
use pano_core::quality::{Health, warnings};
use pano_core::store::{EXPORTED_FROM, SourceFile, Store};
use pano_core::verdict::Verdict;
use pano_core::zarr::Array;
use serde::Serialize;
use serde_json::json;

use super::run::{HousekeepingFile, RunFacts, StreamFacts};
use super::stores::{StoreFacts, StoresFacts};
use crate::operations::events::report::print_summary;
use crate::operations::transients::report::print_movies;
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, count, label, one_line, print, print_section, size, stream_table};

/// It has a `title` if it is one of several.
pub(super) fn print_run(
    title: Option<&str>,
    RunFacts { verdict, streams, housekeeping, .. }: &RunFacts,
) {
    title.into_iter().for_each(terminal::print_run_title);
    if let Some(verdict) = verdict {
        terminal::print_verdict(verdict);
        RankedFindings::new(verdict).print();
        print("");
    }
    if !streams.is_empty() {
        print(&stream_table(streams.iter().map(|facts| (&facts.stream, facts.span))));
    }
    for facts in streams {
        let name = label(facts.stream.product, Some(facts.stream.module));
        let lines = facts.scan.as_ref().map(|scan| health_lines(&scan.health));
        print_section(&name, &lines.unwrap_or_else(|| facts.warnings()));
    }
    for file in housekeeping {
        print_section(&file.name, &housekeeping_lines(file));
    }
    if !streams.iter().all(StreamFacts::is_exact) {
        print(
            "\nFrame counts are from each file's two ends; --scan reads every frame, and judges the night.",
        );
    }
}

pub(super) fn print_stores(StoresFacts { verdicts, stores, .. }: &StoresFacts) {
    for (name, verdict) in verdicts {
        if verdicts.len() > 1 {
            terminal::print_run_title(name);
        }
        print_stored_verdict(verdict);
    }
    stores.iter().for_each(|facts| print_store(facts, facts.scan.is_some()));
}

/// With its provenance and its arrays.
pub(super) fn print_one_store(facts: &StoreFacts, verdict: Option<&Verdict>) {
    verdict.into_iter().for_each(print_stored_verdict);
    print_store(facts, true);
    match &facts.store {
        AnyStore::Stream(store) => print_provenance(store),
        AnyStore::Events(store) => {
            print("");
            print_summary(&store.summary.streams, &store.summary.coincidences);
            print_keys("settings", &store.summary.settings);
        }
        AnyStore::Transients(store) => {
            print("");
            print_movies(&store.summary.movies);
            terminal::print_candidates(MOVIES, store.summary.candidates.as_ref());
            print_keys("settings", &store.summary.settings);
        }
        AnyStore::Housekeeping(_) => {}
    }
    let row = |Array { path, data_type, shape, chunk_rows, object_rows, .. }: &Array| {
        let (chunk, object) = (count(*chunk_rows), count(*object_rows));
        vec![path.clone(), data_type.to_string(), format!("{shape:?}"), chunk, object]
    };
    let header = ["array", "type", "shape", "rows per chunk", "per object"];
    let rows = facts.store.arrays().values().map(row).collect();
    print(&format!("\n{}", terminal::table(&header, 3..5, rows)));
}

fn print_stored_verdict(verdict: &Verdict) {
    terminal::print_verdict(verdict);
    // Of what was never assessed, silence would be no verdict.
    if !verdict.reported.is_empty() || verdict.span.is_some() {
        RankedFindings::new(verdict).print();
    }
    print("");
}

fn print_store(facts: &StoreFacts, with_quality: bool) {
    print(&one_line(&facts.dir.location().to_string()));
    match &facts.store {
        AnyStore::Stream(store) => {
            print_stream(store);
            if with_quality {
                print_section("warnings", &warnings(&store.caveats()));
                print_section("quality", &facts.health().map(health_lines).unwrap_or_default());
            }
        }
        AnyStore::Events(store) => {
            let showers = count(shower_count(&store.summary.streams));
            let shared = count(store.summary.coincidences.counts.count);
            print(&format!("  events, with {showers} showers and {shared} coincidences"));
        }
        AnyStore::Transients(store) => {
            let rows = count(store.summary.movies.iter().map(|movie| movie.rows).sum());
            let rules = match store.summary.has_older_rules() {
                true => ", from older rules that list no candidates; --overwrite searches again",
                false => "",
            };
            print(&format!("  transients, with {rows} rows{rules}"));
        }
        AnyStore::Housekeeping(store) => {
            let mut findings = RankedFindings::default();
            findings.add("housekeeping", &store.overview.findings);
            findings.print();
        }
    }
}

fn print_stream(store: &Store) {
    let (stream, frames) = (label(store.product, store.module), count(store.frames));
    let (level, writer) = (store.level, json!(store.writer));
    let writer = writer.as_str().unwrap_or_default();
    print(&format!("  {level} of {stream}, {frames} frames, written by {writer}"));
    if let Some(ours) = &store.attributes
        && let (Some(first), Some(last)) = (&ours.first_time, &ours.last_time)
    {
        print(&one_line(&format!("  from {first} to {last}")));
    }
}

fn print_provenance(store: &Store) {
    print_keys("exported from", &store.root_attributes.get(EXPORTED_FROM));
    if let Some(ours) = &store.attributes {
        let line = |file: &SourceFile| {
            format!("{}: {}, {} frames", file.name, size(file.size), count(file.frames))
        };
        print_section("source files", &Vec::from_iter(ours.origin.source_files.iter().map(line)));
        print_keys("settings", &ours.settings);
    }
    print_keys("run configs", &store.shareable_run_configs());
}

fn print_keys(title: &str, object: &impl Serialize) {
    let object = json!(object);
    let entries = object.as_object().into_iter().flatten();
    print_section(title, &Vec::from_iter(entries.map(|(key, value)| format!("{key}: {value}"))));
}

/// The lines that a full pass adds to a stream's or a store's report.
fn health_lines(health: &Health) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(step) = health.typical_step_seconds {
        lines.push(format!("typical step between frames: {step:.6} s"));
    }
    let [a, b, c, d] = health.packets_received.map(count);
    let received =
        format!("{a} from quabo 0, {b} from quabo 1, {c} from quabo 2, {d} from quabo 3");
    lines.push(format!("packets: {received}; {} lost", health.packets_lost.iter().sum::<u64>()));
    lines.push(format!("gaps in time: {}", health.gap_count));
    let clocks = &health.tally.counts.time_sources;
    let (locked, offset, host, none) = (clocks.locked, clocks.offset, clocks.host, clocks.none);
    lines.push(format!(
        "frames by clock: {locked} locked, {offset} offset, {host} host, {none} none"
    ));
    lines
}

fn housekeeping_lines(file: &HousekeepingFile) -> Vec<String> {
    let mut lines = vec![format!("housekeeping records, {}; no images", size(file.size))];
    let Some(records) = &file.records else { return lines };
    if let (Some(first), Some(last)) = (&records.first_time, &records.last_time) {
        lines.push(format!("from {first} to {last}"));
    }
    for (device, count) in &records.devices {
        lines.push(format!("{device}: {count} records"));
    }
    if records.unreadable_bytes > 0 {
        lines.push(format!("{} bytes are not records", records.unreadable_bytes));
    }
    lines
}
