//! Events as CSV, for a spreadsheet. What is unknown is left empty.

use std::fmt::Write;

use super::{EventIndex, Shape};
use crate::time::iso;

pub const HEADER: &str = "product,module,event,utc,unix_t_ns,n_pixels,size,centroid_x,centroid_y,\
                          length,width,psi,flooded,coincidence\n";

/// Appends an event's row. A negative `coincidence` is none.
pub fn push_row(
    text: &mut String,
    index: &EventIndex,
    event: usize,
    shape: &Shape,
    coincidence: i32,
) {
    let (EventIndex { product, module, .. }, unix_ns) = (index, index.event(event).unix_ns());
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
    text.push('\n');
}
