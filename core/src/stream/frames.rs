//! A batch of frames in memory, and what can fill one.
#![allow(async_fn_in_trait)]

use std::ops::Range;

use crate::pff::Header;
use crate::time::FrameTime;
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
    #[doc(hidden)]
    fn will_read(&mut self, _frames: Range<u64>, _step: u64) {}

    /// Replaces `batch` with `frames`, and reads no further.
    async fn read(&mut self, frames: Range<u64>, batch: &mut Frames) -> Result<()> {
        let horizon = frames.end;
        self.read_ahead(frames, 1, horizon, batch).await
    }
}
