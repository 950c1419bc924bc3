//! The readings that observers worry at.

use std::collections::BTreeMap;

use super::fields::{Reading, board};
use super::readings::Row;
use crate::quality::words::{counted, rounded, time_of_day};
use crate::quality::{Finding, Kind, Severity};

/// What a failed detector thermometer reads.
pub(super) const FAILED_SENSOR: f64 = 511.75;
pub(super) const BIASES: [&str; 4] = ["HVMON0", "HVMON1", "HVMON2", "HVMON3"];

struct Worry {
    kind: Kind,
    severity: Severity,
    fields: &'static [&'static str],
    /// How far a reading is into the worrying range; negative or zero outside it.
    excess: fn(f64) -> f64,
    /// With `{}` for the worst reading.
    what: &'static str,
    advice: &'static str,
}

const WORRIES: [Worry; 8] = [
    Worry {
        kind: Kind::BiasOff,
        severity: Severity::Warning,
        fields: &BIASES,
        excess: |volts| 15.0_f64.next_up() - volts.abs(),
        what: "had its bias off ({} V)",
        advice: "its detectors saw no light then, so check the high voltage",
    },
    Worry {
        kind: Kind::Temperature,
        severity: Severity::Warning,
        fields: &["TEMP1"],
        excess: |degrees| {
            if degrees == FAILED_SENSOR { 0.0 } else { (degrees - 55.0).max(-10.0 - degrees) }
        },
        what: "had its detector temperature outside −10 to 55 °C (at worst {})",
        advice: "the gain changes with it, so check the fans",
    },
    Worry {
        kind: Kind::Temperature,
        severity: Severity::Warning,
        fields: &["TEMP2"],
        excess: |degrees| (degrees - 80.0).max(5.0 - degrees),
        what: "had its FPGA temperature outside 5 to 80 °C (at worst {})",
        advice: "check the fans",
    },
    Worry {
        kind: Kind::Temperature,
        severity: Severity::Note,
        fields: &["TEMP1"],
        excess: |degrees| f64::from(degrees == FAILED_SENSOR),
        what: "had a failed detector temperature sensor",
        advice: "ignore its TEMP1 of 511.75",
    },
    Worry {
        kind: Kind::WhiteRabbit,
        severity: Severity::Warning,
        fields: &["SOFTPLL"],
        excess: |state| f64::from(state != 1.0),
        what: "had White Rabbit unlocked",
        advice: "the boards' times may drift then, so check its reference clock",
    },
    Worry {
        kind: Kind::Weather,
        severity: Severity::Warning,
        fields: &["humidity"],
        excess: |percent| percent - 95.0,
        what: "had a humidity of up to {}%",
        advice: "check the optics for dew",
    },
    Worry {
        kind: Kind::Weather,
        severity: Severity::Warning,
        fields: &["wind_speed_MPH"],
        excess: |mph| mph - 25.0,
        what: "had wind of up to {} mph",
        advice: "the pointing may have shaken",
    },
    Worry {
        kind: Kind::NotTracking,
        severity: Severity::Warning,
        fields: &["tracking"],
        excess: |is_tracking| f64::from(is_tracking == 0.0),
        what: "was not tracking",
        advice: "the target drifted through the camera, so leave that time out",
    },
];
/// Changes of a mount's side that get a finding.
const MOST_FLIPS: usize = 5;

/// The records of one device that fell under one worry.
struct Spell {
    records: u64,
    first_ns: i64,
    last_ns: i64,
    /// Excess and reading.
    worst: (f64, f64),
}

/// Watches one device's rows, in time order.
#[derive(Default)]
pub(super) struct Watch {
    /// By position in [`WORRIES`].
    spells: BTreeMap<usize, Spell>,
    side: Option<String>,
    flips_ns: Vec<i64>,
}

impl Watch {
    pub(super) fn add(&mut self, row: &Row<'_>) {
        for (number, worry) in WORRIES.iter().enumerate() {
            let readings = worry.fields.iter().filter_map(|name| row.number(name));
            let excesses = readings.map(|value| ((worry.excess)(value), value));
            let worst = excesses.max_by(|a, b| a.0.total_cmp(&b.0));
            let Some(worst) = worst.filter(|worst| worst.0 > 0.0) else { continue };
            let (first_ns, last_ns) = (row.unix_ns, row.unix_ns);
            let spell =
                self.spells.entry(number).or_insert(Spell { records: 0, first_ns, last_ns, worst });
            (spell.records, spell.last_ns) = (spell.records + 1, last_ns);
            if worst.0 > spell.worst.0 {
                spell.worst = worst;
            }
        }
        if let Reading::Text(side) = row.reading("side")
            && self.side.replace(side.clone()).is_some_and(|before| before != *side)
            && self.flips_ns.len() < MOST_FLIPS
        {
            self.flips_ns.push(row.unix_ns);
        }
    }

    /// `records` are all that `device` has.
    pub(super) fn findings(&self, device: &str, records: u64) -> Vec<Finding> {
        let who = board(device).map_or(device.to_owned(), |(module, quabo)| {
            format!("quabo {quabo} of module {module}")
        });
        let of_spell = |(&number, spell): (&usize, &Spell)| {
            let Worry { kind, severity, what, advice, .. } = WORRIES[number];
            let text = format!(
                "{who} {} in {} of {}, from {} to {}; {advice}",
                what.replace("{}", &rounded(spell.worst.1)),
                spell.records,
                counted(records, "record"),
                time_of_day(spell.first_ns),
                time_of_day(spell.last_ns)
            );
            Finding::new(kind, severity, text).during(spell.first_ns, spell.last_ns)
        };
        let of_flip = |&ns: &i64| {
            let text = format!(
                "{who} changed side at {}; turn later pictures by 180° to compare them",
                time_of_day(ns)
            );
            Finding::note(Kind::MountFlip, text).during(ns, ns)
        };
        let findings = self.spells.iter().map(of_spell).chain(self.flips_ns.iter().map(of_flip));
        let quabo = board(device).map(|(_, quabo)| quabo);
        let placed = |finding| Finding { device: Some(device.to_owned()), quabo, ..finding };
        findings.map(placed).collect()
    }
}
