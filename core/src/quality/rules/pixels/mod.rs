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

#[cfg(test)]
mod tests {
    use futures::executor::block_on;

    use super::*;
    use crate::quality::rules::made_up::{MadeUp, assert_says};

    #[test]
    fn one_odd_pixel_among_even_noise() {
        const FRAMES: u64 = 128;
        // The other pixels are from 400 to 420; the odd one is at column 20 of row 5.
        for (product, odd_values, phrases) in [
            (Product::Img16, 400..=420, &[][..]),
            (Product::Img16, 4000..=6000, &[]), // A star twinkles.
            (Product::Img16, 65535..=65535, &[]),
            (Product::Img16, 0..=800, &["1 pixel is far noisier than the others, at (20, 5)"]),
            (Product::Img16, 400..=400, &["1 pixel is never changing, at (20, 5)"]),
            (Product::Ph1024, 380..=440, &[]),
            (Product::Ph1024, 0..=800, &["of quabo 1 is far noisier than the others, at (20, 5)"]),
            (Product::Ph1024, 400..=400, &["of quabo 1 is never changing, at (20, 5)"]),
        ] {
            let mut stream = MadeUp::stepping(product, &[(FRAMES as usize, 10)]);
            let mut random = fastrand::Rng::with_seed(1);
            for (at, pixel) in stream.0.pixels.as_chunks_mut().0.iter_mut().enumerate() {
                let values = if at % 1024 == 5 * 32 + 20 { odd_values.clone() } else { 400..=420 };
                *pixel = random.u16(values).to_le_bytes();
            }
            let (survey, course) = stream.surveyed();
            let found = if product.is_movie() {
                block_on(of_movie(&mut stream, product, FRAMES)).unwrap()
            } else {
                let sample =
                    block_on(PulseSample::read(&mut stream, product, FRAMES, &course, |_| true));
                sample.unwrap().odd_pixels(&survey.pulses)
            };
            assert_says(&found, phrases);
        }
    }
}
