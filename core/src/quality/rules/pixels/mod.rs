//! Quabos and pixels that do not behave as the others do.

mod movie;
mod pulses;

pub(crate) use movie::{always_bad, findings as of_movie, is_alone, neighbours};
pub(in crate::quality) use pulses::{PulseSample, blank_and_shifted};

use crate::Product;
use crate::baseline::widen;
use crate::product::{BLANK_QUABO, CORNERS, MODULE_PIXELS, QUABO_PIXELS, QUABO_SIDE};
use crate::quality::finding::{Finding, Kind};
use crate::quality::words::{self, counted};

/// Fewer frames say nothing about a pixel.
const LEAST_FRAMES: usize = 32;

type Picture = [i32; QUABO_PIXELS];

fn quabo_pixels(product: Product, image: &[u8], quabo: usize) -> Picture {
    let (mut values, size) = ([0; QUABO_PIXELS], product.data_type().size());
    for (row, values) in product.quabo_rows(quabo).zip(values.chunks_mut(QUABO_SIDE)) {
        widen(product, &image[row.start * size..row.end * size], values);
    }
    values
}

/// The column and row in a frame of one of a quabo's pixels.
fn place(product: Product, quabo: usize, cell: usize) -> [usize; 2] {
    let (top, left) = if product.is_single_quabo() { (0, 0) } else { CORNERS[quabo] };
    [left + cell % QUABO_SIDE, top + cell / QUABO_SIDE]
}

fn blank_quabo(product: Product, quabo: usize, when: &str) -> Finding {
    let seen = format!("quabo {quabo} has headers but only zeros for pixels, {when}");
    let finding = match product.is_single_quabo() && quabo == BLANK_QUABO {
        true => {
            Finding::note(Kind::BlankQuabo, format!("{seen}, as it was recorded until July 2025"))
        }
        false => Finding::warning(Kind::BlankQuabo, format!("{seen}; treat it as absent")),
    };
    Finding { quabo: Some(quabo), ..finding }
}

/// The items that are at least one in so many of `all`, and not just a few, with their counts;
/// the commonest first.
pub(super) fn often<T: Ord + Copy>(all: &[T], one_in: usize) -> Vec<(T, usize)> {
    const FEW: usize = 8;
    let mut counts = std::collections::BTreeMap::new();
    all.iter().for_each(|&item| *counts.entry(item).or_insert(0) += 1);
    counts.retain(|_, count| *count * one_in >= all.len() && *count > FEW);
    let mut often = Vec::from_iter(counts);
    often.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    often
}

fn masking_advice(kind: Kind) -> &'static str {
    if kind == Kind::DeadPixel { "mask before you sum" } else { "mask before you look for flashes" }
}

/// What a search says of the pixels that it has left out.
pub(crate) fn left_out(
    kind: Kind,
    pixels: Vec<[usize; 2]>,
    spikes: Option<u64>,
) -> Option<Finding> {
    let counts = spikes.map(|spikes| format!(", and {} not listed", counted(spikes, "spike")));
    let advice = format!("left out of the search{}", counts.unwrap_or_default());
    let names = words::pixels(&pixels);
    Some(Finding { frames: spikes, ..pixel_finding(kind, pixels, None, &names, &advice)? })
}

fn pixel_finding(
    kind: Kind,
    pixels: Vec<[usize; 2]>,
    quabo: Option<usize>,
    names: &str,
    advice: &str,
) -> Option<Finding> {
    let which = match kind {
        Kind::DeadPixel => "never changing",
        Kind::GlitchingPixel => "jumping for single frames",
        Kind::CopiedPixel => "repeating another's values",
        _ => "far noisier than the others",
    };
    let of_quabo = quabo.map(|quabo| format!(" of quabo {quabo}")).unwrap_or_default();
    let count = counted(pixels.len() as u64, "pixel");
    let verb = if pixels.len() == 1 { "is" } else { "are" };
    let text = format!("{count}{of_quabo} {verb} {which}, at {names}; {advice}");
    (!pixels.is_empty()).then(|| Finding { quabo, pixels, ..Finding::note(kind, text) })
}

/// By row and column of a movie, the pixels that its `findings` say to mask.
pub(crate) fn named_by(findings: &[Finding]) -> [bool; MODULE_PIXELS] {
    use Kind::{CopiedPixel, DeadPixel, GlitchingPixel, NoisyPixel};
    let is_of_pixels = |finding: &&Finding| {
        matches!(finding.kind, NoisyPixel | GlitchingPixel | CopiedPixel | DeadPixel)
    };
    let (mut is_named, side) = ([false; MODULE_PIXELS], 2 * QUABO_SIDE);
    for &[x, y] in findings.iter().filter(is_of_pixels).flat_map(|finding| &finding.pixels) {
        if x < side && y < side {
            is_named[y * side + x] = true;
        }
    }
    is_named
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
                block_on(of_movie(&mut stream, product, FRAMES)).unwrap().0
            } else {
                let sample = block_on(PulseSample::read(
                    &mut stream,
                    product,
                    &survey,
                    &course,
                    &Default::default(),
                    &[],
                ));
                sample.unwrap().odd_pixels(&survey.pulses)
            };
            assert_says(&found, phrases);
        }
    }
}
