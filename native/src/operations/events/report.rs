//! What an observer is told.

use std::collections::BTreeMap;

use itertools::Itertools;
use pano_core::Input;
use pano_core::candidates::PULSE_HEIGHTS;
use pano_core::events::{
    Clock, CoincidenceSummary, MatchCounts, OffsetFit, SkySummary, StreamSummary, Summary,
    taking_part,
};
use pano_core::quality::periodic::named;
use pano_core::quality::words::rounded;
use pano_core::quality::{Finding, Kind, warnings};
use serde::Serialize;

use crate::operations::searching;
use crate::terminal::{self, count, label, one_line, print_section};

pub(super) type RunReport = searching::RunReport<FoundEvents>;

#[derive(Serialize, Default)]
pub struct FoundEvents {
    streams: Vec<StreamSummary>,
    coincidences: Option<CoincidenceSummary>,
    sky: Option<SkySummary>,
}

pub(super) fn print(found: &FoundEvents) {
    if let Some(coincidences) = &found.coincidences {
        print_summary(&found.streams, coincidences);
        if let Some(sky) = found.sky.as_ref().filter(|_| coincidences.modules.len() > 1) {
            terminal::print(&format!("\non the sky: {}", sky.in_words()));
        }
        terminal::print("");
    }
}

/// The verdict tells of damage.
pub(super) fn warn_of(report: &mut RunReport, input: &Input, findings: &[Finding]) {
    let label = label(input.product(), input.module());
    let others = warnings(findings.iter().filter(|finding| finding.kind != Kind::Damage));
    report.warnings.extend(others.iter().map(|text| format!("{label}: {text}")));
}

pub(super) fn describe(report: &mut RunReport, summary: Summary) {
    report.found = FoundEvents {
        streams: summary.streams,
        coincidences: Some(summary.coincidences),
        sky: summary.sky,
    };
}

pub fn print_summary(streams: &[StreamSummary], shared: &CoincidenceSummary) {
    print_streams(streams);
    if shared.modules.len() < 2 {
        return terminal::print("\nThere is only one module, so there are no coincidences.");
    }
    let (clock, reason) = (clock_name(shared.clock), one_line(&shared.clock_reason));
    terminal::print(&format!("\nclock: {clock}, since {reason}"));
    for offset in &shared.offsets {
        terminal::print(&format!("  module {}: {}", offset.module, offset_in_words(&offset.fit)));
    }
    for StreamSummary { module, product, .. } in taking_part(streams).iter().map(|&at| &streams[at])
    {
        let others =
            streams.iter().filter(|stream| stream.module == *module && stream.product != *product);
        for other in others.filter(|other| other.events > 0).map(|other| other.product) {
            terminal::print(&format!(
                "Module {module} takes part with {product}; pass --product {other} for its other stream."
            ));
        }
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
        let remark = if listed.good == Some(false) { "; not good" } else { "" };
        format!("{}  {}{remark}", listed.time, members.collect::<Vec<_>>().join(", "))
    });
    let is_all = shared.first.len() as u64 == shared.counts.count;
    let title = if is_all { "coincidences" } else { "the first coincidences; the table has all" };
    print_section(title, &listed.collect::<Vec<_>>());
    terminal::print_candidates(PULSE_HEIGHTS, shared.candidates.as_ref());
}

fn print_streams(streams: &[StreamSummary]) {
    let row = |stream: &StreamSummary| {
        let counts =
            [stream.frames, stream.events, stream.with_ellipse, stream.flooded, stream.showers];
        let over_time = exposure(Some(stream.showers), stream.good_seconds);
        let name = label(stream.product, Some(stream.module));
        [name].into_iter().chain(counts.map(count)).chain(over_time).collect()
    };
    let header = [
        "stream",
        "frames",
        "events",
        "with an ellipse",
        "flooded",
        "showers",
        "good time",
        "rate",
    ];
    terminal::print(&terminal::table(&header, 1..8, streams.iter().map(row).collect()));
    for stream in streams {
        let name = label(stream.product, Some(stream.module));
        remarks(stream)
            .iter()
            .for_each(|remark| terminal::print(&one_line(&format!("{name}: {remark}"))));
    }
    if streams.iter().any(|stream| stream.good_seconds.is_none()) {
        terminal::print(
            "Good time is unknown for this store, which version 0.1.1 made, so nothing is set \
             aside. Run events with --overwrite to have it.",
        );
    }
}

/// Tells how many of the `streams`' showers do not count, and why.
pub fn set_aside<'a>(streams: impl Iterator<Item = &'a StreamSummary>) -> Option<String> {
    let mut by_reason = BTreeMap::new();
    for (reason, showers) in streams.flat_map(|stream| &stream.set_aside) {
        *by_reason.entry(reason.as_str()).or_insert(0) += showers;
    }
    let part = |(&reason, &showers): (&&str, &u64)| {
        let words = match reason {
            "high_rate" => "bursts or high rate",
            "retrigger" => "re-triggers",
            other => other,
        };
        format!("{}: {}", words.replace('_', " "), count(showers))
    };
    let (total, parts) = (count(by_reason.values().sum()), by_reason.iter().map(part).join(", "));
    (!by_reason.is_empty())
        .then(|| format!("{total} set aside, and not counted as showers ({parts})"))
}

fn remarks(stream: &StreamSummary) -> Vec<String> {
    let mut remarks = Vec::from_iter(set_aside([stream].into_iter()));
    for period in &stream.periods {
        let (events, seconds) = (count(period.events), named(period.seconds * 1e9));
        remarks.push(format!("{events} events are periodic, every {seconds}"));
    }
    match stream.pedestal_jumps {
        0 => {}
        1 => remarks.push("a pedestal jumps, which starts a new window".to_owned()),
        jumps => {
            remarks.push(format!("pedestals jump {jumps} times, and each starts a new window"))
        }
    }
    remarks
}

/// The cells for good time, and for the rate of `found` in it.
fn exposure(found: Option<u64>, good_seconds: Option<f64>) -> [String; 2] {
    let Some((found, seconds)) = found.zip(good_seconds) else { return Default::default() };
    [format!("{} s", count(seconds.round() as u64)), rate(found as f64 / seconds)]
}

pub fn rate(hz: f64) -> String {
    if hz.is_finite() { format!("{} Hz", rounded(hz)) } else { String::new() }
}

fn print_counts(shared: &CoincidenceSummary) {
    let row = |name: String, counts: &MatchCounts| {
        let found = |found: Option<u64>| found.map_or("unknown".to_owned(), count);
        let chance =
            |mean: Option<f64>| mean.map_or("unknown".to_owned(), |mean| format!("{mean:.1}"));
        vec![
            name,
            count(counts.count),
            chance(counts.expected_by_chance),
            found(counts.good_count),
            chance(counts.good_expected_by_chance),
        ]
    };
    let mut rows = vec![row("all".to_owned(), &shared.counts)];
    for pair in &shared.by_pair {
        let [a, b] = pair.modules;
        let mut name = format!("modules {a} and {b}");
        if let Some((clock, ns)) =
            pair.clock.zip(pair.window_ns).filter(|own| own.0 != shared.clock)
        {
            name += &format!(" ({}, {})", clock_name(clock), duration(ns));
        }
        rows.push_mut(row(name, &pair.counts))
            .extend(exposure(pair.counts.good_count, pair.good_seconds));
    }
    for size in &shared.by_multiplicity {
        rows.push(row(format!("{} modules at once", size.modules), &size.counts));
    }
    let title = format!("coincidences within {}", duration(shared.window_ns));
    let header = [&title, "found", "expected by chance", "good", "by chance", "good time", "rate"];
    terminal::print(&format!("\n{}", terminal::table(&header, 1..7, rows)));
    if shared.counts.expected_by_chance.is_none() {
        terminal::print("The run is too short to slide, so chance is not measured.");
    }
}

fn clock_name(clock: Clock) -> &'static str {
    if clock == Clock::Board { "board" } else { "host" }
}

fn offset_in_words(fit: &OffsetFit) -> String {
    let ms = |ns: i64| ns as f64 / 1e6;
    match *fit {
        OffsetFit::Reference => "the reference".to_owned(),
        OffsetFit::NotFound => {
            "no offset could be found, so its host's clock is used as it is".to_owned()
        }
        OffsetFit::PartlyLost { reference, median_ns, .. } => format!(
            "its offset from module {reference} is lost for a part of the run, and otherwise about {:+.1} ms",
            ms(median_ns)
        ),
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
