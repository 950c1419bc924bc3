//! A movie's light curve without its bad pixels.
//!
//! A mask makes a second recording of the same input. Its curve comes from the frames of a short
//! movie, from a store's time-lapse, or else from a pass of its own.

use std::ops::Range;
use std::rc::Rc;

use super::Recording;
use crate::Result;
use crate::io::Source;
use crate::product::MODULE_PIXELS;
use crate::quality::rules::pixels;
use crate::store::overview::{self, Bin};
use crate::time::FrameTime;

impl Recording {
    /// The positions of the pixels that its findings name. If it has none yet and `may_read`, a
    /// sample of its frames tells.
    pub async fn bad_pixels(&self, source: &impl Source, may_read: bool) -> Result<Vec<u16>> {
        // `pano-native view` serves PFF from the machine that has it.
        let is_served = self.attributes().is_some_and(|ours| ours.frame_numbers_guessed.is_some());
        let findings = match self.store().and_then(|store| store.assessment()) {
            _ if !self.product.is_movie() || self.frames == 0 => Vec::new(),
            Some(assessment) => assessment.findings.clone(),
            None if (may_read || is_served) && !self.is_l1() => {
                pixels::of_movie(&mut self.input.reader(source), self.product, self.frames).await?.0
            }
            None => Vec::new(),
        };
        Ok((0..)
            .zip(pixels::named_by(&findings))
            .filter(|pixel| pixel.1)
            .map(|pixel| pixel.0)
            .collect())
    }

    /// By their positions. With none, there is no mask.
    pub fn set_mask(&self, pixels: &[u16]) {
        let mask: Vec<_> =
            pixels.iter().map(|&at| at.into()).filter(|&at| at < MODULE_PIXELS).collect();
        if self.masked.borrow().as_ref().is_none_or(|old| old.mask != mask) {
            let masked = |mask| Rc::new(Self { mask, ..Self::new(self.input.clone()) });
            self.masked
                .replace((self.product.is_movie() && !mask.is_empty()).then(|| masked(mask)));
        }
    }

    /// The recording that has the mask, if there is one.
    pub fn masked(&self) -> Option<Rc<Self>> {
        let masked = self.masked.borrow().clone()?;
        masked.calibrated.replace(self.calibrated.borrow().clone());
        Some(masked)
    }

    /// Returns the recording that has the mask once that has all of its light curve, or else itself.
    pub fn for_curve(self: Rc<Self>, calibrated: bool) -> Rc<Self> {
        self.masked()
            .filter(|masked| masked.curve_frames(calibrated) == self.frames)
            .unwrap_or(self)
    }

    /// The sum and the maximum of the pixels of an image that are not masked.
    pub(super) fn summarize(&self, image: &mut [f32]) -> (f64, f32) {
        self.mask.iter().for_each(|&at| image[at] = f32::NAN);
        overview::summarize_calibrated(image)
    }

    /// One for each of the `frames`. A block spares a store the requests for its headers.
    pub(super) async fn masked_bins(
        &self,
        source: &impl Source,
        frames: Range<u64>,
        calibrated: bool,
    ) -> Result<Vec<Bin>> {
        let mut block = self.block(source, frames, calibrated, false).await?;
        let to_bin = |(image, (&unix_ns, &clock)): (&mut [f32], (&i64, &u8))| {
            let seconds = FrameTime::stored(unix_ns, clock.into()).seconds();
            let (sum, max) = self.summarize(image);
            overview::frame_bin(seconds, sum, max.into())
        };
        let times = block.unix_ns.iter().zip(&block.time_sources);
        Ok(block.values.chunks_exact_mut(MODULE_PIXELS).zip(times).map(to_bin).collect())
    }
}
