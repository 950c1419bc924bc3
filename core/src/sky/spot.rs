//! Whether two cameras see one place.

use super::place::Place;
use super::pointing::{CENTRE_PIXEL, PIXEL_DEG, Pointings};

/// Two cameras' offsets can be so many pixels apart,
const WITHOUT_OFFSETS: f64 = 4.0;
/// and what is left of them once both are known.
const WITH_OFFSETS: f64 = 2.0;

/// A place in a camera, and on the sky if that is known.
#[derive(Clone, Copy)]
pub struct Spot {
    pixel: [f64; 2],
    pub place: Option<Place>,
    has_offset: bool,
}

impl Spot {
    pub fn new(pointings: &Pointings, module: u32, unix_ns: i64, [x, y]: [f64; 2]) -> Self {
        let pointing = pointings.at(module, unix_ns);
        Self {
            pixel: [x, y],
            place: pointing.map(|pointing| pointing.place_of(x, y)),
            has_offset: pointing.is_some_and(|pointing| pointing.offset_deg.is_some()),
        }
    }

    /// Whether two cameras may see one place. Without a pointing, either mount may have flipped.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let turned = Self { pixel: other.pixel.map(|at| 2.0 * CENTRE_PIXEL - at), ..*other };
        self.is_near(other) || (self.place.zip(other.place).is_none() && self.is_near(&turned))
    }

    pub fn is_near(&self, other: &Self) -> bool {
        if let Some((one, its)) = self.place.zip(other.place) {
            let both_known = self.has_offset && other.has_offset;
            let pixels = if both_known { WITH_OFFSETS } else { WITHOUT_OFFSETS };
            return one.degrees_from(its) <= pixels * PIXEL_DEG;
        }
        (self.pixel[0] - other.pixel[0]).hypot(self.pixel[1] - other.pixel[1]) <= WITHOUT_OFFSETS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_on_the_sky_count_for_more_than_pixels() {
        let spot = |(pixel, dec_deg, has_offset): ([f64; 2], Option<f64>, bool)| Spot {
            pixel,
            place: dec_deg.map(|dec_deg| Place { ra_deg: 0.0, dec_deg }),
            has_offset,
        };
        for (one, other, agree) in [
            (([8.0, 22.0], None, false), ([11.0, 24.0], None, false), true),
            (([8.0, 22.0], None, false), ([11.0, 25.0], None, false), false),
            (([8.0, 22.0], Some(0.0), true), ([23.0, 9.0], None, false), true),
            (([8.0, 22.0], Some(0.0), false), ([8.0, 22.0], Some(1.3), false), false),
            (([8.0, 22.0], Some(0.0), true), ([30.0, 1.0], Some(1.2), false), true),
            (([8.0, 22.0], Some(0.0), true), ([8.0, 22.0], Some(0.7), true), false),
        ] {
            assert_eq!(spot(one).agrees_with(&spot(other)), agree, "{one:?} and {other:?}");
        }
    }
}
