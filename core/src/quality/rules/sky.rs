//! A movie, or one board of it, that is far from its usual level, or shows no sky at all.

use super::rates::Course;
use crate::product::QUABO_PIXELS;
use crate::quality::survey::{Bin, Light};
use crate::quality::words::rounded;
use crate::quality::{BadInterval, Finding, Kind, Reason, rate_segments};
use crate::statistics::median;
use crate::time::TimeSpan;

/// A level is far from the usual one beyond this factor, if the few counts of a dark img8 prove it.
const FACTOR: f64 = 2.5;
const SURE_LOG_ODDS: f64 = 30.0;
/// More pixels than stars can explain are at the top of their range.
const SATURATED_SHARE: f64 = 0.03;
/// A board with fewer counts in a pixel is not lit.
const LEAST_LEVEL: f64 = 0.02;
/// A board is stuck while it has so few different pictures in so many frames.
const FEW_PICTURES: u32 = 3;
const STUCK_FRAMES: u32 = 16;

pub(in crate::quality) struct Sky<'a> {
    /// The bins in which some light was looked at.
    bins: Vec<&'a Bin>,
    /// By quabo; `None` for one that is never lit, or only saturated.
    usual: [Option<f64>; 4],
    /// The usual time from one frame to the next.
    step_ns: i64,
}

impl<'a> Sky<'a> {
    pub(in crate::quality) fn new(course: &'a Course, step_ns: i64) -> Self {
        let has_light = |bin: &&Bin| bin.light.iter().any(|light| light.frames > 0);
        let bins: Vec<_> = course.bins.iter().filter(has_light).collect();
        let usual = std::array::from_fn(|quabo| {
            let lights = bins.iter().map(|bin| bin.light[quabo]);
            median(lights.filter(|light| is_lit(light) && !is_saturated(light)).map(level))
        });
        Self { bins, usual, step_ns }
    }

    pub(in crate::quality) fn bad_intervals(&self) -> Vec<BadInterval> {
        let mut judged: Vec<_> = self.bins.iter().map(|bin| (bin, self.reasons(bin))).collect();
        for quabo in 0..4 {
            for at in self.stuck_bins(quabo) {
                judged[at].1[quabo].get_or_insert(Reason::NoSky);
            }
        }
        let gravest = |reasons: &[Option<Reason>; 4]| reasons.iter().flatten().max().copied();
        let mut bad_intervals = Vec::new();
        for group in judged.chunk_by(|a, b| gravest(&a.1) == gravest(&b.1)) {
            let Some(reason) = gravest(&group[0].1) else { continue };
            let is_odd = |&quabo: &usize| group.iter().any(|(_, reasons)| reasons[quabo].is_some());
            let quabos: Vec<_> = (0..4).filter(is_odd).collect();
            let end_ns =
                group[group.len() - 1].0.latest_ns.saturating_add((self.step_ns - 1).max(0));
            let quabo = (quabos.len() == 1).then_some(quabos[0]);
            bad_intervals.push(BadInterval {
                quabo,
                ..BadInterval::new(reason, TimeSpan::new(group[0].0.earliest_ns, end_ns))
            });
        }
        bad_intervals
    }

    /// Returns the positions of the bins in which a lit board only repeats itself.
    fn stuck_bins(&self, quabo: usize) -> Vec<usize> {
        let (mut stuck, mut start) = (Vec::new(), 0);
        while start < self.bins.len() {
            let (mut whole, mut end) = (Light::default(), start);
            for light in self.bins[start..].iter().map(|bin| bin.light[quabo]) {
                if !is_lit(&light) || (whole.pictures | light.pictures).count_ones() > FEW_PICTURES
                {
                    break;
                }
                whole.absorb(light);
                end += 1;
            }
            let is_stuck = whole.frames >= STUCK_FRAMES;
            stuck.extend((start..end).filter(|_| is_stuck));
            start = if is_stuck { end } else { start + 1 };
        }
        stuck
    }

    fn reasons(&self, bin: &Bin) -> [Option<Reason>; 4] {
        let is_never_lit = self.usual.iter().all(Option::is_none);
        std::array::from_fn(|quabo| {
            let light = bin.light[quabo];
            if light.frames == 0 || is_saturated(&light) {
                return (light.frames > 0).then_some(Reason::Saturated);
            }
            // One board that is never lit is a finding, and the others can be used.
            let Some(usual) = self.usual[quabo] else {
                return is_never_lit.then_some(Reason::Dark);
            };
            let (sum, due) = (light.sum as f64, usual * pixels(&light));
            let reason = if sum > due { Reason::BrightSky } else { Reason::Dark };
            // Modes of different exposures share one file, so the level may follow the step.
            let step_ns = (bin.latest_ns - bin.earliest_ns) as f64 / (bin.frames - 1) as f64;
            let is_near = |due: f64| (due / FACTOR..=due * FACTOR).contains(&sum);
            let is_far = !is_near(due) && !is_near(due * step_ns / self.step_ns as f64);
            (is_far && rate_segments::log_odds(sum, due) > SURE_LOG_ODDS).then_some(reason)
        })
    }

    /// A note if the sky moves by more than a pixel's noise in a frame, which is about its root.
    pub(in crate::quality) fn finding(&self) -> Option<Finding> {
        let of_camera = |bin: &&Bin| {
            let boards = bin.light.iter().zip(self.usual).filter(|(light, _)| light.sum > 0);
            median(boards.filter_map(|(&light, usual)| Some(level(light) / usual?)))
        };
        let mut shares: Vec<_> = self.bins.iter().filter_map(of_camera).collect();
        shares.sort_by(f64::total_cmp);
        let (usual, spared) = (median(self.usual.into_iter().flatten())?, shares.len() / 50);
        let (least, most) =
            (usual * shares.get(spared)?, usual * shares[shares.len() - 1 - spared]);
        let text = format!(
            "the sky changes from {} to {} counts, which L1's one baseline cannot follow; subtract a \
             running median, or export a shorter span and take its baseline",
            rounded(least),
            rounded(most)
        );
        let drift = (most - usual).max(usual - least);
        (drift > usual.sqrt().max(1.0)).then(|| Finding::note(Kind::ChangingSky, text))
    }
}

fn pixels(light: &Light) -> f64 {
    f64::from(light.frames) * QUABO_PIXELS as f64
}

fn level(light: Light) -> f64 {
    light.sum as f64 / pixels(&light)
}

fn is_lit(light: &Light) -> bool {
    light.sum as f64 > LEAST_LEVEL * pixels(light)
}

fn is_saturated(light: &Light) -> bool {
    f64::from(light.at_the_top) > SATURATED_SHARE * pixels(light)
}
