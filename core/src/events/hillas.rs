//! A shower's shape: the moments of its cleaned picture.

use ndarray::{ArrayView2, aview2};
use serde::Serialize;

use super::EventSettings;
use crate::cleaning::{Pixel, SIDE};
use crate::sky::Ellipse;

/// Hillas parameters.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct HillasParameters {
    /// The pixels that the cleaning kept. With too few, the ellipse is NaN.
    pub n_pixels: u16,
    /// The sum, in ADC counts.
    pub size: f64,
    /// The column of the centroid, in pixels.
    pub centroid_x: f64,
    /// Its row.
    pub centroid_y: f64,
    /// The standard deviation along the long axis, in pixels.
    pub length: f64,
    /// The standard deviation across the long axis.
    pub width: f64,
    /// The long axis, in degrees from x towards y.
    pub psi: f64,
    /// Most of a quabo is lit, as at start-up or in a flash.
    pub flooded: bool,
}

impl HillasParameters {
    /// The names of [`HillasParameters::floats`].
    pub(crate) const FLOATS: [&str; 6] =
        ["size", "centroid_x", "centroid_y", "length", "width", "psi"];

    /// Cleans a picture less its pedestal, and measures what is left. Also returns the mask.
    pub fn from_picture(
        image: &[f64; SIDE * SIDE],
        noise: &[f64; SIDE * SIDE],
        settings: &EventSettings,
    ) -> (Self, [u8; SIDE * SIDE]) {
        let [image, noise] = [image, noise].map(|values| aview2(values.as_chunks::<SIDE>().0));
        let pixels = settings.cleaning().mask(image, noise);
        (Self::from_mask(image, &pixels, settings), as_picture(&pixels))
    }

    pub(super) fn from_mask(
        image: ArrayView2<'_, f64>,
        mask: &[Pixel],
        settings: &EventSettings,
    ) -> Self {
        let size = mask.iter().fold(0.0, |sum, &pixel| sum + image[pixel]);
        let [centroid_x, centroid_y, length, width, psi] = match mask.len() {
            pixels if pixels < settings.min_pixels.max(1) => [f64::NAN; 5],
            _ => ellipse(image, mask, size),
        };
        let flooded = settings.cleaning().is_flooded(mask);
        let n_pixels = mask.len() as u16;
        Self { n_pixels, size, centroid_x, centroid_y, length, width, psi, flooded }
    }

    pub fn floats(&self) -> [f64; 6] {
        [self.size, self.centroid_x, self.centroid_y, self.length, self.width, self.psi]
    }

    pub fn ellipse(&self) -> Ellipse {
        let Self { psi, length, width, size, .. } = *self;
        Ellipse { centroid: [self.centroid_x, self.centroid_y], psi, length, width, size }
    }

    /// Whether it has enough pixels for one.
    pub fn has_ellipse(&self) -> bool {
        !self.length.is_nan()
    }

    /// Whether it has an ellipse, and is not flooded.
    pub fn is_shower(&self) -> bool {
        self.has_ellipse() && !self.flooded
    }
}

pub(super) fn as_picture(pixels: &[Pixel]) -> [u8; SIDE * SIDE] {
    let mut mask = [0; SIDE * SIDE];
    pixels.iter().for_each(|(y, x)| mask[y * SIDE + x] = 1);
    mask
}

fn ellipse(image: ArrayView2<'_, f64>, mask: &[Pixel], size: f64) -> [f64; 5] {
    // Counted from one of its pixels, a single row or column has a width of exactly 0.
    let (y0, x0) = (mask[0].0 as f64, mask[0].1 as f64);
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        let weighted = |&(y, x): &Pixel| image[(y, x)] * of(x as f64 - x0, y as f64 - y0);
        mask.iter().map(weighted).fold(0.0, |sum, term| sum + term) / size
    };
    let (mean_x, mean_y) = (mean(&|x, _| x), mean(&|_, y| y));
    let xx = mean(&|x, _| (x - mean_x) * (x - mean_x));
    let yy = mean(&|_, y| (y - mean_y) * (y - mean_y));
    let xy = mean(&|x, y| (x - mean_x) * (y - mean_y));
    // The covariance's eigenvalues are `middle` ± `half_gap`.
    let (middle, half_gap) = ((xx + yy) / 2.0, ((xx - yy) / 2.0).hypot(xy));
    let (length, width) = ((middle + half_gap).sqrt(), (middle - half_gap).max(0.0).sqrt());
    let psi = ((2.0 * xy).atan2(xx - yy) / 2.0).to_degrees();
    [x0 + mean_x, y0 + mean_y, length, width, psi]
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn lines_of_three_equal_pixels() {
        let (image, unit) = (Array2::from_elem((32, 32), 7.0), (2.0_f64 / 3.0).sqrt());
        for (mask, length, psi) in [
            ([(5, 3), (5, 4), (5, 5)], unit, 0.0),
            ([(4, 4), (5, 4), (6, 4)], unit, 90.0),
            ([(4, 3), (5, 4), (6, 5)], unit * 2_f64.sqrt(), 45.0),
            ([(6, 3), (5, 4), (4, 5)], unit * 2_f64.sqrt(), -45.0),
        ] {
            let found =
                HillasParameters::from_mask(image.view(), &mask, &Default::default()).floats();
            let expected = [21.0, 4.0, 5.0, length, 0.0, psi];
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-7), "{found:?}");
            assert!(
                !HillasParameters::from_mask(image.view(), &mask[..2], &Default::default())
                    .has_ellipse()
            );
        }
    }
}
