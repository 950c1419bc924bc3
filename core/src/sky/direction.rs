//! A shower's direction: where the long axes of its images cross.

use itertools::Itertools;

use super::place::Place;
use super::pointing::{PIXEL_DEG, Pointing};

/// So many ADC counts tell as much of an axis as one photon without noise would. This and the
/// next are fitted to `tests/benchmark/sky.py`, which has the noise of Lick's boards.
const COUNTS_A_PHOTON: f64 = 14.0;
/// No image is better than this many photons, since a shower itself is uneven.
const MOST_PHOTONS: f64 = 1000.0;
/// The variance that a pixel's own size adds to an image's, in square pixels.
const PIXEL_VARIANCE: f64 = 1.0 / 12.0;

/// One image's Hillas parameters, in pixels and degrees.
#[derive(Debug, Clone, Copy)]
pub struct Ellipse {
    pub centroid: [f64; 2],
    pub psi: f64,
    pub length: f64,
    pub width: f64,
    pub size: f64,
}

/// An image's long axis, in degrees east and south of some centre.
pub struct Axis {
    pub centroid: [f64; 2],
    /// A unit vector.
    pub along: [f64; 2],
    ellipse: Ellipse,
}

impl Axis {
    pub fn new(pointing: &Pointing, ellipse: Ellipse, centre: Place) -> Self {
        let ([x, y], (sin, cos)) = (ellipse.centroid, ellipse.psi.to_radians().sin_cos());
        // The projection takes straight lines to straight lines.
        let centroid = centre.project(pointing.place_of(x, y));
        let step = minus(centre.project(pointing.place_of(x + cos, y + sin)), centroid);
        Self { centroid, along: step.map(|part| part / norm(step)), ellipse }
    }

    fn elongation(&self) -> f64 {
        1.0 - self.ellipse.width / self.ellipse.length
    }

    /// Returns the standard deviation across it at `point`, from those of its centroid and angle.
    fn error(&self, point: [f64; 2]) -> f64 {
        let Ellipse { length, width, size, .. } = self.ellipse;
        let photons = 1.0 / (COUNTS_A_PHOTON / size + 1.0 / MOST_PHOTONS);
        let [long, short] = [length, width].map(|side| side * side + PIXEL_VARIANCE);
        let of_centroid = PIXEL_DEG * (short / photons).sqrt();
        let of_angle = ((long * short / photons).sqrt() / (long - short)).min(1.0);
        of_centroid.hypot(of_angle * norm(minus(point, self.centroid)))
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Direction {
    pub place: Place,
    /// The truth lies within this for 68% of showers.
    pub error_deg: f64,
}

impl Direction {
    /// Returns the weighted mean of each pair's crossing, or `None` if no two axes cross.
    pub fn from_images(images: &[(&Pointing, Ellipse)]) -> Option<Self> {
        let centre = Place::mean(images.iter().map(|(pointing, _)| pointing.place));
        let axes = images.iter().map(|&(pointing, image)| Axis::new(pointing, image, centre));
        let axes = axes.collect_vec();
        let (mut total, mut sum) = (0.0, [0.0; 2]);
        // How the sum moves when each axis is moved across itself.
        let mut levers = vec![[0.0; 2]; axes.len()];
        for ((i, a), (j, b)) in axes.iter().enumerate().tuple_combinations() {
            let (sin, sizes) = (cross(a.along, b.along), [a.ellipse.size, b.ellipse.size]);
            let size = sizes[0] * sizes[1] / (sizes[0] + sizes[1]);
            let weight = (size * a.elongation() * b.elongation() * sin).powi(2);
            if weight > 0.0 {
                let reach = cross(minus(b.centroid, a.centroid), b.along) / sin;
                total += weight;
                for at in 0..2 {
                    sum[at] += weight * (a.centroid[at] + reach * a.along[at]);
                    levers[i][at] += weight * b.along[at] / sin;
                    levers[j][at] -= weight * a.along[at] / sin;
                }
            }
        }
        let point = sum.map(|part| part / total);
        let variance =
            |(axis, lever): (&Axis, _)| (axis.error(point) * norm(lever) / total).powi(2);
        let error_deg = axes.iter().zip(levers).map(variance).sum::<f64>().sqrt();
        (total > 0.0).then(|| Self { place: centre.deproject(point), error_deg })
    }
}

fn minus(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0] - b[0], a[1] - b[1]]
}

fn cross(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

fn norm([x, y]: [f64; 2]) -> f64 {
    x.hypot(y)
}
