//! Choosing the frames behind a baseline, and counting their pixels.

use std::ops::Range;

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use super::histogram::{Counter, Histograms};
use super::{BaselineSettings, widen};
use crate::pff::Header;
use crate::product::MODULE_PIXELS;
use crate::stream::{FrameReader, Frames};
use crate::{Product, Result};

/// Sampled frames in one part: enough to outweigh merging, few enough to share out.
const MOVIE_PART: u64 = 512;
const PULSE_HEIGHT_PART: u64 = u16::MAX as u64;
/// Stands for a pixel of a missing quabo.
const ABSENT: i32 = i32::MIN;

/// What some frames contribute to a baseline.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub(super) pixels: Histograms,
    pub(super) blocks: Histograms,
}

impl Sample {
    /// The ranges of a stream to [`Sample::read`], each on its own and in any order.
    pub fn parts(product: Product, settings: &BaselineSettings, frames: u64) -> Vec<Range<u64>> {
        let (end, span) = match settings.window() {
            // Where each quabo's window ends is known only by reading from the start.
            Some(_) if product.is_single_quabo() => (frames, frames.max(1)),
            window => {
                let sampled = if product.is_movie() { MOVIE_PART } else { PULSE_HEIGHT_PART };
                (frames.min(window.unwrap_or(frames)), settings.step().saturating_mul(sampled))
            }
        };
        let part = |number: u64| number * span..end.min((number + 1).saturating_mul(span));
        (0..end.div_ceil(span)).map(part).collect()
    }

    /// Counts the sampled frames of one of [`Sample::parts`], holding `batch_frames` at a time.
    pub async fn read(
        reader: &mut impl FrameReader,
        product: Product,
        settings: &BaselineSettings,
        part: Range<u64>,
        batch_frames: u64,
    ) -> Result<Self> {
        let (mut sampler, mut batch) = (Sampler::new(product, settings), Frames::new(product));
        let mut start = part.start;
        while start < part.end && sampler.wanted.iter().any(|&frames| frames > 0) {
            let end =
                part.end.min(start.saturating_add(settings.step().saturating_mul(batch_frames)));
            reader.read_ahead(start..end, settings.step(), part.end, &mut batch).await?;
            batch.iter().for_each(|(header, image)| sampler.add(header, image));
            start = end;
        }
        Ok(Self { pixels: sampler.pixels.finish(), blocks: sampler.blocks.finish() })
    }

    /// Adds another part's counts.
    pub fn merge(&mut self, other: Self) {
        self.pixels.merge(other.pixels);
        self.blocks.merge(other.blocks);
    }
}

struct Sampler<'a> {
    product: Product,
    settings: &'a BaselineSettings,
    /// Frames still to take from each quabo of ph256.
    wanted: [u64; 4],
    pixels: Counter,
    blocks: Counter,
    image: Vec<i32>,
}

impl<'a> Sampler<'a> {
    fn new(product: Product, settings: &'a BaselineSettings) -> Self {
        Self {
            product,
            settings,
            wanted: [settings.window().unwrap_or(u64::MAX); 4],
            pixels: Counter::new(MODULE_PIXELS),
            blocks: Counter::new(settings.blocks_per_side().pow(2)),
            image: vec![0; product.pixels()],
        }
    }

    fn add(&mut self, header: &Header, image: &[u8]) {
        let matching = self.settings.match_panoseti_zarr;
        let mut first_cell = 0;
        if let Some(quabo) = header.quabo_num.map(usize::from).filter(|_| !matching) {
            let Some(left) = self.wanted[quabo].checked_sub(1) else { return };
            (self.wanted[quabo], first_cell) = (left, quabo * self.product.pixels());
        }
        widen(self.product, image, &mut self.image);
        if matching || header.missing().next().is_none() {
            self.pixels.count(first_cell, &self.image);
        } else {
            for quabo in header.quabos() {
                for row in self.product.quabo_rows(quabo) {
                    match header.packets[quabo].is_present() {
                        true => self.pixels.count(first_cell + row.start, &self.image[row]),
                        false => self.image[row].fill(ABSENT),
                    }
                }
            }
        }
        self.pixels.end_frame();
        if self.product.is_movie() {
            self.count_block_medians();
        }
    }

    fn count_block_medians(&mut self) {
        let side = self.product.side();
        let edge = side / self.settings.blocks_per_side();
        let Ok(image) = ArrayView2::from_shape((side, side), &self.image) else { return };
        let mut values = Vec::with_capacity(edge * edge);
        for (cell, block) in image.exact_chunks((edge, edge)).into_iter().enumerate() {
            values.clear();
            block.for_each(|&value| values.extend((value != ABSENT).then_some(value)));
            if !values.is_empty() {
                values.sort_unstable();
                let twice_median = values[(values.len() - 1) / 2] + values[values.len() / 2];
                self.blocks.count(cell, &[twice_median]);
            }
        }
        self.blocks.end_frame();
    }
}
