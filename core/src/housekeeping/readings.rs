//! The live records of the devices that are kept, each device's in time order.

use std::collections::BTreeMap;

use super::fields::{self, Field, Reading};
use crate::Result;
use crate::io::Source;
use crate::pff::housekeeping::{Records, live_times};

/// Far more than an observatory has. It bounds memory.
pub(super) const MOST_DEVICES: usize = 640;
/// A record may come this many of its device's records late, and still be put in its place.
pub(super) const HELD_BACK: usize = 64;

pub(super) struct Row<'a> {
    pub device: &'a str,
    pub unix_ns: i64,
    pub fields: &'static [Field],
    /// One for each of `fields`.
    pub readings: &'a [Reading],
}

impl Row<'_> {
    /// A mount that is offline repeats its old values.
    pub(super) fn is_stale(&self) -> bool {
        self.text("status").is_some_and(|it| it.eq_ignore_ascii_case("offline"))
    }

    pub(super) fn reading(&self, name: &str) -> &Reading {
        let at = self.fields.iter().position(|field| field.name == name);
        at.map_or(&Reading::Absent, |at| &self.readings[at])
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        if let Reading::Text(text) = self.reading(name) { Some(text) } else { None }
    }

    pub(super) fn number(&self, name: &str) -> Option<f64> {
        self.reading(name).number()
    }
}

/// What was left out, though it should not have been there.
#[derive(Default)]
pub(super) struct Faults {
    pub unreadable_bytes: u64,
    /// The rest count records.
    pub without_time: u64,
    pub after_any_run: u64,
    pub of_too_many_devices: u64,
    pub out_of_order: u64,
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
        let Some(fields) = fields::for_device(&record.device) else { continue };
        let Some(unix_ns) = record.unix_ns else {
            faults.without_time += 1;
            continue;
        };
        if !live.contains(&unix_ns) {
            // Stale records are normal.
            faults.after_any_run += u64::from(unix_ns > *live.end());
            continue;
        }
        if queues.len() >= MOST_DEVICES && !queues.contains_key(&record.device) {
            faults.of_too_many_devices += 1;
            continue;
        }
        let queue = queues.entry(record.device.clone()).or_default();
        if unix_ns <= queue.last_ns {
            faults.out_of_order += 1;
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
        let fields = fields::for_device(device).unwrap_or_default();
        for (&unix_ns, readings) in &queue.held {
            visit(Row { device, unix_ns, fields, readings }).await?;
        }
    }
    Ok(Faults { unreadable_bytes: records.unreadable_bytes, ..faults })
}
