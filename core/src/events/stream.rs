//! The events of one stream.

use super::goodness::{Goodness, seconds_of};
use super::pedestal::Pedestals;
use super::summary::StreamSummary;
use super::{EventIndex, EventSettings};
use crate::input::Input;
use crate::quality::words::counted;
use crate::quality::{Finding, Kind};
use crate::time::TimeSpan;

/// Events that one worker measures at a time. That is an object of their pictures: 8 MiB.
pub(super) const PART_EVENTS: usize = 2048;

/// The events of one stream, in time order.
pub struct EventStream {
    pub(crate) input: Input,
    pub(crate) index: EventIndex,
    pub(crate) goodness: Goodness,
    pub(super) pedestals: Pedestals,
    pub(super) settings: EventSettings,
    /// Each event's coincidence, or −1.
    pub(crate) coincidences: Vec<i32>,
}

impl EventStream {
    /// Its input, whose frames have now all been checked.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// Each event's Unix time, in nanoseconds.
    pub fn times(&self) -> impl Iterator<Item = i64> {
        self.index.events().map(|event| event.unix_ns())
    }

    /// From its first event to its last.
    pub(super) fn span(&self) -> TimeSpan {
        let time = |event| self.index.event(event).unix_ns();
        let last = self.index.count().checked_sub(1);
        last.map(|last| TimeSpan::new(time(0), time(last))).unwrap_or_default()
    }

    /// Whether the event with this number lies in good time, and is neither periodic nor a re-trigger.
    pub fn is_good(&self, event: usize) -> bool {
        self.goodness.standings.get(event).is_some_and(|standing| standing.is_good())
    }

    /// The coincidence that each event is part of. They are numbered from 0, in time order.
    pub fn coincidences(&self) -> impl Iterator<Item = Option<usize>> {
        self.coincidences.iter().map(|&number| number.try_into().ok())
    }

    /// What makes its events fewer or rougher than they could be.
    pub fn findings(&self) -> Vec<Finding> {
        let mut findings = self.input.caveats();
        if let untimed @ 1.. = self.index.frames_without_time() {
            let text = format!("{untimed} frames have no time, and are left out");
            findings.push(Finding::warning(Kind::Clock, text));
        }
        findings.extend(self.pedestals.thin_samples.iter().map(|(quabo, pictures)| {
            let text = format!(
                "quabo {quabo}'s pedestal and noise come from only {}, so its \
                 masks and shapes are rough; give more of the run if you can",
                counted(*pictures, "picture")
            );
            Finding::warning(Kind::SmallSample, text)
        }));
        findings
    }

    /// With no shape counted yet.
    pub fn summary(&self) -> StreamSummary {
        StreamSummary {
            pedestal_windows: self.pedestals.windows.len() as u64,
            pedestal_jumps: self.pedestals.jumps,
            good_seconds: Some(seconds_of(&self.goodness.good_time)),
            periods: self.goodness.periods.clone(),
            ..StreamSummary::new(&self.index)
        }
    }

    pub(super) fn parts(&self) -> Vec<std::ops::Range<usize>> {
        let count = self.index.count();
        (0..count).step_by(PART_EVENTS).map(|first| first..count.min(first + PART_EVENTS)).collect()
    }
}
