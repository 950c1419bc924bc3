//! Which of a stream's events may be used, and why not the others.

use serde::{Deserialize, Serialize};

use super::EventIndex;
use crate::quality::{Intervals, Reason, periodic, retriggers};
use crate::verdict::GoodTime;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Standing {
    Good,
    Periodic,
    Retrigger,
    InSpell(Reason),
}

impl Standing {
    pub(crate) fn is_good(self) -> bool {
        self == Self::Good
    }

    /// What [`Standing::number`] stands for. A new one goes at the end.
    pub(super) const NAMES: &str = "none other periodic retrigger no_data other_mode high_rate \
        low_rate bright_sky dark saturated no_sky clock bias_off not_tracking logged";

    /// Its key in `set_aside`, unless it is good.
    pub(super) fn why_not(self) -> Option<String> {
        let name = Self::NAMES.split(' ').nth(self.number().into());
        name.filter(|_| !self.is_good()).map(str::to_owned)
    }

    pub(super) fn number(self) -> u8 {
        match self {
            Self::Good => 0,
            Self::InSpell(Reason::Other) => 1,
            Self::Periodic => 2,
            Self::Retrigger => 3,
            Self::InSpell(reason) => 4 + reason as u8,
        }
    }
}

/// A train of periodic triggers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Period {
    pub seconds: f64,
    pub events: u64,
}

#[derive(Default)]
pub(crate) struct Goodness {
    /// By event.
    pub standings: Vec<Standing>,
    pub periods: Vec<Period>,
    pub good_time: Intervals,
    /// The bad intervals in which it may see no showers, whatever its clock says.
    pub blind_time: Intervals,
}

impl Goodness {
    pub(super) fn new(index: &EventIndex, good_time: Option<&GoodTime>) -> Self {
        let times: Vec<_> = index.events().map(|event| event.unix_ns()).collect();
        let bad_intervals = good_time.map_or(&[][..], |good| &good.bad_intervals);
        let standing =
            |is_retrigger| if is_retrigger { Standing::Retrigger } else { Standing::Good };
        let mut standings = Vec::from_iter(retriggers::among(&times).into_iter().map(standing));
        // Where bad intervals overlap, the one that began last is the more particular.
        for bad in bad_intervals {
            let first = times.partition_point(|&ns| ns < bad.start_ns);
            let count = times[first..].partition_point(|&ns| ns <= bad.end_ns);
            standings[first..first + count].fill(Standing::InSpell(bad.reason));
        }
        let mut periods = Vec::new();
        for train in periodic::trains(&times, periodic::THOROUGH) {
            train.members.iter().for_each(|&event| standings[event] = Standing::Periodic);
            periods.push((train.period_ns, train.members.len() as u64));
        }
        let period = |(ns, events): (f64, u64)| Period { seconds: ns.round() / 1e9, events };
        let blinding = bad_intervals.iter().filter(|bad| bad.reason != Reason::Clock);
        Self {
            standings,
            periods: periodic::sources(periods).into_iter().map(period).collect(),
            good_time: good_time.map(|good| good.intervals.clone()).unwrap_or_default(),
            blind_time: blinding.collect(),
        }
    }
}

/// To the microsecond, which survives being stored as text.
pub(super) fn seconds_of(time: &Intervals) -> f64 {
    (time.ns() as f64 / 1e3).round() / 1e6
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_reason_has_the_number_of_its_name() {
        let names: Vec<_> = Standing::NAMES.split(' ').collect();
        assert_eq!(names.len(), 4 + Reason::Other as usize);
        for name in [&names[1..2], &names[4..]].concat() {
            let reason = serde_json::from_value(name.into()).unwrap();
            assert_eq!(Standing::InSpell(reason).why_not().as_deref(), Some(name));
        }
    }
}
