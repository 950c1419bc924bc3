//! Telling a shower's pixels from the noise, for events and for the findings alike.

use ndarray::{Array2, ArrayView2, Zip};

use crate::baseline::histogram::Histogram;
use crate::product::{QUABO_PIXELS, QUABO_SIDE};

/// Pixels along one edge of a module's picture.
pub(crate) const SIDE: usize = 2 * QUABO_SIDE;

/// Row and column.
pub(crate) type Pixel = (usize, usize);

/// The names are those of `[events]` in `config.toml`.
#[derive(Clone, Copy)]
pub(crate) struct Cleaning {
    pub mad_to_sigma: f64,
    pub min_spread: f64,
    pub clip_spreads: f64,
    pub core_sigmas: f64,
    pub border_sigmas: f64,
    pub flooded_share: f64,
}

impl Cleaning {
    pub(crate) const USUAL: Self = Self {
        mad_to_sigma: 1.4826,
        min_spread: 1.0,
        clip_spreads: 5.0,
        core_sigmas: 4.0,
        border_sigmas: 2.0,
        flooded_share: 0.9,
    };

    /// The mean and σ of a pixel's values within so many robust spreads of their median, which
    /// leaves the showers out.
    pub(crate) fn pedestal_and_noise(self, values: &Histogram<'_>) -> Option<(f64, f64)> {
        let median = values.median()?;
        let spread = (self.mad_to_sigma * values.median_distance(median)?).max(self.min_spread);
        values.mean_and_sigma(|value| (value as f64 - median).abs() <= self.clip_spreads * spread)
    }

    /// Whether `mask` holds most of a quabo.
    pub(crate) fn is_flooded(self, mask: &[Pixel]) -> bool {
        let mut by_quabo = [[0_u16; 2]; 2];
        mask.iter().for_each(|(y, x)| by_quabo[y / QUABO_SIDE][x / QUABO_SIDE] += 1);
        let most = self.flooded_share * QUABO_PIXELS as f64;
        by_quabo.as_flattened().iter().any(|&pixels| f64::from(pixels) > most)
    }

    /// The pixels of the brightest island of core pixels and their borders.
    pub(crate) fn mask(self, image: ArrayView2<'_, f64>, noise: ArrayView2<'_, f64>) -> Vec<Pixel> {
        // A comparison with NaN is false, so a pixel with no data never passes.
        let passes =
            |value: f64, noise: f64, sigmas: f64| (noise > 0.0) & (value >= sigmas * noise);
        let is_core = Zip::from(image)
            .and(noise)
            .map_collect(|&value, &noise| passes(value, noise, self.core_sigmas));
        let cores = is_core.iter().enumerate().filter(|(_, is_core)| **is_core);
        let cores: Vec<Pixel> = cores.map(|(at, _)| (at / SIDE, at % SIDE)).collect();
        let mut is_kept = is_core;
        for pixel in cores.iter().flat_map(|&core| neighbours(core)) {
            is_kept[pixel] |= passes(image[pixel], noise[pixel], self.border_sigmas);
        }
        let mut brightest = (f64::NEG_INFINITY, Vec::new());
        for &core in &cores {
            if is_kept[core] {
                let island = take_island(core, &mut is_kept);
                let sum = island.iter().map(|&pixel| image[pixel]).sum();
                if sum > brightest.0 {
                    brightest = (sum, island);
                }
            }
        }
        brightest.1
    }
}

/// Removes from `is_kept` all that is connected to `start`, and returns it.
fn take_island(start: Pixel, is_kept: &mut Array2<bool>) -> Vec<Pixel> {
    is_kept[start] = false;
    let (mut island, mut visited) = (vec![start], 0);
    while let Some(&pixel) = island.get(visited) {
        island.extend(neighbours(pixel).filter(|&pixel| std::mem::take(&mut is_kept[pixel])));
        visited += 1;
    }
    island
}

/// The eight around it, and itself.
fn neighbours((y, x): Pixel) -> impl Iterator<Item = Pixel> {
    let around = |at: usize| at.saturating_sub(1)..SIDE.min(at + 2);
    around(y).flat_map(move |y| around(x).map(move |x| (y, x)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn borders_need_a_core_and_the_brightest_island_wins() {
        for (values, expected) in [
            (&[((0, 0), 3.9)][..], &[][..]),
            (&[((0, 0), 4.0), ((1, 1), 2.0), ((2, 2), 3.0), ((0, 1), 1.9)], &[(0, 0), (1, 1)]),
            (&[((5, 5), 9.0), ((31, 31), 5.0), ((30, 31), 5.0)], &[(30, 31), (31, 31)]),
            (&[((9, 9), 99.0), ((3, 3), f64::NAN)], &[]),
        ] {
            let mut image = Array2::zeros((SIDE, SIDE));
            values.iter().for_each(|&(pixel, value)| image[pixel] = value);
            let mut noise = Array2::ones((SIDE, SIDE));
            noise[(9, 9)] = 0.0;
            assert_eq!(Cleaning::USUAL.mask(image.view(), noise.view()), expected);
        }
    }
}
