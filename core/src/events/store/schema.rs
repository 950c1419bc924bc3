//! Every array and group of an events store.

use serde_json::{Value, json};

use crate::events::coincidences::Coincidences;
use crate::events::stream::PART_EVENTS;
use crate::events::table::{ADC, EVENTS};
use crate::events::{CoincidenceSummary, SIDE, StreamSummary, Summary};
use crate::store::table::Description;
use crate::store::{Metadata, documents};
use crate::zarr::DataType::{Float32, Float64, Int64, UInt8};
use crate::zarr::{ArraySpec, METADATA_KEY};

/// A viewer fetches this many pictures to show one.
const PICTURE_CHUNK_EVENTS: u64 = 64;
pub(super) const COINCIDENCES: &str = "coincidences";
pub(super) const OFFSET_AXIS: &str = "offset_time";

/// Stores from before there was good time lack this, and the events' own `good`.
const ALL_GOOD: Description = Description::new("good", UInt8, "1 if all its events are good");
const FRAMES: Description = Description::new("frames", Int64, "the L0 frame of each quabo, or -1");
const PICTURES: [Description; 2] = [
    Description::new(
        "images",
        Float32,
        "the picture less the pedestal; NaN where there is no data",
    )
    .with_units(ADC),
    Description::new("mask", UInt8, "1 for the pixels of the shower"),
];
const MAPS: [Description; 2] = [
    Description::new("pedestal", Float64, "clipped mean of the sample").with_units(ADC),
    Description::new("noise", Float64, "clipped standard deviation of the sample").with_units(ADC),
];
const WINDOW_START: Description =
    Description::new("window_start_ns", Int64, "Unix time, in nanoseconds");
const MEMBERS: [Description; 2] = [
    Description::new("events", Int64, "each module's event, or -1"),
    Description::new(
        "delta_ns",
        Int64,
        "nanoseconds after the earliest on the chosen clock, or -1",
    ),
];
const MODULE: Description = Description::new("module", Int64, "module number");
const EARLIEST: Description =
    Description::new("unix_t_ns", Int64, "Unix time of the earliest, in nanoseconds");
const OFFSETS: [Description; 2] = [
    Description::new(
        "offset_ns",
        Float64,
        "nanoseconds that the host is ahead of its reference, or NaN",
    ),
    Description::new("offset_error_ns", Float64, "its standard error, in nanoseconds"),
];
const OFFSET_TIME: Description =
    Description::new("offset_unix_t_ns", Int64, "host time, in nanoseconds");

/// Returns the arrays of the table's columns.
pub(super) fn columns(stream: &StreamSummary) -> Vec<ArraySpec> {
    let is_stored = |column: &Description| column.name != "good" || stream.good_seconds.is_some();
    let spec = |column: Description| column.spec(&stream.group(), &[("event", stream.events)]);
    EVENTS.descriptions().filter(is_stored).map(spec).collect()
}

pub(super) fn frames(stream: &StreamSummary) -> ArraySpec {
    FRAMES.spec(&stream.group(), &[("event", stream.events), ("quabo", 4)])
}

fn stack(stream: &StreamSummary, description: Description, axis: (&str, u64)) -> ArraySpec {
    let spec = description.spec(&stream.group(), &[axis, ("y", SIDE as u64), ("x", SIDE as u64)]);
    let chunk_rows = PICTURE_CHUNK_EVENTS.min(axis.1.max(1).next_power_of_two());
    ArraySpec { chunk_rows, shard_rows: PART_EVENTS as u64, ..spec }
}

pub(super) fn pictures(stream: &StreamSummary) -> [ArraySpec; 2] {
    PICTURES.map(|picture| stack(stream, picture, ("event", stream.events)))
}

/// `pedestal`, `noise` and `window_start_ns`.
pub(super) fn windows(stream: &StreamSummary) -> [ArraySpec; 3] {
    let axis = ("window", stream.pedestal_windows);
    let [pedestal, noise] = MAPS.map(|map| stack(stream, map, axis));
    [pedestal, noise, WINDOW_START.spec(&stream.group(), &[axis])]
}

/// `events`, `delta_ns`, `module`, `unix_t_ns`, then the offsets, their errors and their times.
pub(super) fn coincidences(shared: &CoincidenceSummary, offset_times: usize) -> [ArraySpec; 7] {
    let axes = [("coincidence", shared.counts.count), ("module", shared.modules.len() as u64)];
    let offset_axes = [(OFFSET_AXIS, offset_times as u64), axes[1]];
    let [events, delta_ns] = MEMBERS.map(|members| members.spec(COINCIDENCES, &axes));
    let [offset, error] = OFFSETS.map(|offsets| offsets.spec(COINCIDENCES, &offset_axes));
    let module = MODULE.spec(COINCIDENCES, &axes[1..]);
    let unix_ns = EARLIEST.spec(COINCIDENCES, &axes[..1]);
    let times = OFFSET_TIME.spec(COINCIDENCES, &offset_axes[..1]);
    [events, delta_ns, module, unix_ns, offset, error, times]
}

pub(super) fn good_coincidences(shared: &CoincidenceSummary) -> ArraySpec {
    ALL_GOOD.spec(COINCIDENCES, &[("coincidence", shared.counts.count)])
}

pub(super) fn arrays(summary: &Summary, offset_times: usize) -> Vec<ArraySpec> {
    let mut arrays = Vec::new();
    for stream in &summary.streams {
        let pictures = pictures(stream).into_iter().filter(|_| summary.has_pictures());
        arrays.extend(columns(stream));
        arrays.extend(pictures.chain(windows(stream)).chain([frames(stream)]));
    }
    let shared = &summary.coincidences;
    arrays.extend(coincidences(shared, offset_times));
    arrays.extend(shared.counts.good_count.map(|_| good_coincidences(shared)));
    arrays
}

pub(super) fn metadata(summary: &Summary, found: &Coincidences) -> Metadata {
    let offset_times = found.offsets.as_ref().map_or(0, |offsets| offsets.times_ns().len());
    let arrays = arrays(summary, offset_times).into_iter();
    let arrays = arrays.map(|spec| (spec.path.clone(), spec.metadata()));
    let of_stream = |stream: &StreamSummary| (stream.group(), documents::group(json!(stream)));
    let shared = &summary.coincidences;
    let of_shared: Value = json!({
        "clock": shared.clock,
        "window_ns": shared.window_ns,
        "expected_by_chance": shared.counts.expected_by_chance,
        "good_expected_by_chance": shared.counts.good_expected_by_chance,
        "groups": found.streams.iter().map(|&at| summary.streams[at].group()).collect::<Vec<_>>(),
    });
    let groups = summary.streams.iter().map(of_stream);
    let groups = groups.chain([(COINCIDENCES.to_owned(), documents::group(of_shared))]);
    documents::consolidate(json!(summary), groups.chain(arrays))
}

/// Whether an events store could have the object `key`, or a staged form of it.
pub fn is_our_key(key: &str) -> bool {
    let mut parts = key.split('/');
    let (group, name) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let is_stream = ["ph256_module_", "ph1024_module_"]
        .iter()
        .any(|start| group.strip_prefix(start).is_some_and(|module| module.parse::<u32>().is_ok()));
    let arrays = match group {
        _ if is_stream => EVENTS
            .descriptions()
            .chain(PICTURES)
            .chain(MAPS)
            .chain([FRAMES, WINDOW_START])
            .collect(),
        COINCIDENCES => {
            [&MEMBERS[..], &OFFSETS, &[MODULE, EARLIEST, ALL_GOOD, OFFSET_TIME]].concat()
        }
        _ => return key.starts_with(METADATA_KEY),
    };
    name.starts_with(METADATA_KEY) || arrays.iter().any(|array| array.name == name)
}
