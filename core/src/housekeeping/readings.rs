//! The live records of the devices that are kept, each device's in time order.

use std::collections::BTreeMap;

use super::fields::{self, Field, Reading};
use crate::Result;
use crate::io::Source;
use crate::pff::housekeeping::{Records, live_times};

/// Far more than an observatory has. It bounds memory.
const MOST_DEVICES: usize = 96;
/// A record may come this many of its device's records late, and still be put in its place.
const HELD_BACK: usize = 64;

pub(super) struct Row<'a> {
    pub device: &'a str,
    pub unix_ns: i64,
    pub fields: &'static [Field],
    /// One for each of `fields`.
    pub readings: &'a [Reading],
}

impl Row<'_> {
    pub(super) fn reading(&self, name: &str) -> &Reading {
        let at = self.fields.iter().position(|field| field.name == name);
        at.map_or(&Reading::Absent, |at| &self.readings[at])
    }

    pub(super) fn number(&self, name: &str) -> Option<f64> {
        self.reading(name).number()
    }
}

/// What was left out, though it should not have been there.
#[derive(Default)]
pub(super) struct Faults {
    pub unreadable_bytes: u64,
    /// With no time, far out of order, or of one device too many.
    pub records: u64,
}

#[derive(Default)]
struct Queue {
    held: BTreeMap<i64, Vec<Reading>>,
    last_ns: i64,
}

/// Shows `visit` each row. A record that repeats a time is one row.
pub(super) async fn each_row(
    source: &impl Source,
    files: &[(String, u64)],
    mut visit: impl AsyncFnMut(Row<'_>) -> Result<()>,
) -> Result<Faults> {
    let live = live_times(source, files).await?;
    let (mut records, mut queues) = (Records::new(source, files), BTreeMap::<_, Queue>::new());
    let mut faults = Faults::default();
    while let Some(record) = records.next().await? {
        let Some(fields) = fields::of_device(&record.device) else { continue };
        let has_room = queues.len() < MOST_DEVICES || queues.contains_key(&record.device);
        let Some(unix_ns) = record.unix_ns.filter(|ns| has_room && ns <= live.end()) else {
            faults.records += 1;
            continue;
        };
        if !live.contains(&unix_ns) {
            continue;
        }
        let queue = queues.entry(record.device.clone()).or_default();
        if unix_ns <= queue.last_ns {
            faults.records += 1;
            continue;
        }
        queue.held.insert(unix_ns, fields.iter().map(|field| field.read(&record.values)).collect());
        if queue.held.len() > HELD_BACK
            && let Some((unix_ns, readings)) = queue.held.pop_first()
        {
            queue.last_ns = unix_ns;
            visit(Row { device: &record.device, unix_ns, fields, readings: &readings }).await?;
        }
    }
    for (device, queue) in &queues {
        let fields = fields::of_device(device).unwrap_or_default();
        for (&unix_ns, readings) in &queue.held {
            visit(Row { device, unix_ns, fields, readings }).await?;
        }
    }
    Ok(Faults { unreadable_bytes: records.unreadable_bytes, ..faults })
}
