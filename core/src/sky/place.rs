//! Places on the sky, and the tangent (TAN) projection about one.

use serde::{Deserialize, Serialize};

use crate::statistics::to_decimals;

type Vector = [f64; 3];

/// J2000.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Place {
    pub ra_deg: f64,
    pub dec_deg: f64,
}

impl Place {
    /// Returns how many degrees `other` lies east and south of it, in its tangent plane.
    pub fn project(self, other: Self) -> [f64; 2] {
        let [out, east, south] = self.frame().map(|axis| dot(axis, other.vector()));
        [(east / out).to_degrees(), (south / out).to_degrees()]
    }

    /// Undoes [`Place::project`].
    pub fn deproject(self, [x, y]: [f64; 2]) -> Self {
        let ([out, east, south], x, y) = (self.frame(), x.to_radians(), y.to_radians());
        Self::toward([0, 1, 2].map(|at| out[at] + x * east[at] + y * south[at]))
    }

    pub fn degrees_from(self, other: Self) -> f64 {
        let [out, east, south] = self.frame().map(|axis| dot(axis, other.vector()));
        east.hypot(south).atan2(out).to_degrees()
    }

    pub fn mean(places: impl Iterator<Item = Self>) -> Self {
        let add = |sum: Vector, more: Vector| [0, 1, 2].map(|at| sum[at] + more[at]);
        Self::toward(places.map(Self::vector).fold([0.0; 3], add))
    }

    /// To nine decimals, which survive being stored as text.
    pub fn rounded(self) -> Self {
        Self { ra_deg: to_decimals(self.ra_deg, 9), dec_deg: to_decimals(self.dec_deg, 9) }
    }

    fn vector(self) -> Vector {
        self.frame()[0]
    }

    /// Returns the unit vectors that point at it, and east and south from there.
    fn frame(self) -> [Vector; 3] {
        let (sin_ra, cos_ra) = self.ra_deg.to_radians().sin_cos();
        let (sin_dec, cos_dec) = self.dec_deg.to_radians().sin_cos();
        [
            [cos_dec * cos_ra, cos_dec * sin_ra, sin_dec],
            [-sin_ra, cos_ra, 0.0],
            [sin_dec * cos_ra, sin_dec * sin_ra, -cos_dec],
        ]
    }

    fn toward([x, y, z]: Vector) -> Self {
        Self {
            ra_deg: (y.atan2(x).to_degrees() + 360.0) % 360.0,
            dec_deg: z.atan2(x.hypot(y)).to_degrees(),
        }
    }
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// A mount's side of its pier. It is east after the meridian flip, which turns the camera by 180°.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum Side {
    East,
    West,
}

impl Side {
    pub fn from_name(name: &str) -> Option<Self> {
        match name.trim().to_ascii_lowercase().as_str() {
            "east" => Some(Self::East),
            "west" => Some(Self::West),
            _ => None,
        }
    }
}
