//! The records of `hk.pff`, whose lines are JSON of the form `{"DEVICE": {"field": "text", …}}`.

use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;

use chrono::{DateTime, NaiveDateTime};
use serde::Serialize;
use serde_json::{Map, Value};

use crate::Result;
use crate::io::Source;
use crate::time::TimeSpan;

const RECORD_BYTES: u64 = 64 << 10;
const DEVICES: usize = 1000;
const MINUTE_NS: i64 = 60_000_000_000;
/// So many records of devices that report again tell when the recording began.
const TELLING_RECORDS: usize = 15;
/// A record is stale if it is this much older than that, and a run lasts no longer than this.
const STALE_NS: i64 = 10 * MINUTE_NS;
pub(crate) const LONGEST_RUN_NS: i64 = 3 * 24 * 60 * MINUTE_NS;

/// Which devices reported, and when.
#[derive(Debug, Default, Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Housekeeping {
    /// Records by device.
    pub devices: BTreeMap<String, u64>,
    /// The earliest time, less the stale records that a file begins with.
    pub first_time: Option<String>,
    /// The latest.
    pub last_time: Option<String>,
    /// Bytes that are no record, or belong to more devices than any observatory has.
    pub unreadable_bytes: u64,
}

/// Reads all of a housekeeping file.
pub async fn read_housekeeping(
    source: &impl Source,
    name: &str,
    size: u64,
) -> Result<Housekeeping> {
    let files = [(name.to_owned(), size)];
    let live = live_times(source, &files).await?;
    let (mut summary, mut records) = (Housekeeping::default(), Records::new(source, &files));
    let mut span: Option<TimeSpan> = None;
    while let Some(Record { device, unix_ns, bytes, .. }) = records.next().await? {
        if summary.devices.len() >= DEVICES && !summary.devices.contains_key(&device) {
            summary.unreadable_bytes += bytes;
            continue;
        }
        *summary.devices.entry(device).or_default() += 1;
        if let Some(ns) = unix_ns.filter(|ns| live.contains(ns)) {
            span =
                Some(span.map_or(TimeSpan::new(ns, ns), |span| span.hull(TimeSpan::new(ns, ns))));
        }
    }
    summary.unreadable_bytes += records.unreadable_bytes + records.cut_bytes;
    (summary.first_time, summary.last_time) = span.map(TimeSpan::iso).unzip();
    Ok(summary)
}

pub(crate) struct Record {
    pub device: String,
    pub unix_ns: Option<i64>,
    pub values: Map<String, Value>,
    bytes: u64,
}

/// The records of some files in turn, a few at a time.
pub(crate) struct Records<'a, S> {
    source: &'a S,
    /// Name and size of those that are left, and the position in the first.
    files: &'a [(String, u64)],
    position: u64,
    waiting: VecDeque<Record>,
    pub unreadable_bytes: u64,
    /// The bytes of a last record that is cut short, which is normal.
    cut_bytes: u64,
}

impl<'a, S: Source> Records<'a, S> {
    pub(crate) fn new(source: &'a S, files: &'a [(String, u64)]) -> Self {
        Self {
            source,
            files,
            position: 0,
            waiting: VecDeque::new(),
            unreadable_bytes: 0,
            cut_bytes: 0,
        }
    }

    pub(crate) async fn next(&mut self) -> Result<Option<Record>> {
        let mut bytes = Vec::new();
        while self.waiting.is_empty()
            && let [(name, size), later @ ..] = self.files
        {
            let end = (*size)
                .min(self.position + self.source.pace().read_bytes.clamp(RECORD_BYTES, 1 << 20));
            self.source.read(name, self.position..end, &mut bytes).await?;
            let is_last = end == *size || self.position + (bytes.len() as u64) < end;
            let whole = memchr::memrchr(b'\n', &bytes).map_or(0, |newline| newline + 1);
            let (lines, rest) =
                bytes.split_at(if whole == 0 && !is_last { bytes.len() } else { whole });
            for line in lines.split(|&byte| byte == b'\n') {
                self.unreadable_bytes += self.parse(line);
            }
            self.position += lines.len() as u64;
            if is_last {
                let unreadable = self.parse(rest);
                let count = if rest.starts_with(b"{") {
                    &mut self.cut_bytes
                } else {
                    &mut self.unreadable_bytes
                };
                *count += unreadable;
                (self.files, self.position) = (later, 0);
            }
        }
        Ok(self.waiting.pop_front())
    }

    /// Returns the line's length if it is no record.
    fn parse(&mut self, line: &[u8]) -> u64 {
        let line = line.trim_ascii();
        let devices = line.starts_with(b"{").then(|| serde_json::from_slice(line).ok()).flatten();
        let devices: BTreeMap<String, Map<String, Value>> = devices.unwrap_or_default();
        let (bytes, is_record) = (line.len() as u64, !devices.is_empty());
        let record = |(device, values)| Record { device, unix_ns: time_of(&values), values, bytes };
        self.waiting.extend(devices.into_iter().map(record));
        if is_record { 0 } else { bytes }
    }
}

/// Mounts write a fresh `computer_utc` beside a stale `Computer_UTC`.
fn time_of(values: &Map<String, Value>) -> Option<i64> {
    ["computer_utc", "Computer_UTC"].into_iter().find_map(|key| {
        let value = values.get(key)?;
        let seconds = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
        let micros = seconds
            .map(|s| (s * 1e6).round() as i64)
            .or_else(|| iso_micros(value.as_str()?.trim()))?;
        (1_000_000..9_000_000_000_000_000).contains(&micros).then(|| micros * 1000)
    })
}

/// As times were written before February 2022.
fn iso_micros(text: &str) -> Option<i64> {
    let zoned = DateTime::parse_from_rfc3339(text).map(|time| time.naive_utc());
    let time = zoned.or_else(|_| text.replacen(' ', "T", 1).parse::<NaiveDateTime>()).ok()?;
    Some(time.and_utc().timestamp_micros())
}

/// The times that can belong to the recording. A file begins with whatever the database still
/// held, some of it months old; only a live device reports again with a later time.
pub(crate) async fn live_times(
    source: &impl Source,
    files: &[(String, u64)],
) -> Result<RangeInclusive<i64>> {
    let (mut records, mut latest) = (Records::new(source, files), BTreeMap::new());
    let mut advances = Vec::new();
    while advances.len() < TELLING_RECORDS
        && latest.len() < DEVICES
        && let Some(record) = records.next().await?
    {
        let Some(ns) = record.unix_ns else { continue };
        let before = latest.insert(record.device, ns).filter(|&before| before < ns);
        advances.extend(before.map(|before| (ns, ns - before)));
    }
    advances.sort();
    let newest = latest.into_values().max().unwrap_or_default();
    let middle = advances.get(advances.len() / 2).map_or(newest, |advance| advance.0);
    advances.retain(|advance| (advance.0 - middle).abs() < LONGEST_RUN_NS / 6);
    let began = advances.first().map_or(newest, |advance| advance.0);
    // Where all devices report slowly, a first record may be a whole step earlier.
    let step = advances.iter().map(|advance| advance.1).min().unwrap_or(0).min(6 * STALE_NS);
    Ok(began - STALE_NS.max(2 * step)..=began + LONGEST_RUN_NS)
}
