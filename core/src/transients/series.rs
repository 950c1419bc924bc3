//! Each pixel's light in the windows around some time, with its board's changes taken out.

use std::array::from_fn;
use std::ops::Range;

use super::bin::{self, Bin, Cells};
use super::pyramid::BinPyramid;
use super::significance::noise_of;
use crate::Result;
use crate::statistics::median;
use crate::stream::FrameReader;

/// So many bins are taken on each side.
const REACH: u64 = 24;
/// A window's sides are those that begin so many bins from it.
const SIDES: [usize; 3] = [3, 5, 7];
const LEAST_WINDOWS: usize = 12;

pub(super) struct Series {
    /// By window, board and cell.
    lights: Vec<[Cells; 4]>,
    /// The window that it is taken around.
    pub now: usize,
}

impl Series {
    /// `slots` are one slot, or a power of two that begins at a multiple of its half.
    pub(super) async fn read(
        pyramid: &BinPyramid<'_>,
        reader: &mut impl FrameReader,
        slots: Range<u64>,
    ) -> Result<Self> {
        let width = (slots.end - slots.start).min(2);
        let size = (slots.end - slots.start) / width;
        let (first, now) = ((slots.start / size).saturating_sub(REACH), slots.start / size);
        let bins = pyramid.bins(reader, size, first..now + width + REACH).await?;
        let windows = Vec::from_iter(bins.windows(width as usize).map(|bins| {
            let mut sum = [Bin::EMPTY; 4];
            bins.iter().flatten().zip((0..4).cycle()).for_each(|(bin, quabo)| sum[quabo].add(bin));
            sum
        }));
        let now = (now - first) as usize;
        let totals = windows[now].each_ref().map(|bin| bin.total);
        let scaled = |boards: [Bin; 4]| {
            from_fn(|quabo| {
                boards[quabo].counts.map(|it| it * (totals[quabo] / boards[quabo].total))
            })
        };
        Ok(Self { lights: windows.into_iter().map(scaled).collect(), now })
    }

    pub(super) fn windows(&self) -> Range<usize> {
        0..self.lights.len()
    }

    /// Its counts in a window, had its board been as bright then as it is now.
    pub(super) fn light(&self, pixel: [usize; 2], window: usize) -> Option<f32> {
        let (quabo, cell) = bin::cell(pixel);
        Some(self.lights.get(window)?[quabo][cell]).filter(|light| light.is_finite())
    }

    /// Its usual light before and after a window.
    fn before_and_after(&self, pixel: [usize; 2], window: usize) -> [Option<f32>; 2] {
        let side = |windows: [usize; 3]| match windows.map(|at| self.light(pixel, at)) {
            [Some(a), Some(b), Some(c)] => Some(a.min(b).max(a.max(b).min(c))),
            // The farthest has the least of the transient's own light.
            [a, b, c] => c.or(b).or(a),
        };
        [SIDES.map(|bins| window.wrapping_sub(bins)), SIDES.map(|bins| window + bins)].map(side)
    }

    /// Those of now, the dimmer first. At an end both are the same, and they are 0 for a pixel that
    /// is left out.
    pub(super) fn sides(&self, pixel: [usize; 2]) -> [f32; 2] {
        let [before, after] = self.before_and_after(pixel, self.now);
        let [one, other] = [before.or(after), after.or(before)].map(Option::unwrap_or_default);
        [one.min(other), one.max(other)]
    }

    /// How far it is beyond both its sides in a window: negative if it is under them.
    pub(super) fn change(&self, pixel: [usize; 2], window: usize) -> Option<f32> {
        let (light, [before, after]) =
            (self.light(pixel, window)?, self.before_and_after(pixel, window));
        Some(light - light.clamp(before?.min(after?), before?.max(after?)))
    }

    /// Its median light in these `windows`, if there are enough that a track does not move it.
    pub(super) fn level(&self, pixel: [usize; 2], windows: Range<usize>) -> Option<f32> {
        let lights = Vec::from_iter(windows.filter_map(|at| self.light(pixel, at)));
        (lights.len() >= LEAST_WINDOWS).then(|| median(lights))?
    }

    /// The σ of its light, as it is measured.
    pub(super) fn noise(&self, pixel: [usize; 2]) -> f32 {
        let step =
            |at: usize| Some((self.light(pixel, at)? - self.light(pixel, at + SIDES[0])?).abs());
        noise_of(&mut Vec::from_iter(self.windows().filter_map(step)))
    }
}
