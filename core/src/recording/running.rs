//! A movie's running mean, as it is or less the running sky.

use std::ops::Range;

use serde::Deserialize;

use super::Recording;
use super::typed_arrays::{Float32Array, Float64Array};
use crate::Result;
use crate::io::Source;
use crate::product::MODULE_PIXELS;
use crate::statistics::median;
use crate::store::timelapse::{Exposure, FINEST_STEP, OBJECT_STEPS, Pixels};
use crate::stream::in_parts;
use crate::transients::L1Formula;

/// A running mean moves on by this fraction of its length.
const OVERLAPS: u64 = 8;
/// Frames that one answer covers, if it is made from frames and that is enough for a picture.
const SPAN_FRAMES: u64 = 1024;
/// The sky is the median of so many means, each twice as long as a picture's and at least so long.
/// A satellite then takes few of them to cross a pixel.
const SKY_MEANS: u64 = 7;
const LEAST_SKY_FRAMES: u64 = 512;

#[derive(Clone, Copy, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct Running {
    /// In each mean.
    frames: u64,
    /// Whether the sky is taken off, and what is left given in σ of the photon noise.
    less_sky: bool,
    calibrated: bool,
}

/// Consecutive running means. Each stands for the `step` frames in its middle.
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Means {
    pub start: u64,
    pub end: u64,
    pub step: u64,
    /// In each, which from a store's time-lapse is a whole number of its steps.
    pub frames: u64,
    /// Whether they are from that, and no frame was read.
    pub is_stored: bool,
    pub values: Float32Array,
    /// Each one's Unix time, if they are from the time-lapse.
    pub seconds: Float64Array,
}

impl Recording {
    /// The means around that of `frame`.
    pub async fn means(&self, source: &impl Source, frame: u64, running: Running) -> Result<Means> {
        let Running { less_sky, calibrated, .. } = running;
        let calibrated = calibrated && !less_sky;
        let wanted = running.frames.clamp(1, self.frames.max(1).next_power_of_two());
        let levels = self.timelapse_sizes(calibrated).into_iter();
        let fits = |size: &u64| {
            *size <= wanted
                && (wanted.is_multiple_of(*size) || *size <= FINEST_STEP.max(wanted / 4))
        };
        let cell = levels.filter(fits).max().unwrap_or(1);
        let frames = (wanted + cell / 2) / cell * cell;
        let is_long = !less_sky && frames >= FINEST_STEP;
        let step =
            if is_long { frames } else { (frames / OVERLAPS).next_multiple_of(cell).max(cell) };
        let span = if cell > 1 { cell * OBJECT_STEPS } else { SPAN_FRAMES };
        let span = span.max(if less_sky { 4 * frames } else { 0 }).next_multiple_of(step);
        let (start, end) = (frame / span * span, self.frames.min((frame / span + 1) * span));

        let around = |first: u64| {
            let end = first + (step + frames) / 2;
            end.saturating_sub(frames)..end
        };
        let mut windows: Vec<_> = (start..end).step_by(step as usize).map(around).collect();
        let count = windows.len();
        if less_sky {
            let length = (2 * frames).max(LEAST_SKY_FRAMES).min(self.frames.div_ceil(SKY_MEANS));
            windows.extend(
                [start, end].into_iter().flat_map(|middle| self.sky_windows(middle, length)),
            );
        }
        let exposures = self.expose(source, &windows, cell, calibrated).await?;
        let (pictures, of_sky) = exposures.split_at(count);
        let values = match less_sky {
            true => in_sigmas(pictures, of_sky, L1Formula::read(source, &self.input).await?),
            false => pictures.iter().flat_map(Exposure::means).collect(),
        };
        let mut seconds = Vec::new();
        if cell > 1 {
            let spans = self.times_of_steps(source, step, start / step..end.div_ceil(step)).await?;
            seconds.extend(spans.into_iter().map(|[first, last]| first.midpoint(last)));
        }
        Ok(Means { start, end, step, frames, is_stored: cell > 1, values, seconds })
    }

    /// Around `middle`, or as near to that as the movie's ends allow.
    fn sky_windows(&self, middle: u64, length: u64) -> impl Iterator<Item = Range<u64>> + use<> {
        let all = SKY_MEANS * length;
        let first = middle.saturating_sub(all / 2).min(self.frames.saturating_sub(all));
        in_parts(first..first + all, length)
    }

    /// Adds up each of `windows`, from the frames or from steps of `cell` frames.
    async fn expose(
        &self,
        source: &impl Source,
        windows: &[Range<u64>],
        cell: u64,
        calibrated: bool,
    ) -> Result<Vec<Exposure>> {
        let mut exposures = vec![Exposure::EMPTY; windows.len()];
        let mut add = |middle: u64, values: &Pixels, frames: u64| {
            for (_, exposure) in
                windows.iter().zip(&mut exposures).filter(|window| window.0.contains(&middle))
            {
                exposure.add(values, values, frames);
            }
        };
        let start = windows.iter().map(|window| window.start).min().unwrap_or(0);
        let end = windows.iter().map(|window| window.end).max().unwrap_or(0).min(self.frames);
        if cell > 1 {
            for steps in in_parts(start / cell..end.div_ceil(cell), OBJECT_STEPS) {
                let read = self.steps(source, cell, steps.clone(), calibrated).await?;
                for (number, ([means, _], frames)) in steps.zip(&read) {
                    add(number * cell + frames / 2, means, *frames);
                }
            }
            return Ok(exposures);
        }
        let size = self.block_frames();
        for frames in in_parts(start / size * size..end, size) {
            let block = self.block(source, frames.clone(), calibrated, false).await?;
            frames
                .zip(block.values.as_chunks().0)
                .for_each(|(frame, values)| add(frame, values, 1));
        }
        Ok(exposures)
    }
}

/// The first half `of_sky` gives the sky at the first of `pictures`, and the other that at the last.
fn in_sigmas(pictures: &[Exposure], of_sky: &[Exposure], l1: Option<L1Formula>) -> Vec<f32> {
    let counts = |exposure: &Exposure| match &l1 {
        Some(l1) => l1.counts(exposure.means().into_iter()).collect(),
        None => exposure.means().to_vec(),
    };
    let means: Vec<Vec<f32>> = of_sky.iter().map(counts).collect();
    let sky_of = |means: &[Vec<f32>]| -> Pixels {
        let known =
            |at: usize| means.iter().map(move |mean| mean[at]).filter(|value| !value.is_nan());
        std::array::from_fn(|at| median(known(at)).unwrap_or(f32::NAN))
    };
    let (first, last) = means.split_at(means.len() / 2);
    let (first, last) = (sky_of(first), sky_of(last));
    let mut values = Vec::with_capacity(pictures.len() * MODULE_PIXELS);
    for (number, picture) in pictures.iter().enumerate() {
        let share = (number as f32 + 0.5) / pictures.len() as f32;
        for (at, mean) in counts(picture).into_iter().enumerate() {
            let (sky, frames) = (first[at] + share * (last[at] - first[at]), picture.frames[at]);
            values.push((mean - sky) * frames / (sky * frames).max(1.0).sqrt());
        }
    }
    values
}
