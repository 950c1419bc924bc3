//! The first pass: which devices and fields there are, and what went wrong.

use std::collections::BTreeMap;

use super::alarms::{self, Watch};
use super::fields::{Reading, is_mount};
use super::readings::{Faults, HELD_BACK, MOST_DEVICES, Row, each_row};
use super::stands::Stands;
use crate::Result;
use crate::io::Source;
use crate::pff::housekeeping::LONGEST_RUN_NS;
use crate::quality::words::{counted, duration};
use crate::quality::{BadInterval, Finding, Kind};
use crate::sky::Stand;
use crate::time::TimeSpan;

/// Different texts that one field can have.
const MOST_LABELS: usize = 500;

/// Each device, and the bad intervals in which its bias was off or it did not track.
pub type Downtime = BTreeMap<String, Vec<BadInterval>>;

#[derive(Default)]
pub struct HousekeepingSummary {
    /// What matters most comes first.
    pub findings: Vec<Finding>,
    pub(super) span: Option<TimeSpan>,
    pub(super) devices: BTreeMap<String, Device>,
    /// Texts that found no room among their field's labels.
    unlabelled: u64,
}

#[derive(Default)]
pub(super) struct Device {
    pub records: u64,
    /// Each field that it ever has, by position among its kind's, with the texts that it takes.
    pub fields: BTreeMap<usize, Vec<String>>,
    watch: Watch,
    stands: Stands,
}

impl HousekeepingSummary {
    /// Reads `files` in turn, given by name and size. What is wrong with them is a finding.
    pub async fn read(source: &impl Source, files: &[(String, u64)]) -> Result<Self> {
        let mut summary = Self::default();
        let faults = each_row(source, files, async |row| {
            summary.add(&row);
            Ok(())
        })
        .await?;
        let watches: Vec<_> =
            summary.devices.iter().map(|(name, device)| (name.as_str(), &device.watch)).collect();
        summary.findings = alarms::findings(&watches, summary.span.unwrap_or_default());
        let name = files.first().map_or("", |(name, _)| name);
        for text in summary.left_out(&faults) {
            summary.findings.push(Finding::warning(Kind::Housekeeping, format!("{name}: {text}")));
        }
        summary.findings.sort_by_key(Finding::rank);
        Ok(summary)
    }

    /// A sentence for each cause.
    fn left_out(&self, faults: &Faults) -> Vec<String> {
        let mut sentences = Vec::new();
        let mut tell = |count: u64, noun: &str, why: &str| {
            sentences
                .extend((count > 0).then(|| format!("left out {} {why}", counted(count, noun))));
        };
        let why = "that cannot be read as records; fetch the file again if you need them";
        tell(faults.unreadable_bytes, "byte", why);
        let why = "with no usable time; check the clock of the head node";
        tell(faults.without_time, "record", why);
        let why = format!(
            "dated over {} after the recording began; check the clock of the head node",
            duration(LONGEST_RUN_NS)
        );
        tell(faults.after_any_run, "record", &why);
        let why = format!(
            "that came after more than {HELD_BACK} later ones of the same device; check whether \
             the clock of the head node was set back"
        );
        tell(faults.out_of_order, "record", &why);
        let why = format!(
            "of devices beyond the limit of {MOST_DEVICES}; check the names of the devices in the file"
        );
        tell(faults.of_too_many_devices, "record", &why);
        let why = format!(
            "beyond the limit of {MOST_LABELS} different ones in a field; the store has -1 there, \
             so look in the file itself"
        );
        tell(self.unlabelled, "text", &why);
        sentences
    }

    pub(super) fn downtime(&self) -> Downtime {
        self.devices
            .iter()
            .map(|(name, device)| (name.clone(), device.watch.bad_intervals(name)))
            .collect()
    }

    pub(super) fn stands(&self) -> BTreeMap<String, Vec<Stand>> {
        let mounts = self.devices.iter().filter(|(name, _)| is_mount(name));
        mounts.map(|(name, device)| (name.clone(), device.stands.finish())).collect()
    }

    pub fn has_records(&self) -> bool {
        !self.devices.is_empty()
    }

    fn add(&mut self, row: &Row<'_>) {
        let ns = row.unix_ns;
        self.span =
            Some(self.span.map_or(TimeSpan::new(ns, ns), |span| span.hull(TimeSpan::new(ns, ns))));
        let device = self.devices.entry(row.device.to_owned()).or_default();
        device.records += 1;
        device.watch.add(row);
        if is_mount(row.device) {
            device.stands.add(row);
        }
        for (at, reading) in row.readings.iter().enumerate().filter(|(_, r)| **r != Reading::Absent)
        {
            let labels = device.fields.entry(at).or_default();
            if let Reading::Text(text) = reading
                && !labels.contains(text)
            {
                if labels.len() < MOST_LABELS {
                    labels.push(text.clone());
                } else {
                    self.unlabelled += 1;
                }
            }
        }
    }
}
