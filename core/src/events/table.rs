//! The table of a stream's events: in its store, and as CSV.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::goodness::Standing;
use super::{EventStream, HillasParameters, Light, StreamSummary};
use crate::store::table::{Table, columns};
use crate::time::iso;

pub(super) const ADC: &str = "ADC counts";

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(into = "Vec<i64>", from = "Vec<i64>")]
pub struct Row {
    unix_t_ns: i64,
    time_source: u8,
    pub(super) shape: HillasParameters,
    pedestal_window: i32,
    coincidence: i32,
    good: bool,
    shower: bool,
    reason: u8,
    light: Light,
}

/// A new column goes at the end, since people's scripts may count those of the CSV.
pub(super) const EVENTS: Table<Row> = Table(columns! {
    unix_t_ns = unix_t_ns: Int64, "Unix time of its first frame, in nanoseconds", Exact;
    time_source = time_source: UInt8, "the clock behind unix_t_ns", Omitted,
        flags: "none locked offset host";
    n_pixels = shape.n_pixels: Int32, "pixels in the mask", Exact;
    size = shape.size: Float64, "sum of images over the mask", Rounded, units: ADC;
    centroid_x = shape.centroid_x: Float64, "column of the centroid", Rounded, units: "pixels";
    centroid_y = shape.centroid_y: Float64, "row of the centroid", Rounded, units: "pixels";
    length = shape.length: Float64, "standard deviation along the long axis", Rounded,
        units: "pixels";
    width = shape.width: Float64, "standard deviation across the long axis", Rounded,
        units: "pixels";
    psi = shape.psi: Float64, "the long axis, from x towards y", Rounded, units: "degrees";
    flooded = shape.flooded: UInt8, "1 where the mask fills a quabo, which is no shower", Exact;
    pedestal_window = pedestal_window: Int32, "its row in pedestal and noise", Omitted;
    coincidence = coincidence: Int32, "its row in the coincidences, or -1", Index;
    good = good: UInt8, "1 if it is in good time, not periodic and no re-trigger", Exact;
    shower = shower: UInt8, "1 if it is good, has an ellipse and is not flooded", Exact;
    reason = reason: UInt8, "why it is not good", Named, flags: Standing::NAMES;
    peak = light.peak: Float64, "the brightest pixel of the mask", Rounded, units: ADC;
    peak_x = light.peak_x: Int32, "its column, or -1", Index;
    peak_y = light.peak_y: Int32, "its row, or -1", Index;
    concentration = light.concentration: Float64, "peak over size", Rounded;
    leakage = light.leakage: Float64, "the share of size at the edge of what was recorded", Rounded;
    saturated = light.saturated: UInt8, "1 if a pixel of the mask may have clipped", Exact;
});

pub(super) fn csv_header() -> String {
    EVENTS.csv_header("product,module,event,utc")
}

impl From<Row> for Vec<i64> {
    fn from(row: Row) -> Self {
        EVENTS.to_bits(&row)
    }
}

impl From<Vec<i64>> for Row {
    fn from(bits: Vec<i64>) -> Self {
        EVENTS.row_from_bits(&bits)
    }
}

impl Row {
    /// With all that is known before its picture is read.
    pub(super) fn new(stream: &EventStream, number: usize) -> Self {
        let event = stream.index.event(number);
        Self {
            unix_t_ns: event.unix_ns(),
            time_source: event.source() as u8,
            pedestal_window: stream.pedestals.window_of(number) as i32,
            coincidence: stream.coincidences[number],
            good: stream.is_good(number),
            reason: stream.goodness.standings[number].number(),
            ..Self::default()
        }
    }

    pub(super) fn fill(&mut self, shape: HillasParameters, light: Light) {
        (self.shape, self.light, self.shower) = (shape, light, self.good && shape.is_shower());
    }

    pub(super) fn push_csv(&self, text: &mut String, stream: &StreamSummary, number: usize) {
        let (product, module) = (stream.product, stream.module);
        _ = write!(text, "{product},{module},{number},{}", iso(self.unix_t_ns));
        EVENTS.push_csv(text, self);
    }
}
