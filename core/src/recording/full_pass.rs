//! The full pass: a light curve for input that has none, and what the headers say.

use super::{Progress, Recording};
use crate::Result;
use crate::io::Source;
use crate::quality::Health;
use crate::store::overview::{self, Bin};
use crate::stream::{Frames, each_batch};

/// A multiple of the finest bin, so that batches end where bins do.
const BATCH_FRAMES: u64 = 1024;
/// Levels longer than this are not kept, which holds a full pass to about 150 MB.
const MOST_BINS: u64 = 1 << 21;

/// What is known of the frames before `position`.
#[derive(Default)]
pub(super) struct FullPass {
    pub position: u64,
    /// Frames in each of `bins`.
    bin_frames: u64,
    bins: Vec<Bin>,
    /// Absent where the pass reads no headers.
    pub health: Option<Health>,
}

impl FullPass {
    /// Returns the bins of `bin_frames` from `first` up to `end` that have been reached.
    pub(super) fn bins(&self, bin_frames: u64, first: u64, end: u64) -> Vec<Bin> {
        let end = end.min(self.position.div_ceil(bin_frames));
        let bin = |number: u64| {
            let frames = number * bin_frames..self.position.min((number + 1) * bin_frames);
            let part = |start: u64| {
                let count = self.bin_frames.min(frames.end - start);
                (self.bins[(start / self.bin_frames) as usize], count)
            };
            overview::merge(frames.clone().step_by(self.bin_frames as usize).map(part))
        };
        (first..end).map(bin).collect()
    }

    fn add(&mut self, frames: &[Bin]) {
        for group in frames.chunks(self.bin_frames as usize) {
            self.bins.push(overview::merge(group.iter().map(|&bin| (bin, 1))));
        }
        self.position += frames.len() as u64;
    }
}

impl Recording {
    pub(super) fn frames_passed(&self, calibrated: bool) -> u64 {
        self.pass(calibrated).borrow().position
    }

    /// The bin sizes that a full pass can supply, finest first.
    pub(super) fn pass_bin_sizes(&self, calibrated: bool) -> Vec<u64> {
        let begun = self.pass(calibrated).borrow().bin_frames;
        let kept = |&size: &u64| size >= begun && self.frames / size <= MOST_BINS;
        overview::bin_sizes(self.frames).into_iter().filter(kept).collect()
    }

    /// At most one of these may run at a time.
    pub async fn full_pass(
        &self,
        source: &impl Source,
        calibrated: bool,
        progress: Progress<'_>,
    ) -> Result<()> {
        let pass = self.pass(calibrated);
        if self.frames_passed(calibrated) == 0 {
            let finest = self.pass_bin_sizes(calibrated).first().copied();
            pass.borrow_mut().bin_frames = finest.unwrap_or(BATCH_FRAMES);
        }
        let sums = self.store_with_sums(calibrated);
        let batch_frames = match sums {
            Some(_) => self.series_chunk_frames(),
            None => BATCH_FRAMES,
        };
        let batch_frames = batch_frames.next_multiple_of(pass.borrow().bin_frames);
        let left = self.frames_passed(calibrated)..self.frames;
        if let Some(store) = sums {
            for first in left.step_by(batch_frames as usize) {
                progress(first, self.frames);
                let bins =
                    overview::read(source, store, 1, first..self.frames.min(first + batch_frames))
                        .await?;
                pass.borrow_mut().add(&bins);
            }
        } else {
            let add = async |first, batch: &Frames| {
                progress(first, self.frames);
                let (bins, mut pass) = (self.bins_of(batch, calibrated)?, pass.borrow_mut());
                pass.add(&bins);
                if self.input.has_headers() && self.mask.is_empty() {
                    pass.health.get_or_insert_default().add(batch);
                }
                Ok(())
            };
            each_batch(&mut self.input.reader(source), self.product, left, batch_frames, add)
                .await?;
        }
        pass.borrow_mut().health.iter_mut().for_each(|health| health.finish(self.product));
        let health = pass.borrow().health.clone().filter(|_| self.known_assessment().is_none());
        match health {
            Some(health) => self.assess_from(source, &health).await,
            None => Ok(()),
        }
    }

    /// Each frame's own bin.
    pub(super) fn bins_of(&self, batch: &Frames, calibrated: bool) -> Result<Vec<Bin>> {
        let summaries: Vec<_> = if calibrated || self.is_l1() || !self.mask.is_empty() {
            let mut values = Vec::new();
            match calibrated {
                true => self.calibration()?.calibration.apply(batch, &mut values),
                false => values = self.values(&batch.pixels),
            }
            values
                .chunks_exact_mut(self.product.pixels())
                .map(|image| self.summarize(image))
                .collect()
        } else {
            batch
                .iter()
                .map(|(_, image)| overview::summarize_recorded(self.product, image))
                .collect()
        };
        let frames = batch.times.iter().zip(summaries);
        Ok(frames
            .map(|(time, (sum, max))| overview::frame_bin(time.seconds(), sum, max.into()))
            .collect())
    }
}
