//! When a stream ran, and its usual rate at each moment.

use std::ops::RangeInclusive;

use crate::quality::rate_segments::{self, RateSegment};
use crate::quality::survey::{Bin, JUMP_NS, Timeline};
use crate::statistics::median;
use crate::time::TimeSpan;

/// The run is cut into at most so many parts, and a rate is the median of those nearby.
const MOST_PARTS: usize = 128;
const PARTS_EACH_WAY: usize = 8;
const LEAST_BINS_IN_A_PART: usize = 4;

/// A timeline, with the frames that are far from all others set apart.
pub(in crate::quality) struct Course {
    pub bin_ns: i64,
    pub bins: Vec<Bin>,
    pub strays: Vec<Bin>,
    /// The earliest and latest time in `bins`.
    pub span: Option<TimeSpan>,
}

impl Course {
    pub(in crate::quality) fn new(timeline: &Timeline) -> Self {
        let (bin_ns, all) = timeline.finished();
        let frames = |bins: &[Bin]| bins.iter().map(|bin| bin.frames).sum::<u64>();
        let groups = || all.chunk_by(has_no_jump);
        let largest = groups().map(frames).max().unwrap_or_default();
        let is_stray =
            |group: &[Bin]| frames(group) < largest && frames(group) <= (largest / 100).max(3);
        let strays = groups().filter(|group| is_stray(group)).flatten().copied().collect();
        let bins: Vec<_> = groups().filter(|group| !is_stray(group)).flatten().copied().collect();
        let span =
            bins.first().zip(bins.last()).map(|(a, b)| TimeSpan::new(a.earliest_ns, b.latest_ns));
        Self { bin_ns, bins, strays, span }
    }

    /// Joins the rate segments of a stream's blocks, less those of its strays.
    pub(in crate::quality) fn joined(&self, mut parts: Vec<RateSegment>) -> Vec<RateSegment> {
        parts.retain(|part| self.holds(part.start_ns));
        rate_segments::joined(parts)
    }

    pub(in crate::quality) fn holds(&self, unix_ns: i64) -> bool {
        self.span.is_some_and(|TimeSpan { start, end }| (start..=end).contains(&unix_ns))
    }
}

fn has_no_jump(before: &Bin, after: &Bin) -> bool {
    after.earliest_ns - before.latest_ns < JUMP_NS
}

/// Tells strays from the other frames as findings do, given only a stream's times.
#[derive(Default)]
pub(crate) struct StraySearch(Timeline);

impl StraySearch {
    /// A stray inside a course's span is a jump away from both sides, so a shorter span has none.
    pub(crate) const SHORTEST_SPAN_WITH_STRAYS_NS: i64 = 2 * JUMP_NS;

    pub(crate) fn add(&mut self, frame: u64, unix_ns: i64) {
        self.0.at(frame, unix_ns).frames += 1;
    }

    /// The times of all frames but the strays, in order. There is a jump from each range to the next.
    pub(crate) fn believed(&self) -> Vec<RangeInclusive<i64>> {
        let range = |group: &[Bin]| group[0].earliest_ns..=group[group.len() - 1].latest_ns;
        Course::new(&self.0).bins.chunk_by(has_no_jump).map(range).collect()
    }
}

/// Counts in a nanosecond, through the run. Bursts and gaps take no part.
pub(in crate::quality) struct UsualRate {
    start_ns: i64,
    part_ns: i64,
    rates: Vec<f64>,
}

impl UsualRate {
    pub(in crate::quality) fn new(course: &Course, count: impl Fn(&Bin) -> u64) -> Self {
        let TimeSpan { start: start_ns, end: end_ns } = course.span.unwrap_or_default();
        let parts = (course.bins.len() / LEAST_BINS_IN_A_PART).clamp(1, MOST_PARTS);
        let part_ns = (end_ns - start_ns) / parts as i64 + 1;
        let mut counts = vec![0; parts];
        course.bins.iter().for_each(|bin| {
            counts[((bin.earliest_ns - start_ns) / part_ns) as usize] += count(bin)
        });
        let rate = |part: usize| {
            let near =
                &counts[part.saturating_sub(PARTS_EACH_WAY)..parts.min(part + PARTS_EACH_WAY + 1)];
            median(near.iter().copied().filter(|&count| count > 0)).unwrap_or(0) as f64
                / part_ns as f64
        };
        Self { start_ns, part_ns, rates: (0..parts).map(rate).collect() }
    }

    /// Over the whole run.
    pub(in crate::quality) fn median(&self) -> f64 {
        median(self.rates.iter().copied().filter(|&rate| rate > 0.0)).unwrap_or_default()
    }

    pub(super) fn at(&self, unix_ns: i64) -> f64 {
        let part = ((unix_ns - self.start_ns) / self.part_ns).max(0) as usize;
        self.rates[part.min(self.rates.len() - 1)]
    }
}
