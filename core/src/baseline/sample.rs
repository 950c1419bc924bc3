//! Choosing the frames behind a baseline, and counting their pixels.

use std::ops::Range;

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use super::histogram::{Counter, Histograms, Rounding};
use super::{BaselineSettings, Focus, widen};
use crate::pff::Header;
use crate::product::{MODULE_PIXELS, QUABO_PIXELS, QUABO_SIDE};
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
    /// By quabo, and by row and column within it.
    pub(super) pixels: Histograms,
    pub(super) blocks: Histograms,
    /// For each pixel, if they were counted with a [`Focus`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    rounding: Vec<Rounding>,
}

impl Sample {
    /// The ranges of a stream to read, each on its own and in any order.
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
    /// Its memory is bounded if there is a `focus`.
    pub async fn read(
        reader: &mut impl FrameReader,
        product: Product,
        settings: &BaselineSettings,
        part: Range<u64>,
        batch_frames: u64,
        focus: Option<&Focus>,
    ) -> Result<Self> {
        let mut sampler = Sampler::new(product, settings, focus);
        let mut batch = Frames::new(product);
        reader.will_read(part.clone(), settings.step());
        let (mut start, batch_frames) = (part.start, batch_frames.clamp(1, u16::MAX.into()));
        while start < part.end && sampler.wanted.iter().any(|&frames| frames > 0) {
            let end =
                part.end.min(start.saturating_add(settings.step().saturating_mul(batch_frames)));
            reader.read_ahead(start..end, settings.step(), part.end, &mut batch).await?;
            sampler.add(&batch);
            start = end;
        }
        let (pixels, rounding) = sampler.pixels.finish_rounded();
        let rounding = if focus.is_some() { rounding } else { Vec::new() };
        Ok(Self { pixels, blocks: sampler.blocks.finish(), rounding })
    }

    /// Adds another part's counts.
    pub fn merge(&mut self, other: Self) {
        self.pixels.merge(other.pixels);
        self.blocks.merge(other.blocks);
        self.rounding.resize(self.rounding.len().max(other.rounding.len()), [0, 0]);
        for ([sum, squares], more) in self.rounding.iter_mut().zip(other.rounding) {
            *sum += more[0];
            *squares += more[1];
        }
    }

    /// The focus of a second pass, if this complete sample has a median that is out of `focus`.
    pub(crate) fn next_focus(&self, focus: &Focus) -> Option<Focus> {
        focus.next(|cell| self.pixels.cell(cell).middle())
    }

    pub(super) fn sigma(&self, cell: usize) -> Option<f64> {
        self.pixels.cell(cell).sigma(self.rounding.get(cell).copied().unwrap_or_default())
    }
}

struct Sampler<'a> {
    product: Product,
    settings: &'a BaselineSettings,
    /// Frames still to take from each quabo.
    wanted: [u64; 4],
    pixels: Counter,
    blocks: Counter,
}

impl<'a> Sampler<'a> {
    fn new(product: Product, settings: &'a BaselineSettings, focus: Option<&Focus>) -> Self {
        Self {
            product,
            settings,
            wanted: [settings.window().unwrap_or(u64::MAX); 4],
            pixels: Counter::new(MODULE_PIXELS).with_focus(focus.cloned()),
            blocks: Counter::new(settings.blocks_per_side().pow(2)),
        }
    }

    fn takes_part(&self, header: &Header, quabo: usize) -> bool {
        self.settings.match_panoseti_zarr || header.packets[quabo].is_present()
    }

    fn add(&mut self, batch: &Frames) {
        let (product, size) = (self.product, self.product.data_type().size());
        let mut values = [0; QUABO_PIXELS];
        self.pixels.make_room(batch.headers.len());
        // A quabo at a time, so that the counts in use fit the nearest cache.
        for quabo in 0..4 {
            let first_cell =
                if self.settings.pools_quabos(product) { 0 } else { quabo * QUABO_PIXELS };
            let frames = batch.iter().filter(|(header, _)| header.quabos().contains(&quabo));
            for (header, image) in frames.take(self.wanted[quabo].try_into().unwrap_or(usize::MAX))
            {
                self.wanted[quabo] -= 1;
                if !self.takes_part(header, quabo) {
                    continue;
                }
                if product.is_single_quabo() {
                    widen(product, image, &mut values);
                } else {
                    for (row, values) in
                        product.quabo_rows(quabo).zip(values.chunks_mut(QUABO_SIDE))
                    {
                        widen(product, &image[row.start * size..row.end * size], values);
                    }
                }
                self.pixels.count(first_cell, &values);
            }
        }
        if product.is_movie() {
            self.blocks.make_room(batch.headers.len());
            batch.iter().for_each(|(header, image)| self.count_block_medians(header, image));
        }
    }

    fn count_block_medians(&mut self, header: &Header, recorded: &[u8]) {
        let (side, mut image) = (self.product.side(), [0; MODULE_PIXELS]);
        widen(self.product, recorded, &mut image);
        for quabo in (0..4).filter(|&quabo| !self.takes_part(header, quabo)) {
            self.product.quabo_rows(quabo).for_each(|row| image[row].fill(ABSENT));
        }
        let edge = side / self.settings.blocks_per_side();
        let Ok(image) = ArrayView2::from_shape((side, side), &image) else { return };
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
    }
}
