//! How the light lies within a shower's mask: what a selection needs beside the ellipse.

use ndarray::{ArrayView2, aview2};

use crate::cleaning::SIDE;

/// A board has 12 bits, and takes its own baseline off, so it may clip from about here.
const SATURATED_COUNTS: f64 = 3072.0;

/// `table.rs` has the meaning of each field.
#[derive(Debug, Clone, Copy, Default)]
pub struct Light {
    pub peak: f64,
    pub peak_x: i32,
    pub peak_y: i32,
    pub concentration: f64,
    pub leakage: f64,
    pub saturated: bool,
}

impl Light {
    /// Of a picture less its pedestal. Without the pedestal, `saturated` is always false.
    pub fn from_picture(image: &[f64; SIDE * SIDE], mask: &[u8; SIDE * SIDE]) -> Self {
        let kept = (0..SIDE * SIDE).filter(|&at| mask[at] != 0).map(|at| (at / SIDE, at % SIDE));
        let (image, unknown) = (aview2(image.as_chunks::<SIDE>().0), [[f64::NAN; SIDE]; SIDE]);
        Self::measure(image, aview2(&unknown), &Vec::from_iter(kept))
    }

    /// `image` is less its `pedestal`, and NaN where nothing was recorded.
    pub(super) fn measure(
        image: ArrayView2<'_, f64>,
        pedestal: ArrayView2<'_, f64>,
        mask: &[(usize, usize)],
    ) -> Self {
        let Some(&(y, x)) = mask.iter().max_by(|&&a, &&b| image[a].total_cmp(&image[b])) else {
            let [peak, concentration, leakage] = [f64::NAN; 3];
            return Self { peak, peak_x: -1, peak_y: -1, concentration, leakage, saturated: false };
        };
        let is_at_edge = |&&(y, x): &&(usize, usize)| {
            [y, x].iter().any(|at| [0, SIDE - 1].contains(at))
                || [(y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)]
                    .iter()
                    .any(|&at| image[at].is_nan())
        };
        let add = |sum: f64, &pixel: &(usize, usize)| sum + image[pixel];
        let size = mask.iter().fold(0.0, add);
        Self {
            peak: image[(y, x)],
            peak_x: x as i32,
            peak_y: y as i32,
            concentration: image[(y, x)] / size,
            leakage: mask.iter().filter(is_at_edge).fold(0.0, add) / size,
            saturated: mask
                .iter()
                .any(|&at| (image[at] + pedestal[at]).round() >= SATURATED_COUNTS),
        }
    }
}
