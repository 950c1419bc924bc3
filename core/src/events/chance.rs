//! How many coincidences chance alone gives: those that remain when the modules are slid apart.
//!
//! Slides are only a few windows long, so that a slid event still meets the rates of its own moment.

use super::goodness::Standing;
use super::matching::{Matcher, Matches, Timed};

/// A burst is shared if it has so many events besides those of its busiest module. One shower
/// gives fewer.
const SHARED_BURST_EVENTS: usize = 8;
/// A run needs this much for each module, to have chance measured.
const LEAST_SPAN_NS: i64 = 1_000_000_000;
/// A whole number of cycles, at 50 Hz and at 60.
const MAINS_CYCLES_NS: i64 = 100_000_000;

/// The counts of all slides together.
pub(super) struct Chance {
    pub slides: usize,
    pub matches: Matches,
}

/// A stretch of time in which what slides off the end comes in at the start.
#[derive(Clone, Copy)]
struct Ring {
    start_ns: i64,
    length_ns: i64,
}

impl Ring {
    fn slid(self, ns: i64, by_ns: i64) -> i64 {
        match ns - self.start_ns + by_ns {
            within if (0..self.length_ns).contains(&within) => self.start_ns + within,
            beyond => self.start_ns + beyond.rem_euclid(self.length_ns),
        }
    }
}

impl Chance {
    /// Slides each module against the one before it by 1 to `each_way` steps, forward and back.
    /// A step must take the events of one shower out of each other's window.
    pub(super) fn measure(
        times: &[Vec<Timed>],
        matcher: &Matcher,
        step_ns: i64,
        each_way: usize,
    ) -> Self {
        let modules = times.len() as i64;
        let mut all = Vec::new();
        for (module, times) in times.iter().enumerate() {
            all.extend(times.iter().map(|&timed| (module, timed)));
        }
        all.sort_by_key(|(_, timed)| timed.ns);
        let start_ns = all.first().map_or(0, |(_, first)| first.ns);
        let span_ns = all.last().map_or(0, |(_, last)| last.ns) - start_ns;
        let fits = |by_ns: i64| modules < 2 || by_ns.max(LEAST_SPAN_NS) * modules <= span_ns;
        let lengths = (1..=each_way as i64).map(|steps| steps * step_ns).filter(|&ns| fits(ns));
        let slides_ns: Vec<_> = lengths.flat_map(|ns| [ns, -ns]).collect();

        let run = Ring { start_ns, length_ns: span_ns + 1 };
        let reach_ns = modules * each_way as i64 * step_ns;
        let mut in_rings = vec![Vec::new(); times.len()];
        // Most events are too far from any other to meet it in any slide.
        let crowds =
            all.chunk_by(|a, b| b.1.ns - a.1.ns <= reach_ns).filter(|cluster| cluster.len() > 1);
        for stretch in crowds.flat_map(|crowd| crowd.chunk_by(|a, b| b.1.ns - a.1.ns <= step_ns)) {
            let ring = shared_burst(stretch, times.len()).unwrap_or(run);
            stretch.iter().for_each(|&(module, timed)| in_rings[module].push((timed, ring)));
        }
        drop(all);

        let mut matches = Matches::new(times.len());
        for by_ns in &slides_ns {
            let slid = (0..).zip(&in_rings).map(|(module, events)| slid(events, module * by_ns));
            matcher.each_coincidence(&Vec::from_iter(slid), |members| matches.add(members));
        }
        Self { slides: slides_ns.len(), matches }
    }

    /// Triggers in step with the mains meet more often than a short slide shows. Slides by whole
    /// cycles keep them in step, and count if they surely give more.
    pub(super) fn or_in_step_with_the_mains(
        self,
        times: &[Vec<Timed>],
        matcher: &Matcher,
        each_way: usize,
    ) -> Self {
        let step_ns = (2 * matcher.window_ns / MAINS_CYCLES_NS + 1) * MAINS_CYCLES_NS;
        let in_step = Self::measure(times, matcher, step_ns, each_way);
        let [ours, theirs] = [&self, &in_step].map(|chance| chance.matches.total.all as f64);
        let is_more = in_step.slides == self.slides && theirs - ours > 5.0 * (theirs + ours).sqrt();
        if is_more { in_step } else { self }
    }

    pub(super) fn mean(&self, sum: u64) -> Option<f64> {
        (self.slides > 0).then(|| (1e6 * sum as f64 / self.slides as f64).round() / 1e6)
    }
}

/// Such a burst may be shorter than a slide, so its events slide within it.
fn shared_burst(stretch: &[(usize, Timed)], modules: usize) -> Option<Ring> {
    let count = |module| stretch.iter().filter(|event| event.0 == module).count();
    if (0..modules).any(|module| stretch.len() - count(module) < SHARED_BURST_EVENTS) {
        return None;
    }
    let (start_ns, end_ns) = (stretch.first()?.1.ns, stretch.last()?.1.ns);
    let step_ns = (end_ns - start_ns) / (stretch.len() as i64 - 1);
    Some(Ring { start_ns, length_ns: end_ns - start_ns + step_ns + 1 })
}

/// Periodic triggers stay where they are: pulsers that meet are no showers either.
fn slid(events: &[(Timed, Ring)], by_ns: i64) -> Vec<Timed> {
    let slide = |&(timed, ring): &(Timed, Ring)| match timed.standing {
        Standing::Periodic => timed,
        _ => Timed { ns: ring.slid(timed.ns, by_ns), ..timed },
    };
    let mut times: Vec<_> = events.iter().map(slide).collect();
    times.sort_by_key(|timed| timed.ns);
    times
}

#[cfg(test)]
mod tests {
    use super::super::matching::tests::good;
    use super::*;

    const MS: i64 = 1_000_000;
    const SECOND: i64 = 1000 * MS;

    /// The count, and what is expected by chance.
    fn counts(times: &[Vec<Timed>], window_ns: i64) -> (f64, Option<f64>) {
        let matcher = Matcher { window_ns, close_modules: Vec::new(), close_window_ns: 0 };
        let mut found = 0.0;
        matcher.each_coincidence(times, |_| found += 1.0);
        let chance = Chance::measure(times, &matcher, 2 * window_ns + 1, 5);
        (found, chance.mean(chance.matches.total.all))
    }

    #[test]
    fn chance_is_what_coincides_after_a_slide() {
        let cases: [(&[i64], &[i64], Option<f64>); 3] = [
            // In ms. Shared showers are gone, and a pair that was 4 ms apart meets in one slide.
            (&[0, 4300, 9000], &[0, 4304, 9000], Some(0.1)),
            (&[0, 4300, 9000], &[0, 4312, 9000], Some(0.0)),
            (&[0], &[1900], None),
        ];
        for (first, second, expected) in cases {
            let times = [first, second].map(|ms| good(&Vec::from_iter(ms.iter().map(|t| t * MS))));
            assert_eq!(counts(&times, MS).1, expected);
        }
    }

    #[test]
    fn pulsers_that_meet_are_expected_to() {
        let mut pulses = good(&Vec::from_iter((0..50).map(|second| second * SECOND)));
        pulses.iter_mut().for_each(|pulse| pulse.standing = Standing::Periodic);
        assert_eq!(counts(&[pulses.clone(), pulses], 5000), (50.0, Some(50.0)));
    }

    #[test]
    fn with_nothing_shared_the_count_is_as_expected_however_the_rates_change() {
        // A steady rate; so many bursts of a length in µs, with so many events in each module.
        let nights: [(i64, i64, i64, &[i64]); 10] = [
            (50, 0, 0, &[0, 0]),
            (50, 0, 0, &[0, 0, 0, 0]),
            (400, 0, 0, &[0, 0]),
            (1, 1, 1_000_000, &[5000, 5000]),
            (1, 1, 1_000_000, &[5000, 5000, 5000]),
            (1, 1, 1_000_000, &[300, 300]),
            (1, 5, 20_000, &[100, 100]),
            (30, 5, 2000, &[50, 50, 0]),
            (1, 5, 100, &[20, 20]),
            (50, 100, 2000, &[100, 0]),
        ];
        let mut rng = fastrand::Rng::with_seed(1);
        for (night, window_ns) in nights.iter().flat_map(|night| [(night, 5000), (night, MS)]) {
            let (hz, bursts, burst_us, sizes) = *night;
            let module = |&size: &i64| {
                let mut times: Vec<_> = (0..hz * 100).map(|_| rng.i64(0..100 * SECOND)).collect();
                for start in (0..bursts).map(|burst| burst * SECOND) {
                    times.extend((0..size).map(|_| start + rng.i64(0..burst_us * 1000)));
                }
                times.sort_unstable();
                good(&times)
            };
            let (found, expected) = counts(&Vec::from_iter(sizes.iter().map(module)), window_ns);
            let expected = expected.unwrap();
            let sigmas = (found - expected) / (expected + 1.0).sqrt();
            assert!(sigmas.abs() < 3.0, "{night:?} in {window_ns} ns: {found} for {expected}");
        }
    }
}
