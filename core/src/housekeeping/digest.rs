//! The first pass: which devices and fields there are, and what went wrong.

use std::collections::BTreeMap;

use super::fields::Reading;
use super::readings::{Row, each_row};
use super::worries::Watch;
use crate::Result;
use crate::io::Source;
use crate::quality::words::counted;
use crate::quality::{Finding, Kind};

/// Different texts that one field can have.
const MOST_LABELS: usize = 500;

#[derive(Default)]
pub struct Digest {
    /// What matters most comes first.
    pub findings: Vec<Finding>,
    pub(super) span: Option<(i64, i64)>,
    pub(super) devices: BTreeMap<String, Device>,
}

#[derive(Default)]
pub(super) struct Device {
    pub records: u64,
    /// Each field that it ever has, by position among its kind's, with the texts that it takes.
    pub fields: BTreeMap<usize, Vec<String>>,
    watch: Watch,
}

impl Digest {
    /// Of `files` in turn, given by name and size. What is wrong with them is a finding.
    pub async fn read(source: &impl Source, files: &[(String, u64)]) -> Result<Self> {
        let mut digest = Self::default();
        let faults = each_row(source, files, async |row| {
            digest.add(&row);
            Ok(())
        })
        .await?;
        for (name, device) in &digest.devices {
            digest.findings.extend(device.watch.findings(name, device.records));
        }
        let name = files.first().map_or("", |(name, _)| name);
        let mut complain = |text: String| {
            digest.findings.push(Finding::warning(Kind::Housekeeping, format!("{name}: {text}")))
        };
        if faults.unreadable_bytes > 0 {
            let bytes = counted(faults.unreadable_bytes, "byte");
            complain(format!(
                "left out {bytes} that cannot be read as records; fetch the file again if you need them"
            ));
        }
        if faults.records > 0 {
            let records = counted(faults.records, "record");
            complain(format!(
                "left out {records} with no usable time; check the clock of the head node"
            ));
        }
        digest.findings.sort_by_key(Finding::rank);
        Ok(digest)
    }

    pub fn has_records(&self) -> bool {
        !self.devices.is_empty()
    }

    fn add(&mut self, row: &Row<'_>) {
        let ns = row.unix_ns;
        self.span = Some(self.span.map_or((ns, ns), |(first, last)| (first.min(ns), last.max(ns))));
        let device = self.devices.entry(row.device.to_owned()).or_default();
        device.records += 1;
        device.watch.add(row);
        for (at, reading) in row.readings.iter().enumerate().filter(|(_, r)| **r != Reading::Absent)
        {
            let labels = device.fields.entry(at).or_default();
            if let Reading::Text(text) = reading
                && labels.len() < MOST_LABELS
                && !labels.contains(text)
            {
                labels.push(text.clone());
            }
        }
    }
}
