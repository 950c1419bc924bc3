//! The coincidences that are points at one place, and what chance would give.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::goodness::Standing;
use super::point::Peak;
use super::search::Events;
use super::stream::EventStream;
use crate::candidates::{Candidates, Chance, Doubt, Point, Pulse};
use crate::sky::Pointings;
use crate::time::SECOND_NS;

/// What one stream's pictures leave for the candidates. Both are by event.
#[derive(Default)]
pub(crate) struct Peaks {
    points: BTreeMap<usize, Vec<Point>>,
    /// Only those that are part of a coincidence.
    extended: BTreeSet<usize>,
}

impl Peaks {
    pub(crate) fn add(&mut self, stream: &EventStream, event: usize, peaks: [Peak; 2]) {
        if stream.coincidences[event] >= 0 && peaks.iter().any(|it| matches!(it, Peak::Extended)) {
            self.extended.insert(event);
        }
        for peak in peaks {
            let Peak::Point { pixel, sigmas } = peak else { continue };
            let (module, unix_ns) = (stream.index.module, stream.index.event(event).unix_ns());
            let (pixel, sigmas) = (pixel.map(f64::from), sigmas.into());
            self.points.entry(event).or_default().push(Point { module, unix_ns, pixel, sigmas });
        }
    }
}

impl Events {
    /// Returns its candidates in the order of time. `peaks` has one for each stream.
    pub(crate) fn pulses(&self, peaks: &[Peaks], pointings: &Pointings) -> Vec<Pulse> {
        let pulse = |row: usize| {
            let members =
                || self.coincidences.members(row).map(|(stream, event, _)| (stream, event));
            let mut seen = Vec::new();
            for (stream, event) in members() {
                let standing = self.streams[stream].goodness.standings[event];
                let points = peaks[stream].points.get(&event).into_iter().flatten();
                seen.extend(points.map(|&point| (point, point.spot(pointings), standing)));
            }
            let agreeing = seen.iter().map(|(_, spot, _)| {
                let there = seen.iter().filter(|(_, other, _)| other.agrees_with(spot));
                there.unique_by(|(point, ..)| point.module).collect_vec()
            });
            let agreeing = agreeing.max_by_key(Vec::len).filter(|points| points.len() >= 2)?;
            let of_time = agreeing.iter().filter_map(|(point, _, standing)| match *standing {
                Standing::InSpell(reason) => Some(Doubt::BadTime(point.module, reason)),
                Standing::Retrigger => Some(Doubt::Retrigger(point.module)),
                Standing::Good | Standing::Periodic => None,
            });
            let showers =
                members().filter(|(stream, event)| peaks[*stream].extended.contains(event));
            let showers =
                showers.map(|(stream, _)| Doubt::Shower(self.streams[stream].index.module));
            let showers = showers.collect_vec();
            let points = agreeing.iter().map(|(point, ..)| *point).collect_vec();
            // It is a shower if as many telescopes say so.
            let is_point = showers.len() < points.len();
            is_point.then(|| Pulse { row, points, doubts: of_time.chain(showers).collect() })
        };
        (0..self.coincidences.count()).filter_map(pulse).collect()
    }

    /// Tells of its `pulses` by their sources. `None` unless two telescopes take part.
    pub(crate) fn candidates(
        &self,
        pulses: Vec<Pulse>,
        peaks: &[Peaks],
        pointings: &Pointings,
    ) -> Option<Candidates> {
        let (shared, mut chance) = (&self.coincidences, Chance::new(pointings));
        let is_pulse = BTreeSet::from_iter(pulses.iter().map(|pulse| pulse.row));
        let others = |(stream, its): (&EventStream, &Peaks)| {
            let is_other = |event: usize| {
                usize::try_from(stream.coincidences[event])
                    .map_or(true, |row| !is_pulse.contains(&row))
            };
            its.points
                .iter()
                .filter(|(event, _)| is_other(**event))
                .flat_map(|it| it.1.clone())
                .collect_vec()
        };
        let points = self.streams.iter().zip(peaks).map(others).collect_vec();
        let pairs = (0..shared.streams.len()).tuple_combinations();
        for ((a, b), pair) in pairs.zip(&shared.summary.by_pair) {
            let [ours, theirs] = [a, b].map(|at| &self.streams[shared.streams[at]]);
            let both = [a, b].map(|at| &points[shared.streams[at]][..]);

            // Slides follow bursts, but are too few to measure under one coincidence.
            let events = (ours.index.count() * theirs.index.count()).max(1) as f64;
            let ns = ours.span().hull(theirs.span()).ns().max(SECOND_NS);
            let if_steady = 2.0 * pair.window_ns.unwrap_or_default() as f64 / ns as f64;
            // They count periodic triggers that meet, which are no accident.
            let periodic =
                |it: &EventStream| it.goodness.periods.iter().map(|it| it.events).sum::<u64>();
            let slid = pair.counts.expected_by_chance.unwrap_or_default();
            let odds = if_steady.max((slid - periodic(ours).min(periodic(theirs)) as f64) / events);
            let by_accident = odds * (both[0].len() * both[1].len()) as f64;

            // A small shower can look like a point, in each telescope as often as it does in one.
            let (mut showers, mut as_points) = (0_u64, [Vec::new(), Vec::new()]);
            for (row, events) in shared.events.chunks(shared.streams.len()).enumerate() {
                if events[a] >= 0 && events[b] >= 0 && !is_pulse.contains(&row) {
                    showers += 1;
                    for (found, at) in as_points.iter_mut().zip([a, b]) {
                        let points = &peaks[shared.streams[at]].points;
                        found.extend(points.get(&(events[at] as usize)).into_iter().flatten());
                    }
                }
            }
            // Those coincidences include the accidents.
            let by_either =
                (as_points[0].len() * as_points[1].len()) as f64 / showers.max(1) as f64;
            chance.add_pair(both, by_accident);
            chance.add_pair([&as_points[0], &as_points[1]], (by_either - by_accident).max(0.0));
        }
        let has_stimulus = self.night.expected_streams().has_stimulus;
        (shared.streams.len() > 1).then(|| Candidates::new(pulses, &chance, has_stimulus))
    }
}
