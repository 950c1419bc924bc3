//! Events as CSV, for a spreadsheet. What is unknown is left empty.

use std::fmt::Write;

use super::{EventStream, HillasParameters};
use crate::time::iso;

pub const HEADER: &str = "product,module,event,utc,unix_t_ns,n_pixels,size,centroid_x,centroid_y,\
                          length,width,psi,flooded,coincidence,good\n";

/// Appends an event's row.
pub fn push_row(text: &mut String, stream: &EventStream, event: usize, shape: &HillasParameters) {
    let (index, coincidence) = (&stream.index, stream.coincidences[event]);
    let (product, module, unix_ns) = (index.product, index.module, index.event(event).unix_ns());
    _ = write!(text, "{product},{module},{event},{},{unix_ns},{},", iso(unix_ns), shape.n_pixels);
    for value in shape.floats() {
        if !value.is_nan() {
            _ = write!(text, "{}", value as f32);
        }
        text.push(',');
    }
    _ = write!(text, "{},", u8::from(shape.flooded));
    if coincidence >= 0 {
        _ = write!(text, "{coincidence}");
    }
    _ = writeln!(text, ",{}", u8::from(stream.is_good(event)));
}
