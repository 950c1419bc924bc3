//! Trigger rates that are far from the run's usual one.

use serde::{Deserialize, Serialize};

use crate::quality::rate_segments::{RateSegment, log_chances, log_odds};
use crate::quality::{BadInterval, Intervals, Reason};
use crate::time::TimeSpan;

/// A bad interval's odds against chance, over the chances that a night gives it, have this logarithm.
pub(crate) const SURE: f64 = 10.0;
/// The rate beside a bad interval comes from about so many triggers on each side.
const TRIGGERS_BESIDE: f64 = 100.0;

/// The keys of `[good_time]` in `config.toml`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct RateFactors {
    /// A rate is high above the usual one times this,
    pub high_rate_factor: f64,
    /// and low below the usual one over this.
    pub low_rate_factor: f64,
}

impl Default for RateFactors {
    fn default() -> Self {
        Self { high_rate_factor: 3.0, low_rate_factor: 3.0 }
    }
}

/// A stream's rate. It counts triggers in a nanosecond.
pub(crate) struct Rates {
    /// The median over time.
    pub usual: f64,
    rate_segments: Vec<Live>,
}

/// A rate segment, and how long the stream was recording in it.
#[derive(Clone, Copy)]
struct Live {
    segment: RateSegment,
    ns: f64,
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
    pub(crate) fn new(rate_segments: &[RateSegment], bad_intervals: &[BadInterval]) -> Self {
        let is_pause =
            |bad: &&BadInterval| matches!(bad.reason, Reason::NoData | Reason::OtherMode);
        let pauses =
            bad_intervals.iter().filter(|bad| bad.quabo.is_none()).filter(is_pause).collect();
        let blind = bad_intervals.iter().filter(|bad| bad.reason == Reason::BiasOff).collect();
        let live = |&segment: &RateSegment| {
            let ns_in = |times: &Intervals| {
                times.ns_in(TimeSpan::new(segment.start_ns, segment.end_ns)) as f64
            };
            let is_pause = segment.triggers <= 2.0 && ns_in(&pauses) > 0.5 * segment.ns();
            let is_explained = is_pause || ns_in(&blind) > 0.8 * segment.ns();
            (!is_explained).then(|| Live { segment, ns: (segment.ns() - ns_in(&pauses)).max(1.0) })
        };
        let rate_segments: Vec<_> = rate_segments.iter().filter_map(live).collect();
        let mut by_rate = rate_segments.clone();
        by_rate.sort_by(|a, b| a.rate().total_cmp(&b.rate()));
        // One long pause that no rule has named is not the usual rate.
        let most_triggers = by_rate.iter().map(|live| live.segment.triggers).fold(0.0, f64::max);
        by_rate.retain(|live| live.segment.triggers > 1.0 || most_triggers <= 1.0);
        let mut left_ns = by_rate.iter().map(|live| live.ns).sum::<f64>() / 2.0;
        let middle = by_rate.iter().find(|live| {
            left_ns -= live.ns;
            left_ns <= 0.0
        });
        Self { usual: middle.map_or(0.0, Live::rate), rate_segments }
    }

    /// The rates at its start and at its end, as far as they are no higher than usual.
    pub(crate) fn at_its_ends(&self) -> [f64; 2] {
        let ends = [
            rate_of_first(self.rate_segments.iter()),
            rate_of_first(self.rate_segments.iter().rev()),
        ];
        ends.map(|rate| rate.map_or(self.usual, |rate| rate.min(self.usual)))
    }

    pub(crate) fn departures(&self, factors: RateFactors) -> Vec<Departure> {
        let highest = self.usual * factors.high_rate_factor;
        let lowest = self.usual / factors.low_rate_factor;
        // A count that is within its own scatter of a limit may be beyond it.
        let reason = |live: &Live| match live.segment.triggers {
            _ if self.usual <= 0.0 => None,
            count if count - count.sqrt() < lowest * live.ns && live.rate() < self.usual => {
                Some(Reason::LowRate)
            }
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
                    // The last trigger ends it, and is not within.
                    let within = (triggers - 1.0).max(0.0);
                    let reason = if within == 0.0 { Reason::NoData } else { reason };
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

impl Live {
    fn rate(&self) -> f64 {
        self.segment.triggers / self.ns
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
    fn a_rate_is_judged_by_the_usual_one_and_must_be_sure() {
        use Reason::{HighRate, LowRate, NoData};
        // Between two hours at the usual rate lie so many seconds at another.
        for (usual_hz, seconds, hz, expected) in [
            (0.05, 3600.0, 0.05, None),
            (50.0, 600.0, 20.0, None),
            (5.0, 600.0, 12.0, None),
            (0.05, 60.0, 0.0, None),
            (0.05, 600.0, 0.0, Some(NoData)),
            (1.0, 1200.0, 0.1, Some(LowRate)),
            (50.0, 0.02, 5000.0, Some(HighRate)),
            (0.2, 1800.0, 1.0, Some(HighRate)),
        ] {
            let hour = (3600.0, usual_hz);
            let (survey, course) =
                MadeUp::at_random(Product::Ph256, &[hour, (seconds, hz), hour]).surveyed();
            let mut found =
                Rates::new(&survey.rate_segments(&course), &[]).departures(RateFactors::default());
            found.retain(Departure::is_sure);
            // The night joins those that a short break parts.
            assert!(
                found.iter().all(|departure| Some(departure.bad.reason) == expected),
                "{usual_hz} to {hz} Hz"
            );
            let spell_seconds =
                found.iter().map(|departure| departure.bad.ns()).sum::<i64>() as f64 / 1e9;
            assert!(expected.is_none() || (spell_seconds / seconds - 1.0).abs() < 0.2, "{hz} Hz");
        }
    }
}
