//! Following the offset between two hosts' clocks through a night, from the showers they share.
//!
//! The offset is a hidden Markov chain over bins: from step to step it wanders, and now and then
//! it jumps. An event of the first module makes an offset likelier if the second has an event that
//! far from it. Summing over all paths tells how much likelier the times are with shared showers
//! than without, so a fit to chance pairs is recognised as one.

use super::EventSettings;

/// How much of the events that have any partner in reach have a true one. Each is tried.
const SHARES: [f64; 3] = [0.02, 0.3, 0.9];
/// How far the offset wanders in a second, in ns; it grows with the root of time. Each is tried.
const WANDERS_NS: [f64; 3] = [4e3, 25e3, 120e3];
const JUMPS_PER_SECOND: f64 = 1e-5;
/// Chance alone reaches this Bayes factor less than once in as many nights.
const CONVINCING: f64 = 1e4;
/// An event with more partners in reach than this, as in a burst, says nothing.
const MOST_PARTNERS: usize = 256;
/// A step takes no more pairs than this, which bounds the work.
const MOST_PAIRS_IN_A_STEP: usize = 1024;
/// In jitters: how far a pair's evidence reaches. Events closer than twice this count once.
const REACH: f64 = 4.0;
const MOST_BINS_EACH_WAY: f64 = 2000.0;
const MOST_SPREADINGS: f64 = 32.0;

/// The times into which a night is cut. Those without events are left out.
pub(super) struct FitSteps {
    pub starts_ns: Vec<i64>,
    pub length_ns: i64,
}

/// The second module's clock less the first's, in ns.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub offset: f64,
    /// Half of the range that holds 68% of the probability.
    pub error: f64,
}

pub(super) struct Chain<'a> {
    /// Both rise.
    times: [&'a [i64]; 2],
    steps: &'a FitSteps,
    bins: usize,
    bin_ns: f64,
    jitter_ns: f64,
}

/// The assumptions that explain the times best.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    /// The logarithm of the Bayes factor against no shared showers.
    pub log_odds: f64,
    share: f64,
    wander_ns: f64,
}

/// For each offset, how much likelier it makes a step's pairs than chance does.
struct Likelihood {
    ratios: Vec<f64>,
    /// The logarithm of a factor that has been taken out of all of them.
    log_scale: f64,
}

impl<'a> Chain<'a> {
    pub(super) fn new(
        times: [&'a [i64]; 2],
        steps: &'a FitSteps,
        settings: &EventSettings,
    ) -> Self {
        let reach_ns = settings.max_offset_ms * 1e6;
        let jitter_ns = (settings.host_jitter_ms * 1e6).max(reach_ns / MOST_BINS_EACH_WAY);
        let bins = 2 * (reach_ns / jitter_ns).ceil() as usize + 1;
        Self { times, steps, bins, bin_ns: jitter_ns, jitter_ns }
    }

    /// `None` unless the two modules share showers beyond doubt.
    pub(super) fn evidence(&self) -> Option<Evidence> {
        let mut tried = Vec::new();
        for share in SHARES {
            let mut beliefs = WANDERS_NS
                .map(|wander_ns| (self.no_idea(), Evidence { log_odds: 0.0, share, wander_ns }));
            for step in 0..self.steps.starts_ns.len() {
                let Likelihood { ratios, log_scale } = self.likelihood(step, share);
                for (belief, evidence) in &mut beliefs {
                    self.wander(belief, step, evidence.wander_ns);
                    evidence.log_odds += weigh(belief, &ratios).ln() + log_scale;
                }
            }
            tried.extend(beliefs.map(|(_, evidence)| evidence));
        }
        let least = (CONVINCING * tried.len() as f64).ln();
        let best = tried.into_iter().max_by(|a, b| a.log_odds.total_cmp(&b.log_odds))?;
        (best.log_odds > least).then_some(best)
    }

    /// The offset in each step, given the events before it and after.
    pub(super) fn follow(&self, evidence: Evidence) -> Vec<Estimate> {
        let Evidence { share, wander_ns, .. } = evidence;
        let (mut belief, mut from_earlier) = (self.no_idea(), Vec::new());
        for step in 0..self.steps.starts_ns.len() {
            self.wander(&mut belief, step, wander_ns);
            weigh(&mut belief, &self.likelihood(step, share).ratios);
            from_earlier.push(belief.clone());
        }
        let (mut from_later, mut estimates) = (self.no_idea(), Vec::new());
        for (step, mut belief) in from_earlier.into_iter().enumerate().rev() {
            weigh(&mut belief, &from_later);
            let [low, offset, high] = [0.16, 0.5, 0.84].map(|share| self.quantile(&belief, share));
            estimates.push(Estimate { offset, error: (high - low) / 2.0 });
            weigh(&mut from_later, &self.likelihood(step, share).ratios);
            self.wander(&mut from_later, step, wander_ns);
        }
        estimates.reverse();
        estimates
    }

    fn no_idea(&self) -> Vec<f64> {
        vec![1.0 / self.bins as f64; self.bins]
    }

    fn likelihood(&self, step: usize, share: f64) -> Likelihood {
        let [first, second] = self.times;
        let start_ns = self.steps.starts_ns[step];
        let mut ratios = vec![1.0; self.bins];
        let mut log_scale = 0.0;
        let mut pairs = 0;
        let mut next_ns = i64::MIN;
        let reach_ns = (self.bins as f64 * self.bin_ns / 2.0) as i64;
        let mut near = Vec::new();
        for &ns in between(first, start_ns, start_ns + self.steps.length_ns) {
            if ns < next_ns || pairs > MOST_PAIRS_IN_A_STEP {
                continue;
            }
            next_ns = ns + (2.0 * REACH * self.jitter_ns) as i64;
            let partners = between(second, ns - reach_ns, ns + reach_ns);
            if !(1..=MOST_PARTNERS).contains(&partners.len()) {
                continue;
            }
            pairs += partners.len();
            // The ratio is (1 − share) + share · density at the offset / even density.
            let weight = share / (1.0 - share) * self.bins as f64 / partners.len() as f64;
            log_scale += (1.0 - share).ln();
            self.density(partners.iter().map(|partner| partner - ns + reach_ns), &mut near);
            let mut greatest = 0.0;
            for &(bin, density) in &near {
                ratios[bin] *= 1.0 + weight * density;
                greatest = ratios[bin].max(greatest);
            }
            if greatest > 1e100 {
                ratios.iter_mut().for_each(|value| *value /= greatest);
                log_scale += greatest.ln();
            }
        }
        Likelihood { ratios, log_scale }
    }

    /// The bins near rising `places`, each with the sum of a normal density around every place.
    fn density(&self, places: impl Iterator<Item = i64>, near: &mut Vec<(usize, f64)>) {
        near.clear();
        for place in places {
            let centre = place as f64 / self.bin_ns - 0.5;
            let first = (centre - REACH).ceil() as usize;
            for bin in first..self.bins.min((centre + REACH) as usize + 1) {
                let jitters = bin as f64 - centre;
                let density = (-jitters * jitters / 2.0).exp() / std::f64::consts::TAU.sqrt();
                match near.iter_mut().rev().take_while(|(held, _)| *held >= bin).last() {
                    Some((_, sum)) => *sum += density,
                    None => near.push((bin, density)),
                }
            }
        }
    }

    /// Blurs `belief` by what can happen between `step` and the one before it.
    fn wander(&self, belief: &mut [f64], step: usize, wander_ns: f64) {
        let starts = &self.steps.starts_ns;
        let seconds = (starts[step] - starts[step.saturating_sub(1)]) as f64 / 1e9;
        let variance = (wander_ns / self.bin_ns).powi(2) * seconds;
        // Each spreading gives a share to either neighbour, and adds twice that to the variance.
        let spreadings = (2.0 * variance).ceil().clamp(1.0, MOST_SPREADINGS);
        let share = (variance / spreadings / 2.0).min(0.25);
        for _ in 0..spreadings as usize {
            let padded = [&belief[..1], belief, &belief[self.bins - 1..]].concat();
            for (value, [before, here, after]) in belief.iter_mut().zip(padded.array_windows()) {
                *value = here + share * (before + after - 2.0 * here);
            }
        }
        let jump = (JUMPS_PER_SECOND * seconds).min(1.0);
        belief
            .iter_mut()
            .for_each(|value| *value = *value * (1.0 - jump) + jump / self.bins as f64);
    }

    fn quantile(&self, belief: &[f64], share: f64) -> f64 {
        let mut below = 0.0;
        for (bin, probability) in belief.iter().enumerate() {
            if below + probability >= share {
                return (bin as f64 + (share - below) / probability - self.bins as f64 / 2.0)
                    * self.bin_ns;
            }
            below += probability;
        }
        0.0
    }
}

/// Multiplies `belief` by `weights` and makes it sum to 1 again. Returns the sum that it had.
fn weigh(belief: &mut [f64], weights: &[f64]) -> f64 {
    belief.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
    let sum: f64 = belief.iter().sum();
    belief.iter_mut().for_each(|value| *value *= 1.0 / sum);
    sum
}

pub(super) fn between(times: &[i64], start_ns: i64, end_ns: i64) -> &[i64] {
    &times[times.partition_point(|&ns| ns < start_ns)..times.partition_point(|&ns| ns < end_ns)]
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: i64 = 1_000_000_000;

    #[test]
    fn a_few_shared_showers_convince_and_more_narrow_the_error() {
        let steps = FitSteps { starts_ns: vec![0, 4 * SECOND], length_ns: 4 * SECOND };
        // The error is about the jitter, 0.3 ms, over the root of the count, and at least a third
        // of a bin of that width.
        for (shared, error_ns) in
            [(1, None), (2, None), (5, Some(1.1e5..1.6e5)), (50, Some(1e5..1.1e5))]
        {
            let first: Vec<_> = (0..shared).map(|n| n * 8 * SECOND / shared).collect();
            let second: Vec<_> = first.iter().map(|ns| ns + 6_000_000).collect();
            let chain = Chain::new([&first, &second], &steps, &EventSettings::default());
            let evidence = chain.evidence();
            assert_eq!(evidence.is_some(), error_ns.is_some(), "{shared}");
            if let (Some(evidence), Some(error_ns)) = (evidence, error_ns) {
                let Estimate { offset, error } = chain.follow(evidence)[0];
                assert!((offset - 6e6).abs() < 1e4, "{shared}: {offset}");
                assert!(error_ns.contains(&error), "{shared}: {error}");
            }
        }
    }
}
