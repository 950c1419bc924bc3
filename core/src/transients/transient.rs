//! One row of the table.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::when::When;
use crate::Product;
use crate::time::TimeSpan;

/// Lengths are alike within this factor.
pub(super) const ALIKE: u64 = 8;
/// Points of a light curve.
pub(super) const CURVE_POINTS: usize = 128;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum TransientKind {
    #[default]
    Flash,
    Track,
    Wide,
    Spike,
    Stars,
}

impl TransientKind {
    /// In the order of their numbers in a store.
    pub const ALL: [Self; 5] = [Self::Flash, Self::Track, Self::Wide, Self::Spike, Self::Stars];

    /// Whether it is one point of light, which has a place.
    pub(super) fn is_point(self) -> bool {
        !matches!(self, Self::Wide | Self::Stars)
    }

    /// Whether it is a point that stands still.
    pub(super) fn is_flash(self) -> bool {
        matches!(self, Self::Flash | Self::Spike)
    }
}

impl fmt::Display for TransientKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(["flash", "track", "wide", "spike", "stars"][*self as usize])
    }
}

/// `store.rs` has the meaning of each field.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Transient {
    pub product: Product,
    pub module: u32,
    pub kind: TransientKind,
    pub unix_t_ns: i64,
    pub first_frame: u64,
    pub frames: u64,
    pub duration_s: f64,
    pub x: f64,
    pub y: f64,
    pub vx: f64,
    pub vy: f64,
    pub significance: f64,
    pub counts: f64,
    pub n_pixels: u32,
    pub modules: u32,
    pub curve_start_s: f64,
    pub curve_step_s: f64,
    pub ra_deg: Option<f64>,
    pub dec_deg: Option<f64>,
    pub good: bool,
    pub saturated: bool,
    pub host_lag_ns: i64,
    pub unlocked: bool,
}

/// A row, with what only the store holds.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Measured {
    pub row: Transient,
    /// The column and row of its most significant pixel, unless it is a board's. It is a copy only if
    /// all its pixels are.
    pub pixel: Option<[usize; 2]>,
    /// Whether that pixel or a neighbour usually has light enough to give it.
    pub may_be_star: bool,
    pub picture: Vec<f32>,
    pub light_curve: Vec<Option<f32>>,
}

impl Transient {
    pub(crate) fn end_ns(&self) -> i64 {
        self.unix_t_ns.saturating_add((self.duration_s * 1e9) as i64)
    }

    pub(super) fn when(&self) -> When {
        let Self { host_lag_ns, unlocked, .. } = *self;
        When { span: TimeSpan::new(self.unix_t_ns, self.end_ns()), host_lag_ns, unlocked }
    }

    /// Its column and row at that time.
    pub(super) fn pixel_at(&self, unix_ns: i64) -> [f64; 2] {
        let seconds = unix_ns.saturating_sub(self.unix_t_ns) as f64 / 1e9;
        [self.x + self.vx * seconds, self.y + self.vy * seconds]
    }

    /// Whether `other` lasts about as long.
    pub(super) fn is_as_long_as(&self, other: &Self) -> bool {
        let (one, other) = (self.duration_s, other.duration_s);
        one.max(other) <= ALIKE as f64 * one.min(other)
    }
}

/// A steady motion, through the weighted middle of some points.
#[derive(Clone, Copy)]
pub(super) struct Line {
    time: f64,
    place: [f64; 2],
    pub velocity: [f64; 2],
    /// The duration of a thing that is evenly bright and has the same spread in time.
    pub duration: f64,
}

impl Line {
    /// By least squares. Each point is a time, a column and a row, and comes with its weight.
    pub(super) fn through(points: &[([f64; 3], f64)]) -> Option<Self> {
        let total: f64 = points.iter().map(|point| point.1).sum();
        let mean = |of: &dyn Fn([f64; 3]) -> f64| {
            points.iter().map(|&(point, weight)| of(point) * weight).sum::<f64>() / total
        };
        let [time, x, y] = [0, 1, 2].map(|axis| mean(&|point| point[axis]));
        let variance = mean(&|point| (point[0] - time).powi(2));
        let slope = |axis: usize| match variance > 0.0 {
            true => mean(&|point| (point[0] - time) * point[axis]) / variance,
            false => 0.0,
        };
        let duration = (12.0 * variance.max(0.0)).sqrt();
        (total > 0.0).then(|| Self { time, place: [x, y], velocity: [1, 2].map(slope), duration })
    }

    pub(super) fn standing_still(self) -> Self {
        Self { velocity: [0.0; 2], ..self }
    }

    pub(super) fn at(&self, time: f64) -> [f64; 2] {
        [0, 1].map(|axis| self.place[axis] + self.velocity[axis] * (time - self.time))
    }

    pub(super) fn speed(&self) -> f64 {
        (self.velocity[0].powi(2) + self.velocity[1].powi(2)).sqrt()
    }

    /// From where it is at `time`.
    pub(super) fn distance(&self, time: f64, [x, y]: [f64; 2]) -> f64 {
        let [its_x, its_y] = self.at(time);
        ((x - its_x).powi(2) + (y - its_y).powi(2)).sqrt()
    }
}
