//! Rates of triggers or of cosmic rays that are far from their usual level.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::clear_level::{brief_clearing, clearest};
use super::live::{Live, live};
use crate::quality::rate_segments::{RateSegment, log_chances, log_odds};
use crate::quality::{BadInterval, Intervals, Reason};
use crate::time::TimeSpan;

/// A bad interval's odds against chance, over the chances that a night gives it, have this logarithm.
pub(crate) const SURE: f64 = 10.0;
/// The rate beside a bad interval comes from about so many triggers on each side.
const TRIGGERS_BESIDE: f64 = 100.0;
/// A level may be too high by so many standard deviations, and by this share at most.
const LUCK_SIGMAS: f64 = 3.0;
const MOST_LUCK: f64 = 0.15;

/// The keys of `[good_time]` in `config.toml`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct GoodTimeSettings {
    /// A rate is high above the usual one times this,
    pub high_rate_factor: f64,
    /// and low below the usual one over this.
    pub low_rate_factor: f64,
    /// Any clear night gives so many cosmic rays a second.
    pub least_clear_hz: f64,
}

impl Default for GoodTimeSettings {
    fn default() -> Self {
        Self { high_rate_factor: 3.0, low_rate_factor: 3.0, least_clear_hz: 0.08 }
    }
}

/// A stream's rate. It counts triggers in a nanosecond.
pub(crate) struct Rates {
    /// For triggers the median over time, and for cosmic rays the clear level.
    pub usual: f64,
    /// The count that gives that, and its nanoseconds.
    pub behind_the_level: (f64, f64),
    rate_segments: Vec<Live>,
}

/// Time in which the rate was beyond a factor, though perhaps by chance.
pub(crate) struct Departure {
    pub bad: BadInterval,
    pub triggers: f64,
    /// Against the rate having stayed as it is beside it.
    pub log_odds: f64,
}

impl Departure {
    pub(crate) fn is_sure(&self) -> bool {
        self.log_odds - log_chances(self.bad.ns() as f64) >= SURE
    }
}

impl Rates {
    /// What the stream's other `bad_intervals` explain takes no part.
    pub(crate) fn of_triggers(
        rate_segments: &[RateSegment],
        bad_intervals: &[BadInterval],
    ) -> Self {
        let rate_segments = live(rate_segments, bad_intervals);
        let mut by_rate = rate_segments.clone();
        by_rate.sort_by(|a, b| a.rate().total_cmp(&b.rate()));
        // One long pause that no rule has named is not the usual rate.
        let most_triggers = by_rate.iter().map(Live::count).fold(0.0, f64::max);
        by_rate.retain(|live| live.count() > 1.0 || most_triggers <= 1.0);
        let mut left_ns = by_rate.iter().map(|live| live.ns).sum::<f64>() / 2.0;
        let middle = by_rate.into_iter().find(|live| {
            left_ns -= live.ns;
            left_ns <= 0.0
        });
        Self::at_level(middle, rate_segments)
    }

    pub(crate) fn of_cosmic_rays(
        rate_segments: &[RateSegment],
        bad_intervals: &[BadInterval],
    ) -> Self {
        let rate_segments = live(rate_segments, bad_intervals);
        Self::at_level(clearest(&rate_segments, f64::INFINITY), rate_segments)
    }

    fn at_level(level: Option<Live>, rate_segments: Vec<Live>) -> Self {
        let behind_the_level = level.map_or((0.0, 0.0), |live| (live.count(), live.ns));
        Self { usual: level.map_or(0.0, |live| live.rate()), behind_the_level, rate_segments }
    }

    /// Takes a clear level among the `likely` ones, if any is sustained.
    pub(crate) fn prefer_level(&mut self, likely: RangeInclusive<f64>) {
        let level = clearest(&self.rate_segments, *likely.end());
        if self.usual > *likely.end() && level.is_some_and(|live| live.rate() > *likely.start()) {
            *self = Self::at_level(level, std::mem::take(&mut self.rate_segments));
        }
    }

    /// Gives each the level of a gap in the cloud, if all have one far above their levels at once.
    pub(crate) fn share_a_clearing(all: &mut [Self], factors: GoodTimeSettings) {
        let clearing = |rates: &Self| {
            let is_far_above = |live: &Live| live.rate() > factors.high_rate_factor * rates.usual;
            brief_clearing(&rates.rate_segments).filter(is_far_above)
        };
        let Some(clearings) = all.iter().map(clearing).collect::<Option<Vec<_>>>() else { return };
        let last_start = clearings.iter().map(|live| live.segment.start_ns).max();
        if last_start < clearings.iter().map(|live| live.segment.end_ns).min() {
            for (rates, level) in all.iter_mut().zip(clearings) {
                *rates = Self::at_level(Some(level), std::mem::take(&mut rates.rate_segments));
            }
        }
    }

    /// Returns the count in all, and its nanoseconds.
    pub(crate) fn total(&self) -> (f64, f64) {
        self.rate_segments
            .iter()
            .fold((0.0, 0.0), |(count, ns), live| (count + live.count(), ns + live.ns))
    }

    /// Returns the mean rate in `times`, if the stream ran then.
    pub(crate) fn rate_in(&self, times: &Intervals) -> Option<f64> {
        let ns_in = |live: &Live| times.ns_in(live.segment.span()) as f64;
        let count: f64 = self.rate_segments.iter().map(|live| live.rate() * ns_in(live)).sum();
        let ns: f64 = self.rate_segments.iter().map(ns_in).sum();
        (ns > 0.0).then(|| count / ns)
    }

    /// The rates at its start and at its end, as far as they are no higher than usual.
    pub(crate) fn at_its_ends(&self) -> [f64; 2] {
        let ends = [
            rate_of_first(self.rate_segments.iter()),
            rate_of_first(self.rate_segments.iter().rev()),
        ];
        ends.map(|rate| rate.map_or(self.usual, |rate| rate.min(self.usual)))
    }

    pub(crate) fn departures(&self, factors: GoodTimeSettings) -> Vec<Departure> {
        let highest = self.usual * factors.high_rate_factor;
        // The highest of many stretches is high by luck, which must not make a drift a bad interval.
        let luck = (LUCK_SIGMAS / self.behind_the_level.0.sqrt()).min(MOST_LUCK);
        let lowest = (1.0 - luck) * self.usual / factors.low_rate_factor;
        let reason = |live: &Live| match live.count() {
            _ if self.usual <= 0.0 => None,
            // The last one ends it, and is not within.
            count if count - 1.0 < lowest * live.ns && live.rate() < self.usual => {
                Some(Reason::LowRate)
            }
            // A count that is within its own scatter of the limit may be beyond it.
            count => (count + count.sqrt() > highest * live.ns).then_some(Reason::HighRate),
        };
        let is_same =
            |a: &Live, b: &Live| reason(a) == reason(b) && a.segment.end_ns >= b.segment.start_ns;
        let is_usual = |live: &&Live| reason(live).is_none();
        let (mut departures, mut end) = (Vec::new(), 0);
        for group in self.rate_segments.chunk_by(is_same) {
            let start = end;
            end += group.len();
            let Some(reason) = reason(&group[0]) else { continue };
            // A drift is no bad interval, so what must be sure is the step from the rates beside it.
            let before = rate_of_first(self.rate_segments[..start].iter().rev().filter(is_usual));
            let after = rate_of_first(self.rate_segments[end..].iter().filter(is_usual));
            let beside = before.into_iter().chain(after);
            let (start_ns, end_ns) =
                (group[0].segment.start_ns, group[end - start - 1].segment.end_ns);
            let ns: f64 = group.iter().map(|live| live.ns).sum();
            let triggers: f64 = group.iter().map(|live| live.segment.triggers).sum();
            let (bad, count, rate) = match reason {
                Reason::HighRate => (
                    BadInterval::new(reason, TimeSpan::new(start_ns, end_ns)),
                    triggers,
                    beside.fold(self.usual, f64::max),
                ),
                _ => {
                    let within = (triggers - 1.0).max(0.0);
                    (
                        BadInterval::between(reason, start_ns, end_ns),
                        within,
                        beside.fold(self.usual, f64::min),
                    )
                }
            };
            if (count > rate * ns) == (reason == Reason::HighRate) {
                departures.push(Departure { bad, triggers, log_odds: log_odds(count, rate * ns) });
            }
        }
        departures
    }
}

fn rate_of_first<'a>(rate_segments: impl Iterator<Item = &'a Live>) -> Option<f64> {
    let (mut triggers, mut ns) = (0.0, 0.0);
    for live in rate_segments {
        let share = ((TRIGGERS_BESIDE - triggers) / live.segment.triggers).min(1.0);
        (triggers, ns) = (triggers + share * live.segment.triggers, ns + share * live.ns);
        if triggers >= TRIGGERS_BESIDE - 0.5 {
            break;
        }
    }
    (ns > 0.0).then(|| triggers / ns)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Product;
    use crate::quality::rules::made_up::MadeUp;

    #[test]
    fn a_rate_is_judged_by_the_clear_level_and_must_be_sure() {
        use Reason::{HighRate, LowRate};
        // Each night is so many seconds at one rate after another. The spells cover so many seconds.
        for (night, clear_hz, expected) in [
            (&[(9000.0, 0.1)][..], 0.1, None),
            (&[(3600.0, 5.0), (600.0, 2.0), (3600.0, 5.0)], 5.0, None),
            (&[(3600.0, 0.1), (60.0, 0.0), (3600.0, 0.1)], 0.1, None),
            (&[(3600.0, 0.1), (600.0, 0.0), (3600.0, 0.1)], 0.1, Some((LowRate, 600.0))),
            (&[(3600.0, 1.0), (1200.0, 0.1), (3600.0, 1.0)], 1.0, Some((LowRate, 1200.0))),
            (&[(20_000.0, 0.04), (400.0, 0.4)], 0.4, Some((LowRate, 20_000.0))),
            (&[(3600.0, 1.0), (30.0, 20.0), (3600.0, 1.0)], 1.0, Some((HighRate, 30.0))),
            (
                &[(100.0, 64.0), (100.0, 16.0), (100.0, 4.0), (3600.0, 1.0)],
                1.0,
                Some((HighRate, 300.0)),
            ),
        ] {
            let (survey, course) = MadeUp::at_random(Product::Ph256, night).surveyed();
            let rates = Rates::of_cosmic_rays(&course.joined(survey.pace().triggers), &[]);
            assert!((1e9 * rates.usual / clear_hz - 1.0).abs() < 0.2, "{night:?}");
            let mut found = rates.departures(GoodTimeSettings::default());
            found.retain(Departure::is_sure);
            let (reason, seconds) = expected.unzip();
            assert!(
                found.iter().all(|departure| Some(departure.bad.reason) == reason),
                "{night:?}"
            );
            let spell_seconds =
                found.iter().map(|departure| departure.bad.ns()).sum::<i64>() as f64 / 1e9;
            assert!(
                seconds.is_none_or(|seconds| (spell_seconds / seconds - 1.0).abs() < 0.2),
                "{night:?}"
            );
        }
    }
}
