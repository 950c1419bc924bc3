//! A summary of `hk.pff`, whose lines are JSON records of the form `{"DEVICE": {…}}`.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use crate::Result;
use crate::io::Source;
use crate::time::iso;

const RECORD_BYTES: u64 = 64 << 10;
const DEVICES: usize = 1000;

/// Which devices reported, and when.
#[derive(Debug, Default, Serialize)]
pub struct Housekeeping {
    /// Records by device.
    pub devices: BTreeMap<String, u64>,
    /// The earliest `Computer_UTC`.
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
    let mut summary = Housekeeping::default();
    let (mut position, mut bytes) = (0, Vec::new());
    while position < size {
        let end = size.min(position + source.pace().read_bytes.max(RECORD_BYTES));
        source.read(name, position..end, &mut bytes).await?;
        let is_last = end == size || position + (bytes.len() as u64) < end;
        let lines = match memchr::memrchr(b'\n', &bytes) {
            Some(newline) if !is_last => &bytes[..=newline],
            _ => &bytes,
        };
        lines.split(|&byte| byte == b'\n').for_each(|line| summary.add(line.trim_ascii()));
        position = if is_last { size } else { position + lines.len() as u64 };
    }
    Ok(summary)
}

impl Housekeeping {
    fn add(&mut self, line: &[u8]) {
        let record = line.starts_with(b"{").then(|| serde_json::from_slice(line).ok()).flatten();
        let record: BTreeMap<String, Value> = record.unwrap_or_default();
        let known = record.keys().all(|device| self.devices.contains_key(device));
        if record.is_empty() || (self.devices.len() >= DEVICES && !known) {
            self.unreadable_bytes += line.len() as u64;
            return;
        }
        for (device, values) in record {
            *self.devices.entry(device).or_default() += 1;
            let utc = &values["Computer_UTC"];
            let seconds = utc.as_f64().or_else(|| utc.as_str()?.parse().ok());
            if let Some(seconds) = seconds.filter(|seconds| (1.0..9e9).contains(seconds)) {
                // These texts sort as their times do.
                let time = Some(iso((seconds * 1e6).round() as i64 * 1000));
                if self.first_time.is_none() || time < self.first_time {
                    self.first_time.clone_from(&time);
                }
                self.last_time = self.last_time.take().max(time);
            }
        }
    }
}
