//! What a board's pixels must pass to be part of a shower, from a few of its own pictures.
//!
//! It is the pedestal and the noise of [`Cleaning::USUAL`], worked out for all pixels at once.

use itertools::Itertools;
use multiversion::multiversion;
use serde::{Deserialize, Serialize};
use wide::{i16x16, i32x8};

use crate::cleaning::Cleaning;
use crate::product::{QUABO_PIXELS, QUABO_SIDE};
use crate::statistics::median;

/// In a small sample some pixels are quiet by luck, so none has under this share of the usual noise.
const LEAST_NOISE_SHARE: f32 = 0.75;
/// A picture is no shower's if more of its pixels lie as far under their pedestal as a core lies over it.
const MOST_SUNKEN: u32 = 8;
/// A picture this many counts brighter than the dim ones is lit as a whole, as by a flasher.
const LIT_COUNTS: i16 = 30;
/// Counts. A board has 12 bits, so noisier pictures are not its own.
const MOST_NOISE: f32 = 2048.0;
/// Pictures that give a pedestal: at most, and at least.
const MOST_PICTURES: usize = 128;
const LEAST_PICTURES: usize = 8;

type BoardPixels = [[i16; QUABO_SIDE]; QUABO_SIDE];
type Flat = [i16; QUABO_PIXELS];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct BoardPicture {
    quarters: [i16; 4],
    pixels: BoardPixels,
}

impl BoardPicture {
    /// `bytes` start at its first pixel, and its rows are `stride` apart.
    #[inline]
    pub(super) fn new(bytes: &[u8], stride: usize) -> Self {
        let mut pixels = BoardPixels::default();
        for (y, row) in pixels.iter_mut().enumerate() {
            *row = bytemuck::pod_read_unaligned(&bytes[y * stride..][..2 * QUABO_SIDE]);
        }
        Self { quarters: quarters(&pixels), pixels }
    }
}

/// A board's level moves as a whole, so all of these are above the level of each picture.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Pedestal {
    mean: BoardPixels,
    quarters: [i16; 4],
    core: BoardPixels,
    border: BoardPixels,
    floor: BoardPixels,
    /// How many gave it.
    pub pictures: usize,
}

/// One picture, held to a pedestal.
pub(super) struct Cleaned<'a> {
    pixels: &'a BoardPixels,
    pedestal: &'a Pedestal,
    level: i16,
    /// A bit for each column.
    pub core: [u16; QUABO_SIDE],
    pub border: [u16; QUABO_SIDE],
}

impl Pedestal {
    /// Returns `None` for too few `pictures`, and for those that are no board's.
    pub(super) fn new(pictures: &[&BoardPicture]) -> Option<Self> {
        let mut levelled = Vec::from_iter(
            pictures.iter().map(|picture| (level(picture.quarters), &picture.pixels)),
        );
        let dim = levelled
            .iter()
            .map(|picture| picture.0)
            .k_smallest(LEAST_PICTURES)
            .nth(LEAST_PICTURES - 1)?;
        levelled.retain(|picture| picture.0 <= dim.saturating_add(LIT_COUNTS));
        let mut sample = Vec::<Flat>::with_capacity(MOST_PICTURES);
        for &(level, pixels) in levelled.iter().step_by(levelled.len().div_ceil(MOST_PICTURES)) {
            let values = sample.push_mut(bytemuck::cast(*pixels));
            values.iter_mut().for_each(|value| *value = value.saturating_sub(level));
        }
        let (mean, noise) = mean_and_noise(&sample);
        let least_noise = (LEAST_NOISE_SHARE * median(noise).unwrap_or_default()).max(1.0);
        if least_noise > MOST_NOISE {
            return None;
        }
        let above_mean = |sigmas: f64| {
            let mut values: Flat = [0; QUABO_PIXELS];
            for at in 0..QUABO_PIXELS {
                values[at] = (mean[at] + sigmas as f32 * noise[at].max(least_noise)).ceil() as i16;
            }
            bytemuck::cast(values)
        };
        let Cleaning { core_sigmas, border_sigmas, .. } = Cleaning::USUAL;
        let [mean, core, border, floor] =
            [0.0, core_sigmas, border_sigmas, -core_sigmas].map(above_mean);
        Some(Self { quarters: quarters(&mean), mean, core, border, floor, pictures: sample.len() })
    }

    #[inline]
    pub(super) fn clean<'a>(&'a self, picture: &'a BoardPicture) -> Cleaned<'a> {
        let BoardPicture { quarters: own, pixels } = picture;
        let level = level(std::array::from_fn(|at| own[at].saturating_sub(self.quarters[at])));
        let (core, border) =
            (at_least(pixels, level, &self.core), at_least(pixels, level, &self.border));
        Cleaned { pixels, pedestal: self, level, core, border }
    }
}

impl Cleaned<'_> {
    /// Whether it does not rest on its pedestal, as when the whole board is lit unevenly.
    pub(super) fn is_uneven(&self) -> bool {
        let rows = at_least(self.pixels, self.level, &self.pedestal.floor);
        rows != [u16::MAX; QUABO_SIDE]
            && rows.iter().map(|row| row.count_zeros()).sum::<u32>() > MOST_SUNKEN
    }

    /// Returns the excess, row and column of its brightest core pixel.
    pub(super) fn brightest(&self) -> Option<(i32, usize, usize)> {
        let mut brightest = None;
        for (y, mut columns) in self.core.into_iter().enumerate() {
            while columns != 0 {
                let x = columns.trailing_zeros() as usize;
                let excess = i32::from(self.pixels[y][x])
                    - i32::from(self.level)
                    - i32::from(self.pedestal.mean[y][x]);
                brightest = brightest.max(Some((excess, y, x)));
                columns &= columns - 1;
            }
        }
        brightest
    }
}

/// Returns the second lowest. A shower seldom lights three quarters, and the lowest of four is low by chance.
#[inline]
fn level([a, b, c, d]: [i16; 4]) -> i16 {
    a.min(b).max(c.min(d)).min(a.max(b).min(c.max(d)))
}

/// Returns the mean of each four rows.
fn quarters(pixels: &BoardPixels) -> [i16; 4] {
    let mut means = [0; 4];
    for (mean, rows) in means.iter_mut().zip(pixels.as_chunks::<4>().0) {
        let mut sums = i32x8::ZERO;
        rows.iter().for_each(|&row| sums += i16x16::from_array(row).dot(i16x16::ONE));
        *mean = (sums.reduce_add() / (QUABO_PIXELS as i32 / 4)) as i16;
    }
    means
}

/// Returns a bit for each pixel that is at least its limit above the `level`.
#[inline]
fn at_least(pixels: &BoardPixels, level: i16, limits: &BoardPixels) -> [u16; QUABO_SIDE] {
    let mut rows = [0; QUABO_SIDE];
    for y in 0..QUABO_SIDE {
        let values = i16x16::from_array(pixels[y]).saturating_sub(i16x16::splat(level));
        rows[y] = !(values.simd_lt(i16x16::from_array(limits[y])).to_bitmask() as u16);
    }
    rows
}

/// Returns those of each pixel's values near their median, which leaves the showers out.
#[multiversion(targets("x86_64+avx2"))]
fn mean_and_noise(pictures: &[Flat]) -> ([f32; QUABO_PIXELS], [f32; QUABO_PIXELS]) {
    let Cleaning { mad_to_sigma, min_spread, clip_spreads, .. } = Cleaning::USUAL;
    let (centre, mut distances) = (medians(pictures), pictures.to_vec());
    for picture in &mut distances {
        for at in 0..QUABO_PIXELS {
            picture[at] = picture[at].max(centre[at]).saturating_sub(picture[at].min(centre[at]));
        }
    }
    let reach = medians(&distances).map(|distance| {
        (clip_spreads * (mad_to_sigma * f64::from(distance)).max(min_spread)) as f32
    });
    let [mut counts, mut sums, mut squares] = [[0.0_f32; QUABO_PIXELS]; 3];
    for picture in pictures {
        for at in 0..QUABO_PIXELS {
            let offset = f32::from(picture[at]) - f32::from(centre[at]);
            let weight = if offset.abs() <= reach[at] { 1.0 } else { 0.0 };
            counts[at] += weight;
            sums[at] += weight * offset;
            squares[at] += weight * offset * offset;
        }
    }
    let offset = |at: usize| sums[at] / counts[at];
    let noise = |at: usize| (squares[at] / counts[at] - offset(at).powi(2)).max(0.0).sqrt();
    (std::array::from_fn(|at| f32::from(centre[at]) + offset(at)), std::array::from_fn(noise))
}

/// Finds each pixel's median bit by bit, which unlike sorting is done for many pixels at once.
#[multiversion(targets("x86_64+avx2"))]
fn medians(pictures: &[Flat]) -> Flat {
    const AT_ONCE: usize = 64;
    let (mut medians, half) = ([i16::MIN; QUABO_PIXELS], (pictures.len() / 2) as u16);
    for (part, medians) in medians.as_chunks_mut::<AT_ONCE>().0.iter_mut().enumerate() {
        for bit in (0..16).rev() {
            let mut below = [0_u16; AT_ONCE];
            for picture in pictures {
                let values = &picture.as_chunks::<AT_ONCE>().0[part];
                for at in 0..AT_ONCE {
                    below[at] += u16::from(values[at] < medians[at].wrapping_add(1 << bit));
                }
            }
            for at in 0..AT_ONCE {
                medians[at] = medians[at].wrapping_add(i16::from(below[at] <= half) << bit);
            }
        }
    }
    medians
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_medians_are_those_that_sorting_gives() {
        let mut random = fastrand::Rng::with_seed(1);
        for (count, values) in [(1, -9..=9), (8, -9..=9), (99, i16::MIN..=i16::MAX)] {
            let pictures: Vec<Flat> =
                (0..count).map(|_| std::array::from_fn(|_| random.i16(values.clone()))).collect();
            let sorted = |at: usize| median(pictures.iter().map(|picture| picture[at])).unwrap();
            assert_eq!(medians(&pictures), std::array::from_fn(sorted));
        }
    }
}
