//! Quabos and pixels that do not behave as the others do.

mod movie;
mod pulses;

pub(in crate::quality) use movie::findings as of_movie;
pub(in crate::quality) use pulses::{PulseSample, blank_and_shifted};

use crate::Product;
use crate::baseline::widen;
use crate::product::{CORNERS, QUABO_PIXELS, QUABO_SIDE};
use crate::quality::finding::{Finding, Kind};
use crate::quality::words::{self, counted};

/// A sample is this many runs of frames, spread through the stream.
const SAMPLE_RUNS: u64 = 16;
const RUN_FRAMES: u64 = 64;
/// Fewer frames say nothing about a pixel.
const LEAST_FRAMES: usize = 32;

pub(super) fn quabo_pixels(product: Product, image: &[u8], quabo: usize) -> [i32; QUABO_PIXELS] {
    let (mut values, size) = ([0; QUABO_PIXELS], product.data_type().size());
    for (row, values) in product.quabo_rows(quabo).zip(values.chunks_mut(QUABO_SIDE)) {
        widen(product, &image[row.start * size..row.end * size], values);
    }
    values
}

/// The column and row in a frame of one of a quabo's pixels.
pub(super) fn place(product: Product, quabo: usize, cell: usize) -> [usize; 2] {
    let (top, left) = if product.is_single_quabo() { (0, 0) } else { CORNERS[quabo] };
    [left + cell % QUABO_SIDE, top + cell / QUABO_SIDE]
}

fn blank_quabo(quabo: usize, when: &str) -> Finding {
    let text = format!(
        "quabo {quabo} has headers but only zeros for pixels, {when}; treat it as absent, and update \
         the recorder, which had this fault until the summer of 2025"
    );
    Finding { quabo: Some(quabo), ..Finding::warning(Kind::BlankQuabo, text) }
}

fn odd_pixels(kind: Kind, pixels: Vec<[usize; 2]>, quabo: Option<usize>) -> Option<Finding> {
    let (which, advice) = match kind {
        Kind::DeadPixel => ("never changing", "mask before you sum"),
        _ => ("far noisier than the others", "mask before you look for flashes"),
    };
    let of_quabo = quabo.map(|quabo| format!(" of quabo {quabo}")).unwrap_or_default();
    let (count, list) = (counted(pixels.len() as u64, "pixel"), words::pixels(&pixels));
    let verb = if pixels.len() == 1 { "is" } else { "are" };
    let text = format!("{count}{of_quabo} {verb} {which}, at {list}; {advice}");
    (!pixels.is_empty()).then(|| Finding { quabo, pixels, ..Finding::note(kind, text) })
}
