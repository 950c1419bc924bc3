//! The readings that should alarm an observer.

use std::collections::BTreeMap;

use super::fields::{Reading, board};
use super::readings::Row;
use crate::quality::words::{counted, listed, rounded, time_of_day};
use crate::quality::{BadInterval, Finding, Intervals, Kind, Reason, Severity};
use crate::time::{SECOND_NS, TimeSpan};

/// What a failed detector thermometer reads.
pub(super) const FAILED_SENSOR: f64 = 511.75;
pub(super) const BIASES: [&str; 4] = ["HVMON0", "HVMON1", "HVMON2", "HVMON3"];

struct Alarm {
    kind: Kind,
    severity: Severity,
    fields: &'static [&'static str],
    /// How far a reading is into the worrying range; negative or zero outside it.
    excess: fn(f64) -> f64,
    /// With `{}` for the worst reading.
    what: &'static str,
    advice: &'static str,
}

const ALARMS: [Alarm; 8] = [
    Alarm {
        kind: Kind::BiasOff,
        severity: Severity::Warning,
        fields: &BIASES,
        excess: |volts| 15.0_f64.next_up() - volts.abs(),
        what: "had its bias off ({} V)",
        advice: "its detectors saw no light then, so check the high voltage",
    },
    Alarm {
        kind: Kind::Temperature,
        severity: Severity::Warning,
        fields: &["TEMP1"],
        excess: |degrees| {
            if degrees == FAILED_SENSOR { 0.0 } else { (degrees - 55.0).max(-10.0 - degrees) }
        },
        what: "had its detector temperature outside −10 to 55 °C (at worst {})",
        advice: "the gain changes with it, so check the fans",
    },
    Alarm {
        kind: Kind::Temperature,
        severity: Severity::Warning,
        fields: &["TEMP2"],
        excess: |degrees| (degrees - 80.0).max(5.0 - degrees),
        what: "had its FPGA temperature outside 5 to 80 °C (at worst {})",
        advice: "check the fans",
    },
    Alarm {
        kind: Kind::Temperature,
        severity: Severity::Note,
        fields: &["TEMP1"],
        excess: |degrees| f64::from(degrees == FAILED_SENSOR),
        what: "had a failed detector temperature sensor",
        advice: "ignore its TEMP1 of 511.75",
    },
    Alarm {
        kind: Kind::WhiteRabbit,
        severity: Severity::Warning,
        fields: &["SOFTPLL"],
        excess: |state| f64::from(state != 1.0),
        what: "had White Rabbit unlocked",
        advice: "the boards' times may drift then, so check its reference clock",
    },
    Alarm {
        kind: Kind::Weather,
        severity: Severity::Warning,
        fields: &["humidity"],
        excess: |percent| percent - 95.0,
        what: "had a humidity of up to {}%",
        advice: "check the optics for dew",
    },
    Alarm {
        kind: Kind::Weather,
        severity: Severity::Warning,
        fields: &["wind_speed_MPH"],
        excess: |mph| mph - 25.0,
        what: "had wind of up to {} mph",
        advice: "the pointing may have shaken",
    },
    Alarm {
        kind: Kind::NotTracking,
        severity: Severity::Warning,
        fields: &["tracking"],
        excess: |is_tracking| f64::from(is_tracking == 0.0),
        what: "was not tracking",
        advice: "the target drifted through the camera",
    },
];
/// Changes of a mount's side that get a finding.
const MOST_FLIPS: usize = 5;

/// Stretches of one alarm that are told apart; the last takes in all after it.
const MOST_STRETCHES: usize = 512;
/// A bad interval reaches to the sound records beside it, but no further than this.
const MOST_REACH_NS: i64 = 30 * SECOND_NS;

/// Consecutive records of one device that fell under one alarm.
#[derive(Clone, Copy)]
struct Stretch {
    records: TimeSpan,
    /// With the time on each side in which it may have held.
    reach: TimeSpan,
    is_open: bool,
}

#[derive(Default)]
struct Alarmed {
    stretches: Vec<Stretch>,
    /// The time of the last record that had its fields, and how many did.
    last_ns: Option<i64>,
    records: u64,
    /// Excess and reading.
    worst: (f64, f64),
}

/// Watches one device's rows, in time order.
#[derive(Default)]
pub(super) struct Watch {
    /// By position in [`ALARMS`].
    alarms: [Alarmed; ALARMS.len()],
    side: Option<String>,
    flips_ns: Vec<i64>,
}

impl Alarmed {
    fn add(&mut self, unix_ns: i64, worst: (f64, f64)) {
        let before_ns = self.last_ns.replace(unix_ns).map_or(unix_ns, |ns| ns + 1);
        let (is_worrying, is_full) = (worst.0 > 0.0, self.stretches.len() >= MOST_STRETCHES);
        self.records += 1;
        if worst.0 > self.worst.0 {
            self.worst = worst;
        }
        match self.stretches.last_mut() {
            Some(last) if is_worrying && (last.is_open || is_full) => {
                (last.records.end, last.reach.end, last.is_open) = (unix_ns, unix_ns, true);
            }
            Some(last) if last.is_open => {
                (last.reach.end, last.is_open) =
                    ((unix_ns - 1).min(last.records.end + MOST_REACH_NS), false);
            }
            _ if is_worrying => {
                let reach = TimeSpan::new(before_ns.max(unix_ns - MOST_REACH_NS), unix_ns);
                self.stretches.push(Stretch {
                    records: TimeSpan::new(unix_ns, unix_ns),
                    reach,
                    is_open: true,
                });
            }
            _ => {}
        }
    }

    /// A mount is often written only once, before the run, which says nothing of the run.
    fn bad_intervals(&self, alarm: &Alarm) -> Vec<BadInterval> {
        let reason = match alarm.kind {
            Kind::BiasOff => Reason::BiasOff,
            Kind::NotTracking if self.records > 1 => Reason::NotTracking,
            _ => return Vec::new(),
        };
        self.stretches.iter().map(|stretch| BadInterval::new(reason, stretch.reach)).collect()
    }
}

impl Watch {
    pub(super) fn add(&mut self, row: &Row<'_>) {
        if row.is_stale() {
            return;
        }
        for (alarm, alarmed) in ALARMS.iter().zip(&mut self.alarms) {
            let readings = alarm.fields.iter().filter_map(|name| row.number(name));
            let excesses = readings.map(|value| ((alarm.excess)(value), value));
            if let Some(worst) = excesses.max_by(|a, b| a.0.total_cmp(&b.0)) {
                alarmed.add(row.unix_ns, worst);
            }
        }
        if let Reading::Text(side) = row.reading("side")
            && self.side.replace(side.clone()).is_some_and(|before| before != *side)
            && self.flips_ns.len() < MOST_FLIPS
        {
            self.flips_ns.push(row.unix_ns);
        }
    }

    pub(super) fn bad_intervals(&self, device: &str) -> Vec<BadInterval> {
        let quabo = board(device).map(|(_, quabo)| quabo);
        let bad_intervals = ALARMS
            .iter()
            .zip(&self.alarms)
            .flat_map(|(alarm, alarmed)| alarmed.bad_intervals(alarm));
        bad_intervals.map(|bad| BadInterval { quabo, ..bad }).collect()
    }
}

/// One for each alarm of a module's boards or of another device. `span` is that of all records.
pub(super) fn findings(watches: &[(&str, &Watch)], span: TimeSpan) -> Vec<Finding> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    let mut findings = Vec::new();
    for &(device, watch) in watches {
        let owner = board(device).map(|(module, _)| module).ok_or(device);
        for (number, alarmed) in
            watch.alarms.iter().enumerate().filter(|alarm| !alarm.1.stretches.is_empty())
        {
            groups.entry((owner, number)).or_default().push((device, alarmed));
        }
        for &ns in &watch.flips_ns {
            let text = format!(
                "{device} changed side at {}; turn later pictures by 180° to compare them",
                time_of_day(ns)
            );
            let finding = Finding::note(Kind::MountFlip, text).during(ns, ns);
            findings.push(Finding { device: Some(device.to_owned()), ..finding });
        }
    }
    findings
        .extend(groups.iter().map(|((_, number), devices)| ALARMS[*number].finding(devices, span)));
    findings
}

impl Alarm {
    /// It has the times of the longest stretch.
    fn finding(&self, devices: &[(&str, &Alarmed)], span: TimeSpan) -> Finding {
        let all = || devices.iter().map(|(_, alarmed)| *alarmed);
        let times = Intervals::new(
            all().flat_map(|alarmed| &alarmed.stretches).map(|stretch| stretch.records),
        );
        let TimeSpan { start: start_ns, end: end_ns } =
            times.iter().min_by_key(|TimeSpan { start, end }| start - end).unwrap_or_default();
        let others = times.iter().count() as u64 - 1;
        let worst = all()
            .map(|alarmed| alarmed.worst)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or_default();
        let (device, quabos) =
            (devices[0].0, Vec::from_iter(devices.iter().filter_map(|device| board(device.0))));
        let who = match &quabos[..] {
            [] => device.to_owned(),
            [(module, quabo)] => format!("quabo {quabo} of module {module}"),
            [(module, _), ..] => format!(
                "each of quabos {} of module {module}",
                listed(quabos.iter().map(|quabo| quabo.1))
            ),
        };
        let mut text = format!("{who} {}", self.what.replace("{}", &rounded(worst.1)));
        text += &format!(" from {} to {}", time_of_day(start_ns), time_of_day(end_ns));
        text.extend((others > 0).then(|| format!(" and at {}", counted(others, "other time"))));
        let is_downtime = matches!(self.kind, Kind::BiasOff | Kind::NotTracking);
        let is_routine = is_downtime
            && all()
                .flat_map(|alarmed| alarmed.bad_intervals(self))
                .all(|bad| bad.is_excused_in(span));
        let (severity, advice) = match is_routine {
            true => (Severity::Note, "that is usual as a run starts or ends"),
            false => (self.severity, self.advice),
        };
        let finding =
            Finding::new(self.kind, severity, format!("{text}; {advice}")).during(start_ns, end_ns);
        let quabo = (quabos.len() == 1).then(|| quabos[0].1);
        Finding { device: Some(device.to_owned()), quabo, ..finding }
    }
}
