//! The rate of cosmic rays under a clear sky. Weather only takes showers away, so it is the highest
//! rate that is sustained.

use super::live::Live;
use crate::time::{SECOND_NS, TimeSpan};

/// A rate is sustained for so long, or for a fifth of a short run.
const SUSTAINED_NS: f64 = 120.0 * SECOND_NS as f64;
/// A stretch counts for so many standard deviations less than it shows, since one of many is lucky.
const LUCK_SIGMAS: f64 = 3.0;
/// Twilight may fake showers. It is so many falls in a row from an end of the run, of which the
/// first is not sustained, and all are over within this share of the run.
const TWILIGHT_STEPS: usize = 3;
const TWILIGHT_SHARE: f64 = 0.15;
/// A shorter stretch may be chance. It neither ends twilight nor is a clearing.
const BLIP_NS: f64 = 30.0 * SECOND_NS as f64;

/// Returns the stretch that gives the level, among those whose rate is at most `ceiling`.
pub(super) fn clearest(segments: &[Live], ceiling: f64) -> Option<Live> {
    let dusk = twilight(segments.iter());
    let dawn = twilight(segments[dusk..].iter().rev());
    let mut night = segments[dusk..segments.len() - dawn].to_vec();
    let mut left_ns = SUSTAINED_NS.min(night.iter().map(|live| live.ns).sum::<f64>() / 5.0);
    night.retain(|live| live.rate() <= ceiling);
    night.sort_by(|a, b| surely(b).total_cmp(&surely(a)));
    night.into_iter().find(|live| {
        left_ns -= live.ns;
        left_ns <= 0.0
    })
}

/// Returns the brightest stretch that is too short to be the level by itself, unless it could be twilight.
pub(super) fn brief_clearing(segments: &[Live]) -> Option<Live> {
    let run = segments.iter().map(|live| live.segment.span()).reduce(TimeSpan::hull)?;
    let margin_ns = (TWILIGHT_SHARE * run.ns() as f64) as i64;
    let is_at_night = |live: &&Live| {
        live.segment.start_ns > run.start + margin_ns && live.segment.end_ns < run.end - margin_ns
    };
    let lasting = segments.iter().filter(is_at_night).filter(|live| live.ns >= BLIP_NS);
    lasting.max_by(|a, b| surely(a).total_cmp(&surely(b))).copied()
}

fn surely(live: &Live) -> f64 {
    (live.count() - LUCK_SIGMAS * (live.count() + 1.0).sqrt()) / live.ns
}

/// Counts the first `segments` that are twilight.
fn twilight<'a>(segments: impl Iterator<Item = &'a Live> + Clone) -> usize {
    let mut left_ns = TWILIGHT_SHARE * segments.clone().map(|live| live.ns).sum::<f64>();
    let falls = |(live, next): &(&Live, &Live)| {
        left_ns -= live.ns;
        left_ns > 0.0 && (live.rate() > next.rate() || live.ns.min(next.ns) < BLIP_NS)
    };
    let is_brief = segments.clone().next().is_some_and(|first| first.ns < SUSTAINED_NS);
    let steps = segments.clone().zip(segments.skip(1)).take_while(falls).count();
    if is_brief && steps >= TWILIGHT_STEPS { steps } else { 0 }
}
