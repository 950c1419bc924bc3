//! What a store's time-lapse gives without a frame being read.

use std::ops::Range;

use super::Recording;
use crate::Result;
use crate::io::Source;
use crate::store::Store;
use crate::store::overview::{self, Bin, Statistics};
use crate::store::timelapse::{self, Step};

impl Recording {
    /// The levels of its store's time-lapse, finest first. An archive's also serve for its L1.
    pub(super) fn timelapse_sizes(&self, calibrated: bool) -> Vec<u64> {
        let sizes = timelapse::step_sizes(self.frames);
        let has_all = |store: &&Store| {
            sizes.iter().all(|&size| store.arrays.contains_key(&timelapse::path(size)))
        };
        let serves =
            |store: &Store| !calibrated || (store.is_archive() && self.calibration().is_ok());
        if self.store().filter(has_all).is_some_and(serves) { sizes } else { Vec::new() }
    }

    /// Some steps of one of those levels, each with the number of its frames.
    pub(super) async fn steps(
        &self,
        source: &impl Source,
        step_frames: u64,
        steps: Range<u64>,
        calibrated: bool,
    ) -> Result<Vec<(Step, u64)>> {
        let Some(store) = self.store() else { return Ok(Vec::new()) };
        let mut steps = timelapse::read(source, store, step_frames, steps).await?;
        if calibrated {
            let calibration = &self.calibration()?.calibration;
            steps
                .iter_mut()
                .flat_map(|(step, _)| step)
                .for_each(|picture| calibration.apply_to(picture, 0));
        }
        Ok(steps)
    }

    /// Only the mean of the sums and the greatest of the maxima can be had from the time-lapse.
    pub(super) async fn timelapse_bins(
        &self,
        source: &impl Source,
        step_frames: u64,
        steps: Range<u64>,
        calibrated: bool,
    ) -> Result<Vec<Bin>> {
        let times = self.times_of_steps(source, step_frames, steps.clone()).await?;
        let (steps, mut bins) =
            (self.steps(source, step_frames, steps, calibrated).await?, Vec::new());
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
            .filter(|&size| step_frames.is_multiple_of(size))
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
