//! A batch of frames in memory, and what can fill one.
#![allow(async_fn_in_trait)]

use std::ops::Range;

use crate::pff::Header;
use crate::time::{FrameTime, TimeSpan};
use crate::{Product, Result};

/// Some frames of a stream, as recorded. Reuse one to reuse its memory.
#[derive(Debug, Clone)]
pub struct Frames {
    /// What they record.
    pub product: Product,
    /// One image after another, row-major and little-endian.
    pub pixels: Vec<u8>,
    /// One for each frame.
    pub headers: Vec<Header>,
    /// One for each frame.
    pub times: Vec<FrameTime>,
}

impl Frames {
    /// An empty batch.
    pub fn new(product: Product) -> Self {
        Self { product, pixels: Vec::new(), headers: Vec::new(), times: Vec::new() }
    }

    pub(crate) fn clear(&mut self) {
        self.pixels.clear();
        self.headers.clear();
        self.times.clear();
    }

    /// Each frame's header and pixel bytes.
    pub fn iter(&self) -> impl Iterator<Item = (&Header, &[u8])> {
        self.headers.iter().zip(self.pixels.chunks_exact(self.product.image_bytes()))
    }
}

/// Frames by number, from PFF files or from an L0 store.
pub trait FrameReader {
    /// Replaces `batch` with every `step`th frame of `frames`.
    /// The caller will go on like this up to frame `horizon`, so the reader may read that far ahead.
    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        horizon: u64,
        batch: &mut Frames,
    ) -> Result<()>;

    /// Says that every `step`th of `frames` is about to be read, so that a slow source can start.
    fn will_read(&mut self, _frames: Range<u64>, _step: u64) {}

    /// Replaces `batch` with `frames`, and reads no further.
    async fn read(&mut self, frames: Range<u64>, batch: &mut Frames) -> Result<()> {
        let horizon = frames.end;
        self.read_ahead(frames, 1, horizon, batch).await
    }
}

/// `all`, cut into parts of `size` and what is then left.
pub(crate) fn in_parts(all: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    all.clone().step_by(size as usize).map(move |start| start..all.end.min(start + size))
}

/// Whether all that a recorded `image` has of `quabo` is zeros.
#[inline]
pub(crate) fn is_blank(product: Product, image: &[u8], quabo: usize) -> bool {
    let size = product.data_type().size();
    let mut rows = product.quabo_rows(quabo).map(|row| &image[row.start * size..row.end * size]);
    rows.all(|row| row.iter().all(|&byte| byte == 0))
}

/// Shows `visit` all of `frames`, up to `batch_frames` at a time, with the number of the first.
pub async fn each_batch(
    reader: &mut impl FrameReader,
    product: Product,
    frames: Range<u64>,
    batch_frames: u64,
    mut visit: impl AsyncFnMut(u64, &Frames) -> Result<()>,
) -> Result<()> {
    let mut batch = Frames::new(product);
    reader.will_read(frames.clone(), 1);
    for part in in_parts(frames.clone(), batch_frames) {
        reader.read_ahead(part.clone(), 1, frames.end, &mut batch).await?;
        visit(part.start, &batch).await?;
    }
    Ok(())
}

/// Returns the earliest time near the start of so many `frames`, and the latest near their end.
/// Frames are in the order of their arrival, which can be a second off the order of their times.
pub(crate) async fn span_from_ends(
    frames: u64,
    mut known_times: impl AsyncFnMut(Range<u64>) -> Result<Vec<i64>>,
) -> Result<Option<TimeSpan>> {
    let (mut earliest, mut latest) = (None, None);
    for part in in_parts(0..frames, 256) {
        if earliest.is_none() {
            earliest = known_times(part.clone()).await?.into_iter().min();
        }
        if latest.is_none() {
            latest = known_times(frames - part.end..frames - part.start).await?.into_iter().max();
        }
        if let Some(ends) = earliest.zip(latest) {
            return Ok(Some(ends.into()));
        }
    }
    Ok(None)
}
