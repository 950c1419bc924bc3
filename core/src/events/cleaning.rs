//! Telling a shower's pixels from the noise.

use ndarray::{Array2, ArrayView2, Zip};

use super::{EventSettings, SIDE};

/// Row and column.
pub(super) type Pixel = (usize, usize);

/// The pixels of the brightest island of core pixels and their borders.
pub(super) fn mask(
    image: ArrayView2<'_, f64>,
    noise: ArrayView2<'_, f64>,
    settings: &EventSettings,
) -> Vec<Pixel> {
    // A comparison with NaN is false, so a pixel with no data never passes.
    let passes = |value: f64, noise: f64, sigmas: f64| (noise > 0.0) & (value >= sigmas * noise);
    let is_core = Zip::from(image)
        .and(noise)
        .map_collect(|&value, &noise| passes(value, noise, settings.core_sigmas));
    let cores = is_core.iter().enumerate().filter(|(_, is_core)| **is_core);
    let cores: Vec<Pixel> = cores.map(|(at, _)| (at / SIDE, at % SIDE)).collect();
    let mut is_kept = is_core;
    for pixel in cores.iter().flat_map(|&core| neighbours(core)) {
        is_kept[pixel] |= passes(image[pixel], noise[pixel], settings.border_sigmas);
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
            assert_eq!(mask(image.view(), noise.view(), &Default::default()), expected);
        }
    }
}
