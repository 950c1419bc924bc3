//! The table of a run's coincidences: in its store, and as CSV.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use crate::candidates::Pulse;
use crate::sky::{PIXEL_DEG, Place, Pointings};
use crate::store::table::{Table, columns, whole_cells};
use crate::text::csv_cell;
use crate::time::iso;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum CoincidenceKind {
    #[default]
    Other,
    Shower,
    Point,
}
whole_cells!(CoincidenceKind => |value| [Self::Other, Self::Shower, Self::Point].get(value as usize).copied());

/// The table below has the meaning of each field.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Coincidence {
    pub unix_t_ns: i64,
    pub modules: u32,
    pub good: bool,
    pub kind: CoincidenceKind,
    pub ra_deg: Option<f64>,
    pub dec_deg: Option<f64>,
    pub direction_error_deg: Option<f64>,
    pub size: f64,
    pub scaled_width: Option<f64>,
    pub good_images: u32,
    pub x: Option<f64>,
    pub y: Option<f64>,
}

/// A new column goes at the end, since people's scripts may count those of the CSV.
pub(super) const COINCIDENCES: Table<Coincidence> = Table(columns! {
    unix_t_ns = unix_t_ns: Int64, "Unix time of the earliest, in nanoseconds", Exact;
    modules = modules: Int32, "how many telescopes take part", Exact;
    good = good: UInt8, "1 if all its events are good", Exact;
    kind = kind: UInt8, "a shower has two images with an ellipse; a point is a candidate", Named,
        flags: "other shower point";
    ra_deg = ra_deg: Float64, "right ascension, J2000", Exact, units: "degrees";
    dec_deg = dec_deg: Float64, "declination, J2000", Exact, units: "degrees";
    direction_error_deg = direction_error_deg: Float64, "the radius that holds 68%", Rounded,
        units: "degrees";
    size = size: Float64, "sum of its events' sizes", Rounded, units: "ADC counts";
    scaled_width = scaled_width: Float64, "mean of width over that of cosmic rays of the same size",
        Rounded;
    good_images = good_images: Int32, "good events among those that give its direction", Exact;
    x = x: Float64, "a point's column in the lowest-numbered module that saw it", Rounded,
        units: "pixels";
    y = y: Float64, "its row", Rounded, units: "pixels";
});

impl Coincidence {
    /// A point is where it is seen, and no shower of the DL3.
    pub(super) fn make_point(&mut self, pulse: &Pulse, pointings: &Pointings) {
        let (place, [x, y]) = (pulse.place(pointings), pulse.points[0].pixel);
        (self.kind, self.x, self.y) = (CoincidenceKind::Point, Some(x), Some(y));
        (self.ra_deg, self.dec_deg) = place.map(|place| (place.ra_deg, place.dec_deg)).unzip();
        self.direction_error_deg = place.map(|_| PIXEL_DEG / 2.0);
        (self.scaled_width, self.good_images) = (None, 0);
    }

    pub fn place(&self) -> Option<Place> {
        Some(Place { ra_deg: self.ra_deg?, dec_deg: self.dec_deg? })
    }

    pub(super) fn csv(run: &str, rows: &[Self]) -> String {
        let (mut text, run) = (COINCIDENCES.csv_header("run,coincidence,utc"), csv_cell(run));
        for (number, row) in rows.iter().enumerate() {
            _ = write!(text, "{run},{number},{}", iso(row.unix_t_ns));
            COINCIDENCES.push_csv(&mut text, row);
        }
        text
    }
}
