//! The light curve, from a store's overview or from a full pass.

use std::ops::Range;

use super::typed_arrays::Float64Array;
use super::{Criterion, Recording};
use crate::Result;
use crate::io::Source;
use crate::store::Column;
use crate::store::overview::{self, Bin, OBJECT_BINS};
use crate::store::timelapse::OBJECT_STEPS;
use crate::zarr::Codec;

/// The most frames that are plotted one by one.
const SINGLE_FRAMES: u64 = 8192;
/// The most chunks of each series that a zoom may fetch for that.
const SINGLE_CHUNKS: u64 = 64;

#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Curve {
    pub first_frame: u64,
    pub bin_frames: u64,
    /// By bin and statistic. They stop where an unfinished full pass does.
    pub bins: Float64Array,
    /// What is suggested as bright, by each criterion.
    pub sum_threshold: Option<f64>,
    pub max_threshold: Option<f64>,
}

impl Recording {
    pub async fn curve(
        &self,
        source: &impl Source,
        frames: Range<u64>,
        calibrated: bool,
    ) -> Result<Curve> {
        let (length, sizes) = (frames.end - frames.start, self.bin_sizes(calibrated));
        let most_bins = if self.goes_by_timelapse(calibrated) { OBJECT_STEPS } else { OBJECT_BINS };
        let fits = |&&size: &&u64| length.div_ceil(size) <= most_bins;
        let bin_frames = if self.plots_singly(length, calibrated) {
            1
        } else {
            sizes.iter().find(fits).or(sizes.last()).copied().unwrap_or(1)
        };
        let wanted = frames.start / bin_frames..frames.end.div_ceil(bin_frames);
        let first_frame = wanted.start * bin_frames;
        let bins = self.bins(source, bin_frames, wanted, calibrated).await?;
        Ok(Curve {
            first_frame,
            bin_frames,
            sum_threshold: Criterion::Sum.threshold(&bins),
            max_threshold: Criterion::Max.threshold(&bins),
            bins: bins.into_flattened(),
        })
    }

    /// The coarse levels, finest first.
    pub(super) fn bin_sizes(&self, calibrated: bool) -> Vec<u64> {
        match self.store_with_overview(calibrated) {
            Some(_) => overview::bin_sizes(self.frames),
            None if self.is_short_and_masked() => Vec::new(),
            None if self.goes_by_timelapse(calibrated) => self.timelapse_sizes(calibrated),
            None => self.pass_bin_sizes(calibrated),
        }
    }

    /// The frames that have a light curve so far.
    pub(super) fn curve_frames(&self, calibrated: bool) -> u64 {
        let needs_no_pass = self.store_with_overview(calibrated).is_some()
            || self.is_short_and_masked()
            || self.goes_by_timelapse(calibrated);
        if needs_no_pass { self.frames } else { self.frames_passed(calibrated) }
    }

    fn is_short_and_masked(&self) -> bool {
        !self.mask.is_empty() && self.frames <= SINGLE_FRAMES
    }

    fn goes_by_timelapse(&self, calibrated: bool) -> bool {
        (calibrated || !self.mask.is_empty()) && !self.timelapse_sizes(calibrated).is_empty()
    }

    /// Some bins of one level, or with `bin_frames` 1 the frames themselves.
    pub(super) async fn bins(
        &self,
        source: &impl Source,
        bin_frames: u64,
        bins: Range<u64>,
        calibrated: bool,
    ) -> Result<Vec<Bin>> {
        let bins = bins.start..bins.end.min(self.curve_frames(calibrated).div_ceil(bin_frames));
        let stored = match bin_frames {
            1 => self.store_with_sums(calibrated),
            _ => self.store_with_overview(calibrated),
        };
        match stored {
            _ if bins.is_empty() => Ok(Vec::new()),
            Some(store) => overview::read(source, store, bin_frames, bins).await,
            None if bin_frames == 1 && self.mask.is_empty() => {
                self.bins_of(&self.recorded(source, bins).await?, calibrated)
            }
            None if bin_frames == 1 => self.masked_bins(source, bins, calibrated).await,
            None if self.goes_by_timelapse(calibrated) => {
                self.timelapse_bins(source, bin_frames, bins, calibrated).await
            }
            None => {
                let pass = self.pass(calibrated).borrow();
                Ok(pass.bins(bin_frames, bins.start, bins.end))
            }
        }
    }

    /// Frames in a chunk of the stored sums.
    pub(super) fn series_chunk_frames(&self) -> u64 {
        self.series_shape().map_or(SINGLE_FRAMES, |(chunk, _)| chunk)
    }

    /// Frames in a chunk and in an object of the stored sums.
    fn series_shape(&self) -> Option<(u64, u64)> {
        let store = self.store()?;
        let sums = store.arrays.get(&Column::Sum.path(store.layout))?;
        Some((sums.chunk_rows, sums.object_rows))
    }

    /// Uncompressed, the arrays that tell missing quabos leave the first view no bytes to spare.
    fn first_block_is_heavy(&self) -> bool {
        let lacks_quabos = self.stored_counts().is_some_and(|c| c.frames_with_missing_quabo > 0);
        self.attributes().is_some_and(|ours| ours.settings.codec == Codec::None)
            && lacks_quabos
            && !self.is_l1()
    }

    fn plots_singly(&self, length: u64, calibrated: bool) -> bool {
        let cheap = match self.series_shape().filter(|_| !calibrated && self.mask.is_empty()) {
            // The whole run is part of the first view, which can spare one request an array.
            Some((chunk, object)) if length == self.frames => {
                length <= chunk && chunk == object && !self.first_block_is_heavy()
            }
            Some((chunk, _)) => length / chunk < SINGLE_CHUNKS,
            None => true,
        };
        cheap && length <= SINGLE_FRAMES
    }
}
