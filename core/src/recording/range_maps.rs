//! What each pixel did over a range of frames. A star raises the mean, and a pixel that
//! causes triggers is often the brightest.

use std::ops::Range;

use super::typed_arrays::Float64Array;
use super::{Block, Progress, Recording};
use crate::io::Source;
use crate::product::MODULE_PIXELS;
use crate::{Product, Result};

/// Each map is by row and column; for ph256, by quabo, row and column.
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct RangeMaps {
    /// The frames that took part: one count, or for ph256 one for each quabo.
    pub frames: Float64Array,
    /// Over the frames in which the pixel has a value; NaN if there are none.
    pub mean: Float64Array,
    /// The frames in which the pixel is the brightest. Pixels that tie share their frame, or
    /// blank and saturated frames would all be blamed on the first of them.
    pub brightest: Float64Array,
}

impl Recording {
    /// The `masked` pixels have a mean, and are never the brightest.
    pub async fn range_maps(
        &self,
        source: &impl Source,
        frames: Range<u64>,
        calibrated: bool,
        masked: &[u16],
        progress: Progress<'_>,
    ) -> Result<RangeMaps> {
        let mut totals = Totals::new(self.product);
        let mut start = frames.start;
        while start < frames.end {
            progress(start - frames.start, frames.end - frames.start);
            let end = frames.end.min((start + 1).next_multiple_of(self.block_frames()));
            totals.add_block(self.block(source, start..end, calibrated, false).await?, masked);
            start = end;
        }
        Ok(totals.finish())
    }
}

struct Totals {
    pixels: usize,
    frames: Vec<f64>,
    sums: Vec<f64>,
    counts: Vec<u64>,
    brightest: Vec<f64>,
}

impl Totals {
    fn new(product: Product) -> Self {
        Self {
            pixels: product.pixels(),
            frames: vec![0.0; MODULE_PIXELS / product.pixels()],
            sums: vec![0.0; MODULE_PIXELS],
            counts: vec![0; MODULE_PIXELS],
            brightest: vec![0.0; MODULE_PIXELS],
        }
    }

    fn add_block(&mut self, mut block: Block, masked: &[u16]) {
        for (at, image) in block.values.chunks_exact_mut(self.pixels).enumerate() {
            self.add(block.quabos.as_ref().map_or(0, |quabos| quabos[at].into()), image, masked);
        }
    }

    fn add(&mut self, square: usize, image: &mut [f32], masked: &[u16]) {
        let Some(frames) = self.frames.get_mut(square) else { return };
        *frames += 1.0;
        let first = square * self.pixels;
        let totals = self.sums[first..].iter_mut().zip(&mut self.counts[first..]);
        for ((sum, count), &value) in totals.zip(&*image) {
            *sum += if value.is_nan() { 0.0 } else { f64::from(value) };
            *count += u64::from(!value.is_nan());
        }
        for &at in masked {
            image.get_mut(usize::from(at)).into_iter().for_each(|value| *value = f32::NAN);
        }
        let greatest = image.iter().fold(f32::NEG_INFINITY, |a, &b| if b > a { b } else { a });
        let share = 1.0 / image.iter().filter(|&&value| value == greatest).count() as f64;
        for (wins, &value) in self.brightest[first..].iter_mut().zip(&*image) {
            *wins += if value == greatest { share } else { 0.0 };
        }
    }

    fn finish(self) -> RangeMaps {
        let mean = self.sums.iter().zip(&self.counts).map(|(sum, &count)| sum / count as f64);
        RangeMaps { frames: self.frames, mean: mean.collect(), brightest: self.brightest }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ties_share_a_frame_and_nan_or_a_masked_pixel_never_wins() {
        let mut totals = Totals::new(Product::Ph256);
        for start in [[4.0, 4.0, 9.0], [f32::NAN, 2.0, 9.0], [f32::NAN; 3]] {
            totals.add(1, &mut [&start[..], &[f32::NAN; 253]].concat(), &[2]);
        }
        let maps = totals.finish();
        assert_eq!(maps.frames, [0.0, 3.0, 0.0, 0.0]);
        assert_eq!(maps.mean[256..259], [4.0, 3.0, 9.0]);
        assert!(maps.mean[0].is_nan() && maps.mean[259].is_nan());
        assert_eq!(maps.brightest[256..259], [0.5, 1.5, 0.0]);
    }
}
