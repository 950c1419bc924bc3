//! Every array and group of an events store.

use serde_json::{Value, json};

use crate::events::coincidence_table::COINCIDENCES;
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
pub(super) const SHARED: &str = "coincidences";
pub(super) const OFFSET_AXIS: &str = "offset_time";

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
    let spec = |column: Description| column.spec(&stream.group(), &[("event", stream.events)]);
    EVENTS.descriptions().map(spec).collect()
}

pub(super) fn coincidence_columns(shared: &CoincidenceSummary) -> Vec<ArraySpec> {
    let spec = |column: Description| column.spec(SHARED, &[("coincidence", shared.counts.count)]);
    COINCIDENCES.descriptions().map(spec).collect()
}

/// Whether the release that wrote the store had this column of one of its tables.
fn has_column(summary: &Summary, spec: &ArraySpec) -> bool {
    let (group, name) = spec.path.split_once('/').unwrap_or_default();
    let mut before_good = EVENTS.descriptions().take_while(|column| column.name != "good");
    match name {
        _ if summary.sky.is_some() => true,
        "good" => summary.coincidences.counts.good_count.is_some(),
        _ if group == SHARED => name == "unix_t_ns",
        _ => before_good.any(|column| column.name == name),
    }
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

/// `events`, `delta_ns`, `module`, then the offsets, their errors and their times.
pub(super) fn coincidences(shared: &CoincidenceSummary, offset_times: usize) -> [ArraySpec; 6] {
    let axes = [("coincidence", shared.counts.count), ("module", shared.modules.len() as u64)];
    let offset_axes = [(OFFSET_AXIS, offset_times as u64), axes[1]];
    let [events, delta_ns] = MEMBERS.map(|members| members.spec(SHARED, &axes));
    let [offset, error] = OFFSETS.map(|offsets| offsets.spec(SHARED, &offset_axes));
    let module = MODULE.spec(SHARED, &axes[1..]);
    let times = OFFSET_TIME.spec(SHARED, &offset_axes[..1]);
    [events, delta_ns, module, offset, error, times]
}

pub(super) fn arrays(summary: &Summary, offset_times: usize) -> Vec<ArraySpec> {
    let mut arrays = Vec::new();
    for stream in &summary.streams {
        let pictures = pictures(stream).into_iter().filter(|_| summary.has_pictures());
        arrays.extend(columns(stream).into_iter().filter(|spec| has_column(summary, spec)));
        arrays.extend(pictures.chain(windows(stream)).chain([frames(stream)]));
    }
    let shared = &summary.coincidences;
    arrays.extend(coincidences(shared, offset_times));
    arrays.extend(coincidence_columns(shared).into_iter().filter(|spec| has_column(summary, spec)));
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
    let groups = groups.chain([(SHARED.to_owned(), documents::group(of_shared))]);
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
        SHARED => COINCIDENCES
            .descriptions()
            .chain(MEMBERS)
            .chain(OFFSETS)
            .chain([MODULE, OFFSET_TIME])
            .collect::<Vec<_>>(),
        _ => return key.starts_with(METADATA_KEY),
    };
    name.starts_with(METADATA_KEY) || arrays.iter().any(|array| array.name == name)
}
