//! What an observer is told.

use pano_core::Input;
use pano_core::events::{Clock, CoincidenceSummary, OffsetFit, StreamSummary, Summary};
use pano_core::quality::{Finding, warnings};
use serde::Serialize;

use crate::lifecycle::{Action, Place};
use crate::terminal::{self, count, label, one_line, print_section};

#[derive(Serialize, Default)]
pub(super) struct RunReport {
    pub name: String,
    store: String,
    table: String,
    pub action: Option<Action>,
    streams: Vec<StreamSummary>,
    coincidences: Option<CoincidenceSummary>,
    pub warnings: Vec<String>,
    pub error: Option<String>,
}

impl RunReport {
    pub(super) fn new(name: &str, place: &Place) -> Self {
        let store = place.dir.location().to_string();
        let table =
            place.parent.location().join(place.table.as_deref().unwrap_or_default()).to_string();
        Self { name: name.to_owned(), store, table, ..Self::default() }
    }

    pub(super) fn warn_of(&mut self, input: &Input, findings: &[Finding]) {
        let label = label(input.product(), input.module());
        self.warnings.extend(warnings(findings).iter().map(|text| format!("{label}: {text}")));
    }

    pub(super) fn describe(&mut self, summary: Summary) {
        (self.streams, self.coincidences) = (summary.streams, Some(summary.coincidences));
    }

    pub(super) fn print(&self, is_dry_run: bool) {
        terminal::print_run_title(&self.name);
        if let Some(coincidences) = &self.coincidences {
            print_summary(&self.streams, coincidences);
            terminal::print("");
        }
        if let Some(action) = self.action {
            action.print(&self.store, is_dry_run);
            action.print(&self.table, is_dry_run);
        }
    }
}

pub fn print_summary(streams: &[StreamSummary], shared: &CoincidenceSummary) {
    let row = |stream: &StreamSummary| {
        let counts =
            [stream.frames, stream.events, stream.with_ellipse, stream.flooded, stream.showers];
        [label(stream.product, Some(stream.module))].into_iter().chain(counts.map(count)).collect()
    };
    let header = ["stream", "frames", "events", "with an ellipse", "flooded", "showers"];
    terminal::print(&terminal::table(&header, 1..6, streams.iter().map(row).collect()));
    if shared.modules.len() < 2 {
        return terminal::print("\nThere is only one module, so there are no coincidences.");
    }
    let clock = if shared.clock == Clock::Board { "board" } else { "host" };
    terminal::print(&format!("\nclock: {clock}, since {}", one_line(&shared.clock_reason)));
    for offset in &shared.offsets {
        terminal::print(&format!("  module {}: {}", offset.module, offset_in_words(&offset.fit)));
    }
    let has_both = |stream: &&StreamSummary| {
        let is_whole_camera = |other: &StreamSummary| {
            other.module == stream.module && other.events > 0 && !other.product.is_single_quabo()
        };
        stream.product.is_single_quabo() && streams.iter().any(is_whole_camera)
    };
    for module in streams.iter().filter(has_both).map(|stream| stream.module) {
        terminal::print(&format!(
            "Module {module} takes part with ph1024; pass --product ph256 for its other stream."
        ));
    }
    print_counts(shared);
    let listed = shared.first.iter().map(|listed| {
        let members = listed.members.iter().map(|member| {
            let name = format!("module {} event {}", member.module, member.event);
            if member.delta_ns == 0 {
                name
            } else {
                format!("{name} (+{})", duration(member.delta_ns.into()))
            }
        });
        format!("{}  {}", listed.time, members.collect::<Vec<_>>().join(", "))
    });
    let is_all = shared.first.len() as u64 == shared.count;
    let title = if is_all { "coincidences" } else { "the first coincidences; the table has all" };
    print_section(title, &listed.collect::<Vec<_>>());
}

fn print_counts(shared: &CoincidenceSummary) {
    let row = |name: String, found: u64, chance: Option<f64>| {
        vec![name, count(found), chance.map_or("unknown".to_owned(), |mean| format!("{mean:.1}"))]
    };
    let mut rows = vec![row("all".to_owned(), shared.count, shared.expected_by_chance)];
    for pair in &shared.by_pair {
        let [a, b] = pair.modules;
        rows.push(row(format!("modules {a} and {b}"), pair.count, pair.expected_by_chance));
    }
    for size in &shared.by_multiplicity {
        let name = format!("{} modules at once", size.modules);
        rows.push(row(name, size.count, size.expected_by_chance));
    }
    let title = format!("coincidences within {}", duration(shared.window_ns));
    let table = terminal::table(&[&title, "found", "expected by chance"], 1..3, rows);
    terminal::print(&format!("\n{table}"));
    if shared.expected_by_chance.is_none() {
        terminal::print(
            "The run is too short to slide by whole seconds, so chance is not measured.",
        );
    }
}

fn offset_in_words(fit: &OffsetFit) -> String {
    let ms = |ns: i64| ns as f64 / 1e6;
    match *fit {
        OffsetFit::Reference => "the reference".to_owned(),
        OffsetFit::NotFound => {
            "no offset could be found: it shares too few showers with the others, or its host is \
             further off than events.max_offset_ms. Its host's clock is used as it is"
                .to_owned()
        }
        OffsetFit::Fitted {
            reference,
            median_ns,
            least_ns,
            greatest_ns,
            error_ns,
            worst_error_ns,
        } => format!(
            "offset {:+.2} ± {:.2} ms from module {reference}; through the run {:+.2} to {:+.2} ms, at worst ± {:.2}",
            ms(median_ns),
            ms(error_ns),
            ms(least_ns),
            ms(greatest_ns),
            ms(worst_error_ns)
        ),
    }
}

fn duration(ns: i64) -> String {
    match ns {
        ..1_000 => format!("{ns} ns"),
        1_000..1_000_000 => format!("{} µs", ns as f64 / 1e3),
        _ => format!("{} ms", ns as f64 / 1e6),
    }
}
