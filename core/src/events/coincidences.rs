//! The events that several modules share, and how many chance alone would give.

use super::matching::{Matches, each_coincidence};
use super::offsets::{Offset, Offsets};
use super::summary::{Listed, ListedMember};
use super::{
    Clock, CoincidenceSummary, Count, Event, EventIndex, EventSettings, OffsetFit, OffsetSummary,
};
use crate::time::iso;

const SECOND_NS: i64 = 1_000_000_000;
/// Coincidences that a summary spells out.
const LISTED: usize = 10;
pub(super) const NONE: i32 = -1;

pub struct Coincidences {
    /// For each module that takes part, the position of its stream among all.
    pub streams: Vec<usize>,
    /// By coincidence and module: the event, or −1.
    pub events: Vec<i32>,
    /// Likewise, the time after the earliest.
    pub delta_ns: Vec<i32>,
    pub(super) offsets: Option<Offsets>,
    pub summary: CoincidenceSummary,
}

impl Coincidences {
    pub fn find(all: &[&EventIndex], settings: &EventSettings) -> Self {
        let streams = taking_part(all);
        let indexes: Vec<_> = streams.iter().map(|&stream| all[stream]).collect();
        let (clock, clock_reason) = choose_clock(&indexes, settings);
        let time = |event: Event<'_>| {
            if clock == Clock::Board { event.unix_ns() } else { event.host_ns() }
        };
        let mut recorded = vec![Vec::new(); indexes.len()];
        // A lone module's times are not needed, and may be many.
        if indexes.len() > 1 {
            recorded = indexes.iter().map(|index| index.events().map(time).collect()).collect();
        }
        let search = Search { clock, settings };
        let chance = search.slides(&recorded);

        let offsets = search.fit(&sorted(recorded.clone()));
        let corrected = corrected(recorded, offsets.as_ref());
        let order: Vec<_> = corrected.iter().map(|times| rising_order(times)).collect();
        let corrected = sorted(corrected);
        let mut events = Vec::new();
        let mut delta_ns = Vec::new();
        let mut counts = Matches::new(indexes.len());
        each_coincidence(&corrected, settings.window_ns(clock), |members| {
            counts.add(members);
            let times = || members.iter().zip(&corrected).map(|(at, times)| Some(times[(*at)?]));
            let earliest = times().flatten().min().unwrap_or_default();
            delta_ns.extend(times().map(|ns| ns.map_or(NONE, |ns| (ns - earliest) as i32)));
            let numbers = members.iter().zip(&order).map(|(at, order)| Some(order[(*at)?]));
            events.extend(numbers.map(|number| number.unwrap_or(NONE)));
        });

        let modules: Vec<_> = indexes.iter().map(|index| index.module).collect();
        let summary = CoincidenceSummary {
            clock,
            clock_reason,
            window_ns: settings.window_ns(clock),
            count: counts.total(),
            expected_by_chance: mean(&chance, Matches::total),
            slides: chance.len(),
            by_pair: by_pair(&modules, &counts, &chance),
            by_multiplicity: by_multiplicity(modules.len(), &counts, &chance),
            offsets: offsets.iter().flat_map(|offsets| describe(&modules, offsets)).collect(),
            first: Vec::new(),
            modules,
        };
        let mut found = Self { streams, events, delta_ns, offsets, summary };
        found.summary.first =
            (0..found.count().min(LISTED)).map(|n| found.listed(n, all)).collect();
        found
    }

    pub fn count(&self) -> usize {
        self.summary.count as usize
    }

    /// The stream, event and delay of each member of a coincidence.
    pub fn members(&self, number: usize) -> impl Iterator<Item = (usize, usize, i32)> {
        let start = number * self.streams.len();
        let members = self.streams.iter().zip(&self.events[start..]).zip(&self.delta_ns[start..]);
        members
            .filter_map(|((&stream, &event), &delta)| Some((stream, event.try_into().ok()?, delta)))
    }

    /// The `unix_t_ns` of its earliest member.
    pub fn unix_ns(&self, number: usize, all: &[&EventIndex]) -> i64 {
        let earliest = self.members(number).min_by_key(|&(_, _, delta_ns)| delta_ns);
        earliest.map_or(0, |(stream, event, _)| all[stream].event(event).unix_ns())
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

    fn listed(&self, number: usize, all: &[&EventIndex]) -> Listed {
        let mut members = Vec::new();
        for (stream, event, delta_ns) in self.members(number) {
            members.push(ListedMember { module: all[stream].module, event, delta_ns });
        }
        Listed { time: iso(self.unix_ns(number, all)), members }
    }
}

/// One stream of each module, by module: ph1024 where that has events, since it is whole cameras.
fn taking_part(all: &[&EventIndex]) -> Vec<usize> {
    let mut streams: Vec<_> = (0..all.len()).collect();
    streams.sort_by_key(|&at| {
        (all[at].module, all[at].count() == 0, all[at].product.is_single_quabo())
    });
    streams.dedup_by_key(|at| all[*at].module);
    streams
}

/// The clock, and why in words.
fn choose_clock(indexes: &[&EventIndex], settings: &EventSettings) -> (Clock, String) {
    let share = |index: &EventIndex| index.locked_events() as f64 / index.count() as f64;
    let with_events = indexes.iter().filter(|index| index.count() > 0);
    let least_locked = with_events.min_by(|a, b| share(a).total_cmp(&share(b)));
    let unlocked = least_locked.filter(|index| share(index) < settings.locked_share);
    let locking = match unlocked {
        Some(index) => format!(
            "only {}% of module {}'s events are locked to White Rabbit",
            (1000.0 * share(index)).floor() / 10.0,
            index.module
        ),
        None => format!(
            "at least {}% of every module's events are locked to White Rabbit",
            (1e6 * settings.locked_share).round() / 1e4
        ),
    };
    let fitting = if unlocked.is_some() { Clock::Host } else { Clock::Board };
    match settings.clock {
        Some(clock) if clock != fitting => (clock, format!("it was asked for, although {locking}")),
        _ => (fitting, locking),
    }
}

/// The steps that the true times and the slid ones both go through.
struct Search<'a> {
    clock: Clock,
    settings: &'a EventSettings,
}

impl Search<'_> {
    fn fit(&self, sorted_times: &[Vec<i64>]) -> Option<Offsets> {
        let is_needed = self.clock == Clock::Host && sorted_times.len() > 1;
        is_needed.then(|| Offsets::fit(sorted_times, self.settings))
    }

    /// The counts with the modules slid against each other by 1, 2, … seconds, as far as the run
    /// is long enough. What slides off its end comes in at its start.
    fn slides(&self, recorded: &[Vec<i64>]) -> Vec<Matches> {
        let all = || recorded.iter().flatten().copied();
        let (start_ns, end_ns) = (all().min().unwrap_or(0), all().max().unwrap_or(0));
        let (span_ns, modules) = (end_ns - start_ns, recorded.len());
        let window_ns = self.settings.window_ns(self.clock);
        let slide = |by_ns: i64| {
            let mut slid = recorded.to_vec();
            for (module, times) in (0..).zip(&mut slid) {
                for ns in times {
                    *ns = start_ns + (*ns - start_ns + module * by_ns) % (span_ns + 1);
                }
            }
            let slid = sorted(slid);
            let offsets = self.fit(&slid);
            let times = sorted(corrected(slid, offsets.as_ref()));
            let mut counts = Matches::new(modules);
            each_coincidence(&times, window_ns, |members| counts.add(members));
            counts
        };
        // A slide must be longer than the window, or true coincidences would stay.
        let step_ns = SECOND_NS * (1 + 2 * window_ns / SECOND_NS);
        let slides_ns = (1..=self.settings.slides as i64).map(|number| number * step_ns);
        let fits = |by_ns: &i64| modules < 2 || by_ns * modules as i64 <= span_ns;
        slides_ns.filter(fits).map(slide).collect()
    }
}

fn sorted(mut times: Vec<Vec<i64>>) -> Vec<Vec<i64>> {
    times.iter_mut().for_each(|times| times.sort_unstable());
    times
}

fn corrected(mut times: Vec<Vec<i64>>, offsets: Option<&Offsets>) -> Vec<Vec<i64>> {
    if let Some(offsets) = offsets {
        for (module, times) in times.iter_mut().enumerate() {
            times.iter_mut().for_each(|ns| *ns = offsets.corrected(module, *ns));
        }
    }
    times
}

fn rising_order(times: &[i64]) -> Vec<i32> {
    let mut order: Vec<_> = (0..times.len() as i32).collect();
    order.sort_by_key(|&event| times[event as usize]);
    order
}

fn mean(slides: &[Matches], count: impl Fn(&Matches) -> u64) -> Option<f64> {
    (!slides.is_empty()).then(|| slides.iter().map(count).sum::<u64>() as f64 / slides.len() as f64)
}

fn by_pair(modules: &[u32], found: &Matches, slides: &[Matches]) -> Vec<Count<[u32; 2]>> {
    let mut counts = Vec::new();
    for a in 0..modules.len() {
        for b in a + 1..modules.len() {
            counts.push(Count {
                modules: [modules[a], modules[b]],
                count: found.by_pair[a][b],
                expected_by_chance: mean(slides, |slide| slide.by_pair[a][b]),
            });
        }
    }
    counts
}

fn by_multiplicity(most: usize, found: &Matches, slides: &[Matches]) -> Vec<Count<usize>> {
    let count = |modules: usize| Count {
        modules,
        count: found.by_multiplicity[modules],
        expected_by_chance: mean(slides, |slide| slide.by_multiplicity[modules]),
    };
    (2..=most).map(count).collect()
}

fn describe(modules: &[u32], offsets: &Offsets) -> Vec<OffsetSummary> {
    let mut summaries = Vec::new();
    for (&module, offset) in modules.iter().zip(&offsets.modules) {
        let fit = match offset {
            Offset::Reference => OffsetFit::Reference,
            Offset::NotFound => OffsetFit::NotFound,
            Offset::Fitted { reference, estimates } => {
                let mut offsets: Vec<_> = estimates.iter().map(|step| step.offset as i64).collect();
                let mut errors: Vec<_> = estimates.iter().map(|step| step.error as i64).collect();
                offsets.sort_unstable();
                errors.sort_unstable();
                let (middle, last) = (estimates.len() / 2, estimates.len() - 1);
                OffsetFit::Fitted {
                    reference: modules[*reference],
                    median_ns: offsets[middle],
                    least_ns: offsets[0],
                    greatest_ns: offsets[last],
                    error_ns: errors[middle],
                    worst_error_ns: errors[last],
                }
            }
        };
        summaries.push(OffsetSummary { module, fit });
    }
    summaries
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chance_is_what_still_coincides_after_a_slide_by_whole_seconds() {
        let search = Search { clock: Clock::Board, settings: &EventSettings::default() };
        let cases: [(&[i64], &[i64], &[u64]); 3] = [
            // In ms. Shared showers are gone, and a pair that was 2 s apart meets.
            (&[0, 4300, 20_700], &[0, 2300, 20_700], &[0, 1, 0, 0, 0]),
            // What slides off the end comes in at the start, and 4.5 s allow only two slides.
            (&[0, 700], &[4200, 4500], &[1, 0]),
            (&[0], &[1900], &[]),
        ];
        for (first, second, expected) in cases {
            let times = [first, second].map(|ms| ms.iter().map(|ms| ms * 1_000_000).collect());
            assert_eq!(Vec::from_iter(search.slides(&times).iter().map(Matches::total)), expected);
        }
    }
}
