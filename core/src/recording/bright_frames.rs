//! Finding bright events by descending the light curve's levels.

use std::cmp::Ordering;
use std::ops::Range;

use serde::Deserialize;

use super::Recording;
use crate::Result;
use crate::io::Source;
use crate::store::overview::{Bin, Statistics};

/// The suggested threshold is this many robust standard deviations over the median.
const DEVIATIONS: f64 = 6.0;
const SIGMA_PER_MAD: f64 = 1.4826;
/// In a movie, bright frames with up to this many dim ones between them are one event.
const MOVIE_LULL_FRAMES: u64 = 10;
/// An event is followed for at most this many frames.
const EVENT_FRAMES: u64 = 1024;

/// What makes a frame bright.
#[derive(Clone, Copy, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum Criterion {
    Sum,
    Max,
}

impl Criterion {
    /// The greatest value among a bin's frames.
    fn value(self, bin: &Bin) -> f64 {
        let statistics = Statistics::from(*bin);
        match self {
            // The time-lapse has only the mean.
            Self::Sum => statistics.sum_max.max(statistics.sum_mean),
            Self::Max => statistics.max_max,
        }
    }

    /// A level that outliers pass; if there are none, one that the brightest 1% pass, or at
    /// least those that tie for the brightest.
    pub(super) fn threshold(self, bins: &[Bin]) -> Option<f64> {
        let sorted = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values
        };
        let values = bins.iter().map(|bin| self.value(bin)).filter(|x| x.is_finite());
        let values = sorted(values.collect());
        let (middle, greatest) = (values.len() / 2, *values.last()?);
        let deviations = sorted(values.iter().map(|x| (x - values[middle]).abs()).collect());
        let outlier = values[middle] + DEVIATIONS * SIGMA_PER_MAD * deviations[middle];
        let brightest = values[values.len().saturating_sub(2 + values.len() / 100)];
        let runner_up = values.iter().copied().rfind(|&value| value < greatest);
        // Among frames with no pixel over the threshold, any that has one is an event.
        let under_all = (values.len() < bins.len()).then_some(greatest - 1.0);
        let mut levels =
            [Some(outlier), Some(brightest), runner_up, under_all].into_iter().flatten();
        Some(levels.find(|&level| level < greatest).unwrap_or(greatest))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct BrightSearch {
    criterion: Criterion,
    threshold: f64,
    forward: bool,
    pub calibrated: bool,
}

impl BrightSearch {
    /// Each bin's number and value, in the order of the search.
    fn walk(&self, first: u64, bins: &[Bin]) -> Vec<(u64, f64)> {
        let mut values: Vec<_> =
            (first..).zip(bins.iter().map(|b| self.criterion.value(b))).collect();
        if !self.forward {
            values.reverse();
        }
        values
    }
}

/// Frames that may hold the peak.
struct Candidate {
    /// None of them is brighter. A bin's own peak may lie outside the frames that are searched.
    bound: f64,
    frames: Range<u64>,
    /// The level to look at them in; none for a single frame, whose value is `bound`.
    level: Option<usize>,
}

impl Candidate {
    fn rank(&self, other: &Self) -> Ordering {
        self.bound.total_cmp(&other.bound).then(other.frames.start.cmp(&self.frames.start))
    }
}

impl Recording {
    /// The peak of the next event, passing over the one that `from` is in.
    pub async fn find_bright(
        &self,
        source: &impl Source,
        from: u64,
        search: BrightSearch,
    ) -> Result<Option<u64>> {
        let total = self.curve_frames(search.calibrated);
        let edge = self.follow_bright(source, from, search).await?.map_or(from, |(_, edge)| edge);
        let beyond = if search.forward { edge + 1..total } else { 0..edge.min(total) };
        let Some(start) = self.nearest_bright(source, beyond, search).await? else {
            return Ok(None);
        };
        Ok(self.follow_bright(source, start, search).await?.map(|(peak, _)| peak))
    }

    /// The brightest of `frames`, or the first of several. None if no frame has a value.
    pub async fn find_peak(
        &self,
        source: &impl Source,
        frames: Range<u64>,
        criterion: Criterion,
        calibrated: bool,
    ) -> Result<Option<u64>> {
        let sizes = [vec![1], self.bin_sizes(calibrated)].concat();
        let level = sizes.iter().rposition(|&size| size <= frames.end - frames.start).unwrap_or(0);
        let mut candidates = Vec::new();
        let mut best = Candidate { bound: f64::INFINITY, frames, level: Some(level) };
        while let Some(level) = best.level {
            let (size, Range { start, end }) = (sizes[level], best.frames);
            let wanted = start / size..end.div_ceil(size);
            let bins = self.bins(source, size, wanted.clone(), calibrated).await?;
            let parts = wanted.zip(&bins).map(|(number, bin)| Candidate {
                bound: criterion.value(bin),
                frames: start.max(number * size)..end.min((number + 1) * size),
                level: level.checked_sub(1),
            });
            candidates.extend(parts.filter(|part| !part.bound.is_nan()));
            let Some(at) =
                (0..candidates.len()).max_by(|&a, &b| candidates[a].rank(&candidates[b]))
            else {
                return Ok(None);
            };
            best = candidates.swap_remove(at);
        }
        Ok(Some(best.frames.start))
    }

    /// If `from` is bright, the peak and the far edge of its event in the search's direction.
    async fn follow_bright(
        &self,
        source: &impl Source,
        from: u64,
        search: BrightSearch,
    ) -> Result<Option<(u64, u64)>> {
        // Each trigger is an event of its own.
        let reach = if self.product.is_movie() { EVENT_FRAMES } else { 0 };
        let frames = if search.forward {
            from..from + reach + 1
        } else {
            from.saturating_sub(reach)..from + 1
        };
        let bins = self.bins(source, 1, frames.clone(), search.calibrated).await?;
        let values = search.walk(frames.start, &bins).into_iter();
        let mut bright = values.filter(|&(_, value)| value > search.threshold);
        let Some(mut peak) = bright.next().filter(|&(frame, _)| frame == from) else {
            return Ok(None);
        };
        let mut edge = from;
        for (frame, value) in bright {
            if frame.abs_diff(edge) > MOVIE_LULL_FRAMES + 1 {
                break;
            }
            edge = frame;
            peak = if value > peak.1 { (frame, value) } else { peak };
        }
        Ok(Some((peak.0, edge)))
    }

    async fn nearest_bright(
        &self,
        source: &impl Source,
        frames: Range<u64>,
        search: BrightSearch,
    ) -> Result<Option<u64>> {
        let sizes = [vec![1], self.bin_sizes(search.calibrated)].concat();
        // Frames still to look at, the nearest on top, each with the level to look at them in.
        let mut pending = vec![(sizes.len() - 1, frames)];
        while let Some((level, frames)) = pending.pop() {
            let size = sizes[level];
            let wanted = frames.start / size..frames.end.div_ceil(size);
            let bins = self.bins(source, size, wanted.clone(), search.calibrated).await?;
            let values = search.walk(wanted.start, &bins).into_iter();
            let mut bright = values.filter(|&(_, value)| value > search.threshold);
            if level > 0 {
                let within =
                    |bin: u64| frames.start.max(bin * size)..frames.end.min((bin + 1) * size);
                pending.extend(bright.rev().map(|(bin, _)| (level - 1, within(bin))));
            } else if let Some((frame, _)) = bright.next() {
                return Ok(Some(frame));
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::overview::frame_bin;

    #[test]
    fn the_threshold_lets_outliers_pass_or_else_the_brightest() {
        for (maxima, expected) in [
            (&[f64::NAN][..], None),
            (&[9.0, 10.0, 10.0, 11.0, 99.0], Some(10.0 + DEVIATIONS * SIGMA_PER_MAD)),
            (&[9.0, 10.0, f64::NAN, 11.0, 12.0], Some(11.0)),
            (&[1.0, 5.0, 9.0, 12.0, 12.0], Some(9.0)),
            (&[f64::NAN, 12.0, 12.0], Some(11.0)),
            (&[12.0, 12.0], Some(12.0)),
        ] {
            let bins: Vec<_> = maxima.iter().map(|&max| frame_bin(0.0, 0.0, max)).collect();
            assert_eq!(Criterion::Max.threshold(&bins), expected, "{maxima:?}");
        }
    }
}
