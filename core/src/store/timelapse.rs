//! Each pixel's mean and maximum over longer and longer steps of a movie, so that a night plays
//! from a few megabytes.

use std::array;
use std::ops::Range;

use multiversion::multiversion;

use super::Store;
use crate::io::Source;
use crate::product::MODULE_PIXELS;
use crate::stream::Frames;
use crate::{Product, Result};

pub(crate) const GROUP: &str = "timelapse/";
pub(crate) const STATISTICS: [&str; 2] = ["mean", "max"];
pub(crate) const FINEST_STEP: u64 = 1024;
pub(crate) const FACTOR: u64 = 4;
/// Steps in an object of a coarser level. The coarsest has no more than this.
pub(crate) const OBJECT_STEPS: u64 = 256;
/// Values are multiples of one over this, which is below their noise and halves their size.
const FRACTIONS: f32 = 16.0;

pub(crate) type Pixels = [f32; MODULE_PIXELS];
/// One row of a level, in the order of [`STATISTICS`]. A pixel that had no value is NaN.
pub(crate) type Step = [Pixels; 2];

/// Frames in a step of each level that a movie of `frames` has, finest first.
pub(crate) fn step_sizes(frames: u64) -> Vec<u64> {
    let coarser = |&size: &u64| (frames.div_ceil(size) > OBJECT_STEPS).then_some(size * FACTOR);
    std::iter::successors(Some(FINEST_STEP), coarser).collect()
}

pub(crate) fn path(step_frames: u64) -> String {
    format!("{GROUP}by_{step_frames}")
}

/// Pictures that are being added up.
#[derive(Clone)]
pub(crate) struct Exposure {
    sums: Pixels,
    /// The frames in which the pixel had a value.
    pub frames: Pixels,
    maxima: Pixels,
}

impl Exposure {
    pub(crate) const EMPTY: Self = Self {
        sums: [0.0; MODULE_PIXELS],
        frames: [0.0; MODULE_PIXELS],
        maxima: [f32::MIN; MODULE_PIXELS],
    };

    /// Adds the `means` and `maxima` of so many `frames`.
    pub(crate) fn add(&mut self, means: &Pixels, maxima: &Pixels, frames: u64) {
        add_floats(self, array::from_ref(means), array::from_ref(maxima), frames as f32);
    }

    fn add_frames(&mut self, frames: &[Pixels]) {
        let (fours, rest) = frames.as_chunks::<4>();
        fours.iter().for_each(|four| add_floats(self, four, four, 1.0));
        rest.iter().for_each(|frame| self.add(frame, frame, 1));
    }

    pub(crate) fn means(&self) -> Pixels {
        // 0 / 0 has other bits on other processors.
        let mean = |at: usize| self.sums[at] / self.frames[at];
        array::from_fn(|at| if self.frames[at] > 0.0 { mean(at) } else { f32::NAN })
    }

    /// Maxima are rounded up, so that a search can trust them.
    pub(crate) fn take(&mut self) -> Step {
        let mut step = [self.means(), self.maxima];
        let [means, maxima] = &mut step;
        for (mean, max) in means.iter_mut().zip(maxima) {
            *max = if mean.is_nan() { f32::NAN } else { (*max * FRACTIONS).ceil() / FRACTIONS };
            *mean = (*mean * FRACTIONS).round() / FRACTIONS;
        }
        *self = Self::EMPTY;
        step
    }
}

/// Adds pictures that each stand for so many `frames`. Several at once spare most of the stores.
/// Small changes here cost the vectorising, or bring masked stores, which are slow on AMD.
#[multiversion(targets("x86_64+avx2"))]
fn add_floats<const N: usize>(
    exposure: &mut Exposure,
    means: &[Pixels; N],
    maxima: &[Pixels; N],
    frames: f32,
) {
    for at in 0..MODULE_PIXELS {
        let (mut sum, mut count, mut max) = (exposure.sums[at], exposure.frames[at], f32::MIN);
        for picture in 0..N {
            let (means, maxima) = (&means[picture], &maxima[picture]);
            let has_value = !means[at].is_nan();
            sum += if has_value { means[at] * frames } else { 0.0 };
            count += if has_value { frames } else { 0.0 };
            max = if maxima[at] > max { maxima[at] } else { max };
        }
        (exposure.sums[at], exposure.frames[at]) = (sum, count);
        exposure.maxima[at] = exposure.maxima[at].max(max);
    }
}

/// Makes the finest level from consecutive frames, which begin with a step.
pub(crate) struct FinestSteps {
    done: Vec<Step>,
    /// The frames of the step that is under way, which sums L1's values or else the counts.
    frames: u64,
    exposure: Exposure,
    counts: Counts,
}

/// Whole numbers add up twice as fast.
struct Counts {
    sums: [u32; MODULE_PIXELS],
    maxima: [u16; MODULE_PIXELS],
    /// By quabo. L0 has zeros for one that is missing.
    frames: [u32; 4],
}

impl Counts {
    const EMPTY: Self =
        Self { sums: [0; MODULE_PIXELS], maxima: [0; MODULE_PIXELS], frames: [0; 4] };

    fn add_frames(&mut self, batch: &Frames, some: Range<usize>) {
        for (header, image) in batch.iter().take(some.end).skip(some.start) {
            add_counts(self, batch.product, image);
            for (frames, packet) in self.frames.iter_mut().zip(&header.packets) {
                *frames += u32::from(packet.is_present());
            }
        }
    }
}

impl FinestSteps {
    pub(crate) fn new() -> Box<Self> {
        Box::new(Self {
            done: Vec::new(),
            frames: 0,
            exposure: Exposure::EMPTY,
            counts: Counts::EMPTY,
        })
    }

    /// `floats` are the batch's values, if it is of L1.
    pub(crate) fn add(&mut self, batch: &Frames, floats: Option<&[f32]>) {
        let mut first = 0;
        while first < batch.headers.len() {
            let some = first..batch.headers.len().min(first + (FINEST_STEP - self.frames) as usize);
            match floats {
                Some(floats) => self.exposure.add_frames(&floats.as_chunks().0[some.clone()]),
                None => self.counts.add_frames(batch, some.clone()),
            }
            (first, self.frames) = (some.end, self.frames + some.len() as u64);
            if self.frames == FINEST_STEP {
                self.end_step();
            }
        }
    }

    /// Call it after the last frame.
    pub(crate) fn finish(&mut self) -> Vec<Step> {
        if self.frames > 0 {
            self.end_step();
        }
        std::mem::take(&mut self.done)
    }

    fn end_step(&mut self) {
        let Counts { sums, maxima, frames } = std::mem::replace(&mut self.counts, Counts::EMPTY);
        for (quabo, frames) in frames.into_iter().enumerate().filter(|(_, frames)| *frames > 0) {
            for at in Product::Img16.quabo_rows(quabo).flatten() {
                self.exposure.sums[at] = sums[at] as f32;
                self.exposure.frames[at] = frames as f32;
                self.exposure.maxima[at] = maxima[at].into();
            }
        }
        self.done.push(self.exposure.take());
        self.frames = 0;
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn add_counts(counts: &mut Counts, product: Product, image: &[u8]) {
    #[inline(always)]
    fn add<const SIZE: usize>(counts: &mut Counts, pixels: &[[u8; SIZE]]) {
        for (at, pixel) in pixels[..MODULE_PIXELS].iter().enumerate() {
            let value = u16::from(pixel[SIZE - 1]) << (8 * (SIZE - 1)) | u16::from(pixel[0]);
            counts.sums[at] += u32::from(value);
            counts.maxima[at] = counts.maxima[at].max(value);
        }
    }
    match product {
        Product::Img8 => add::<1>(counts, image.as_chunks().0),
        _ => add::<2>(counts, image.as_chunks().0),
    }
}

/// Reads `steps` of the level with `step_frames`, each with the number of its frames.
pub(crate) async fn read(
    source: &impl Source,
    store: &Store,
    step_frames: u64,
    steps: Range<u64>,
) -> Result<Vec<(Step, u64)>> {
    let mut reader = store.reader(source, &path(step_frames))?;
    reader.will_read(source, steps.clone());
    let bytes = reader.read(source, steps.clone()).await?;
    let frames = steps.map(|step| step_frames.min(store.frames - step * step_frames));
    Ok(bytes
        .chunks_exact(size_of::<Step>())
        .map(bytemuck::pod_read_unaligned)
        .zip(frames)
        .collect())
}

/// One step from the finer ones in it.
pub(crate) fn merge(finer: &[(Step, u64)]) -> Step {
    let mut exposure = Exposure::EMPTY;
    finer.iter().for_each(|([means, maxima], frames)| exposure.add(means, maxima, *frames));
    exposure.take()
}

/// Computes one object of a coarser level from the stored level below it.
pub(crate) async fn compute(
    source: &impl Source,
    store: &Store,
    step_frames: u64,
    object: u64,
) -> Result<Vec<Step>> {
    let (finer, count) = (step_frames / FACTOR, OBJECT_STEPS * FACTOR);
    let steps = object * count..store.frames.div_ceil(finer).min((object + 1) * count);
    Ok(read(source, store, finer, steps).await?.chunks(FACTOR as usize).map(merge).collect())
}
