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
use crate::store::overview::{self, Bin, Statistics};
use crate::store::{Store, timelapse};
use crate::time::FrameTime;

impl Recording {
    /// The positions of the pixels that its findings name. If it has none yet and `may_read`, a
    /// sample of its frames tells.
    pub async fn bad_pixels(&self, source: &impl Source, may_read: bool) -> Result<Vec<u16>> {
        let findings = match self.store().and_then(|store| store.assessment()) {
            _ if !self.product.is_movie() || self.frames == 0 => Vec::new(),
            Some(assessment) => assessment.findings.clone(),
            None if may_read && !self.is_l1() => {
                pixels::of_movie(&mut self.input.reader(source), self.product, self.frames).await?
            }
            None => Vec::new(),
        };
        Ok((0..).zip(pixels::named_by(&findings)).filter(|it| it.1).map(|it| it.0).collect())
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

    /// The same, once it has all of its light curve.
    pub fn masked_curve(&self, calibrated: bool) -> Option<Rc<Self>> {
        self.masked().filter(|masked| masked.curve_frames(calibrated) == self.frames)
    }

    /// The sum and the maximum of the pixels of an image that are not masked.
    pub(super) fn summarize(&self, image: &mut [f32]) -> (f64, f32) {
        self.mask.iter().for_each(|&at| image[at] = f32::NAN);
        overview::of_calibrated(image)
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

    /// The levels of its store's time-lapse, finest first.
    pub(super) fn timelapse_sizes(&self, calibrated: bool) -> Vec<u64> {
        let sizes = timelapse::step_sizes(self.frames);
        let has_all = |store: &&Store| {
            sizes.iter().all(|&size| store.arrays.contains_key(&timelapse::path(size)))
        };
        if calibrated || self.store().filter(has_all).is_none() { Vec::new() } else { sizes }
    }

    /// Only the mean of the sums and the greatest of the maxima can be had from the time-lapse.
    pub(super) async fn timelapse_bins(
        &self,
        source: &impl Source,
        step_frames: u64,
        steps: Range<u64>,
    ) -> Result<Vec<Bin>> {
        let Some(store) = self.store() else { return Ok(Vec::new()) };
        let times = self.times_of_steps(source, step_frames, steps.clone()).await?;
        let (steps, mut bins) =
            (timelapse::read(source, store, step_frames, steps).await?, Vec::new());
        for (([mut means, mut maxima], _), [time_first, time_last]) in steps.into_iter().zip(times)
        {
            let (sum_mean, max_max) =
                (self.summarize(&mut means).0, self.summarize(&mut maxima).1.into());
            let unknown = Statistics::from([f64::NAN; 9]);
            bins.push(bytemuck::cast(Statistics {
                time_first,
                time_last,
                sum_mean,
                max_max,
                ..unknown
            }));
        }
        Ok(bins)
    }

    /// The first and the last Unix time in each of these `steps`, from the store's overview.
    pub(super) async fn times_of_steps(
        &self,
        source: &impl Source,
        step_frames: u64,
        steps: Range<u64>,
    ) -> Result<Vec<[f64; 2]>> {
        let size = overview::bin_sizes(self.frames)
            .into_iter()
            .filter(|&it| step_frames.is_multiple_of(it))
            .max();
        let Some((store, size)) = self.store().zip(size) else { return Ok(Vec::new()) };
        let each = step_frames / size;
        let wanted = steps.start * each..(steps.end * each).min(self.frames.div_ceil(size));
        let times = |bins: &[Bin]| {
            let all = Statistics::from(overview::merge(bins.iter().map(|&bin| (bin, size))));
            [all.time_first, all.time_last]
        };
        Ok(overview::read(source, store, size, wanted)
            .await?
            .chunks(each as usize)
            .map(times)
            .collect())
    }
}
