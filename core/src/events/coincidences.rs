//! The events that several modules share, and how many chance alone would give.

use super::chance::Chance;
use super::clocks::Clocks;
use super::goodness::seconds_of;
use super::matching::{Matches, Tally, Timed, are_good};
use super::offset_loss::lost_time;
use super::offsets::Offsets;
use super::summary::{BoardOffset, Listed, ListedMember, Multiplicity, OffsetSummary, Pair};
use super::{
    Clock, CoincidenceSummary, EventSettings, EventStream, MatchCounts, OffsetFit, taking_part,
};
use crate::time::{TimeSpan, iso};

/// Coincidences that a summary spells out.
const LISTED: usize = 10;
const NONE: i32 = -1;

pub struct Coincidences {
    /// For each module that takes part, the position of its stream among all.
    pub streams: Vec<usize>,
    /// By coincidence and module: the event, or −1.
    pub events: Vec<i32>,
    /// Each member's time after the earliest.
    pub delta_ns: Vec<i32>,
    /// By coincidence: whether all its events are.
    pub good: Vec<bool>,
    pub(super) offsets: Option<Offsets>,
    pub summary: CoincidenceSummary,
}

impl Coincidences {
    pub fn find(all: &[EventStream], settings: &EventSettings) -> Self {
        let positions = taking_part(&Vec::from_iter(all.iter().map(EventStream::summary)));
        let streams: Vec<_> = positions.iter().map(|&at| &all[at]).collect();
        let mut clocks = Clocks::choose(&streams, settings);
        // A lone module's times are not needed, and may be many.
        let (times, offsets) =
            if streams.len() > 1 { clocks.times(&streams, settings) } else { (Vec::new(), None) };

        let matcher = clocks.matcher(settings);
        let (mut events, mut delta_ns, mut good) = (Vec::new(), Vec::new(), Vec::new());
        let mut matches = Matches::new(streams.len());
        matcher.each_coincidence(&times, |members| {
            matches.add(members);
            let earliest =
                members.iter().flatten().map(|member| member.ns).min().unwrap_or_default();
            delta_ns.extend(
                members
                    .iter()
                    .map(|member| member.map_or(NONE, |member| (member.ns - earliest) as i32)),
            );
            events.extend(
                members.iter().map(|member| member.map_or(NONE, |member| member.event as i32)),
            );
            good.push(are_good(members));
        });
        let mut chance = Chance::measure(
            &times,
            &matcher,
            settings.slide_step_ns(clocks.common),
            settings.slides,
        );
        if clocks.common == Clock::Host {
            chance = chance.or_in_step_with_the_mains(&times, &matcher, settings.slides);
        }
        let mut summary =
            summarize(&streams, &clocks, offsets.as_ref(), &matches, &chance, settings);
        if clocks.common == Clock::Board {
            summary.offsets = slips(&streams, &times, &matches, settings);
        }
        let mut found = Self { streams: positions, events, delta_ns, good, offsets, summary };
        found.summary.first =
            (0..found.count().min(LISTED)).map(|n| found.listed(n, all)).collect();
        found
    }

    pub fn count(&self) -> usize {
        self.good.len()
    }

    /// The stream, event and delay of each member of a coincidence.
    pub fn members(&self, number: usize) -> impl Iterator<Item = (usize, usize, i32)> {
        let start = number * self.streams.len();
        let members = self.streams.iter().zip(&self.events[start..]).zip(&self.delta_ns[start..]);
        members
            .filter_map(|((&stream, &event), &delta)| Some((stream, event.try_into().ok()?, delta)))
    }

    /// The `unix_t_ns` of its earliest member.
    pub fn unix_ns(&self, number: usize, all: &[EventStream]) -> i64 {
        let earliest = self.members(number).min_by_key(|&(_, _, delta_ns)| delta_ns);
        earliest.map_or(0, |(stream, event, _)| all[stream].index.event(event).unix_ns())
    }

    /// For each of the `events` of a stream, its coincidence, or −1.
    pub fn numbers_of(&self, stream: usize, events: usize) -> Vec<i32> {
        let mut numbers = vec![NONE; events];
        for number in 0..self.count() {
            for (its_stream, event, _) in self.members(number) {
                if its_stream == stream {
                    numbers[event] = number as i32;
                }
            }
        }
        numbers
    }

    fn listed(&self, number: usize, all: &[EventStream]) -> Listed {
        let mut members = Vec::new();
        for (stream, event, delta_ns) in self.members(number) {
            members.push(ListedMember { module: all[stream].index.module, event, delta_ns });
        }
        Listed { time: iso(self.unix_ns(number, all)), members, good: Some(self.good[number]) }
    }
}

/// Returns the locked modules that stop sharing showers with their best partner, as when a clock slips.
fn slips(
    streams: &[&EventStream],
    times: &[Vec<Timed>],
    found: &Matches,
    settings: &EventSettings,
) -> Vec<OffsetSummary> {
    let partner = |at: usize| {
        let shared = |&other: &usize| found.by_pair[at.min(other)][at.max(other)].good;
        (0..streams.len()).filter(|&other| other != at).max_by_key(shared)
    };
    let good = |at: usize| {
        Vec::from_iter(times[at].iter().filter(|it| it.standing.is_good()).map(|it| it.ns))
    };
    let slip = |at: usize| {
        // Two that are each other's best are told of once.
        let other = partner(at).filter(|&other| other < at || partner(other) != Some(at))?;
        let blind = [at, other].map(|at| &streams[at].goodness.blind_time);
        let lost = lost_time(&good(at), &good(other), blind, settings.board_window_ns);
        let (reference, lost) =
            (streams[other].index.module, Vec::from_iter(lost.into_iter().map(TimeSpan::iso)));
        let module = streams[at].index.module;
        (!lost.is_empty()).then_some(OffsetSummary {
            module,
            fit: OffsetFit::PartlyLost { reference, median_ns: 0, lost },
        })
    };
    (0..streams.len()).filter_map(slip).collect()
}

/// With none listed yet.
fn summarize(
    streams: &[&EventStream],
    clocks: &Clocks,
    offsets: Option<&Offsets>,
    found: &Matches,
    chance: &Chance,
    settings: &EventSettings,
) -> CoincidenceSummary {
    let modules: Vec<_> = streams.iter().map(|stream| stream.index.module).collect();
    let counts = |tally: &dyn Fn(&Matches) -> Tally| MatchCounts {
        count: tally(found).all,
        expected_by_chance: chance.mean(tally(&chance.matches).all),
        good_count: Some(tally(found).good),
        good_expected_by_chance: chance.mean(tally(&chance.matches).good),
    };
    let pair = |(a, b): (usize, usize)| Pair {
        modules: [modules[a], modules[b]],
        counts: counts(&|tally| tally.by_pair[a][b]),
        good_seconds: Some(seconds_of(
            &streams[a].goodness.good_time.within(&streams[b].goodness.good_time),
        )),
        clock: Some(clocks.shared_by(a, b)),
        window_ns: Some(settings.window_ns(clocks.shared_by(a, b))),
    };
    let pairs = (0..modules.len()).flat_map(|a| (a + 1..modules.len()).map(move |b| (a, b)));
    let multiplicity = |modules: usize| Multiplicity {
        modules,
        counts: counts(&|tally| tally.by_multiplicity[modules]),
    };
    let offset = |at: usize| {
        Some(OffsetSummary { module: modules[at], fit: offsets?.describe(at, &modules) })
    };
    let board_offsets = modules
        .iter()
        .zip(&clocks.board_offsets_ns)
        .map(|(&module, &offset_ns)| BoardOffset { module, offset_ns });
    CoincidenceSummary {
        clock: clocks.common,
        clock_reason: clocks.reason.clone(),
        window_ns: settings.window_ns(clocks.common),
        counts: counts(&|tally| tally.total),
        slides: chance.slides / 2,
        by_pair: pairs.map(pair).collect(),
        by_multiplicity: (2..=modules.len()).map(multiplicity).collect(),
        offsets: (0..modules.len()).filter_map(offset).collect(),
        board_offsets: board_offsets.filter(|board| board.offset_ns != 0).collect(),
        first: Vec::new(),
        candidates: None,
        modules,
    }
}
