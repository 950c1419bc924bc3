//! Telling a point of light from a shower, in one picture.

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use crate::cleaning::SIDE;

/// Noise triggers seldom have so many σ in their best pixel.
const LEAST_SIGMAS: f64 = 10.0;
/// Of the light in the nine pixels around it, the best has at least this: a point on a corner.
const LEAST_SHARE: f64 = 0.24;
/// The ring of 16 pixels around those may have this share of the best one's light, and so many σ.
const IN_THE_RING: (f64, f64) = (0.2, 9.0);
/// Likewise each pixel of the ring.
const IN_ONE_OF_THE_RING: (f64, f64) = (0.05, 3.6);

/// What a bright pixel of a picture belongs to.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) enum Peak {
    #[default]
    Faint,
    /// With its column and row.
    Point {
        pixel: [f32; 2],
        sigmas: f32,
    },
    Extended,
}

impl Peak {
    /// Returns the most significant, and the next if that is a point, since it may be a pixel that has
    /// fired by itself. `image` is less its pedestal, and NaN where nothing was recorded.
    pub(super) fn find(image: ArrayView2<'_, f64>, noise: ArrayView2<'_, f64>) -> [Self; 2] {
        match Self::best(image, noise, None) {
            first @ Self::Point { pixel, .. } => [first, Self::best(image, noise, Some(pixel))],
            first => [first, Self::Faint],
        }
    }

    /// Returns the most significant that is not a part of the point `taken`.
    fn best(
        image: ArrayView2<'_, f64>,
        noise: ArrayView2<'_, f64>,
        taken: Option<[f32; 2]>,
    ) -> Self {
        let is_taken = |at: usize| {
            taken.is_some_and(|[x, y]| (x - (at % SIDE) as f32).hypot(y - (at / SIDE) as f32) < 3.5)
        };
        let (mut sigmas, mut best) = (LEAST_SIGMAS, None);
        let [values, noises] = [&image, &noise].map(|all| all.as_slice().unwrap_or_default());
        for (at, (&value, &noise)) in values.iter().zip(noises).enumerate() {
            if value > sigmas * noise && noise > 0.0 && !is_taken(at) {
                (sigmas, best) = (value / noise, Some((at / SIDE, at % SIDE)));
            }
        }
        let Some((row, column)) = best else { return Self::Faint };

        let peak = image[(row, column)];
        let allowed = |(share, sigmas): (f64, f64), noise: f64| share * peak + sigmas * noise;
        let around = |at: usize| at.saturating_sub(2)..SIDE.min(at + 3);
        let (mut core, mut moments, mut ring, mut ring_variance) = (0.0, [0.0; 2], 0.0, 0.0);
        for (y, x) in around(row).flat_map(|y| around(column).map(move |x| (y, x))) {
            let (value, noise) = (image[(y, x)], noise[(y, x)]);
            if value.is_nan() {
                continue;
            }
            if y.abs_diff(row) < 2 && x.abs_diff(column) < 2 {
                core += value;
                moments = [
                    moments[0] + value * (x as f64 - column as f64),
                    moments[1] + value * (y as f64 - row as f64),
                ];
            } else if value > allowed(IN_ONE_OF_THE_RING, noise) {
                return Self::Extended;
            } else {
                (ring, ring_variance) = (ring + value, ring_variance + noise * noise);
            }
        }
        if peak < LEAST_SHARE * core || ring > allowed(IN_THE_RING, (ring_variance / 16.0).sqrt()) {
            return Self::Extended;
        }
        let [x, y] = moments.map(|moment| moment / core.max(peak));
        Self::Point {
            pixel: [column as f64 + x, row as f64 + y].map(|at| at as f32),
            sigmas: sigmas as f32,
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn a_point_is_bright_round_and_small() {
        // The height in σ, the centre, and the σ along x and y.
        for (height, centre, widths, expected) in [
            (9.0, [8.0, 20.0], [0.5, 0.5], "Faint"),
            (15.0, [8.0, 20.0], [0.1, 0.1], "Point { pixel: [8.0, 20.0], sigmas: 15.0"),
            (15.0, [0.0, 31.0], [0.7, 0.7], "Point"),
            (3000.0, [8.5, 20.5], [0.4, 0.4], "Point"),
            (3000.0, [8.0, 20.0], [0.7, 0.7], "Point"),
            (40.0, [8.0, 20.0], [1.2, 0.3], "Extended"),
            (15.0, [8.0, 20.0], [1.0, 1.0], "Extended"),
        ] {
            let light = |(y, x): (usize, usize)| {
                let away = |at: usize, axis: usize| (at as f64 - centre[axis]) / widths[axis];
                height * f64::exp(-(away(x, 0).powi(2) + away(y, 1).powi(2)) / 2.0)
            };
            let (image, noise) =
                (Array2::from_shape_fn((SIDE, SIDE), light), Array2::ones((SIDE, SIDE)));
            let found = format!("{:?}", Peak::find(image.view(), noise.view())[0]);
            assert!(found.starts_with(expected), "{found} for {height}, {centre:?}, {widths:?}");
        }
    }
}
