//! Each frame's sum and maximum, and coarser levels of them, so that a night plots from one read.

use std::ops::Range;

use multiversion::multiversion;

use super::{Column, Store};
use crate::io::Source;
use crate::zarr::ArrayReader;
use crate::{Product, Result};

/// The columns of a coarse level. Times are Unix seconds.
pub const STATISTICS: [&str; 9] = [
    "time_first",
    "time_last",
    "sum_min",
    "sum_mean",
    "sum_max",
    "max_min",
    "max_mean",
    "max_max",
    "frames_with_max",
];
/// Bins in a stored object. The coarsest level has no more than this.
pub const OBJECT_BINS: u64 = 4096;
const FINEST_BIN_FRAMES: u64 = 64;
const FACTOR: u64 = 16;
/// What the bin of one frame is made from.
const FRAME_COLUMNS: [Column; 3] = [Column::Timestamps, Column::Sum, Column::Max];

/// One row of a level, in the order of [`STATISTICS`].
pub type Bin = [f64; 9];

/// Frames per bin of each level that a stream of `frames` has, finest first.
pub fn bin_sizes(frames: u64) -> Vec<u64> {
    let coarser = |&size: &u64| (frames.div_ceil(size) > OBJECT_BINS).then_some(size * FACTOR);
    std::iter::successors(Some(FINEST_BIN_FRAMES), coarser).collect()
}

/// The path of the level with this many frames per bin.
pub fn path(bin_frames: u64) -> String {
    format!("overview/by_{bin_frames}")
}

/// The bin of one frame.
pub fn frame_bin(seconds: f64, sum: f64, max: f64) -> Bin {
    [seconds, seconds, sum, sum, sum, max, max, max, f64::from(!max.is_nan())]
}

/// A [`Bin`] with its columns by name.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Statistics {
    pub time_first: f64,
    pub time_last: f64,
    pub sum_min: f64,
    pub sum_mean: f64,
    pub sum_max: f64,
    pub max_min: f64,
    pub max_mean: f64,
    pub max_max: f64,
    pub frames_with_max: f64,
}

impl From<Bin> for Statistics {
    fn from(bin: Bin) -> Self {
        bytemuck::cast(bin)
    }
}

/// Joins consecutive bins, each given with its number of frames. NaN takes no part.
pub fn merge(bins: impl Iterator<Item = (Bin, u64)>) -> Bin {
    let mut all = Statistics { frames_with_max: 0.0, ..Statistics::from([f64::NAN; 9]) };
    let [mut frames, mut total_of_sums, mut total_of_maxima] = [0.0; 3];
    for (bin, count) in bins {
        let bin = Statistics::from(bin);
        if all.time_first.is_nan() {
            all.time_first = bin.time_first;
        }
        if !bin.time_last.is_nan() {
            all.time_last = bin.time_last;
        }
        all.sum_min = all.sum_min.min(bin.sum_min);
        all.sum_max = all.sum_max.max(bin.sum_max);
        frames += count as f64;
        total_of_sums += bin.sum_mean * count as f64;
        if bin.frames_with_max > 0.0 {
            all.max_min = all.max_min.min(bin.max_min);
            all.max_max = all.max_max.max(bin.max_max);
            all.frames_with_max += bin.frames_with_max;
            total_of_maxima += bin.max_mean * bin.frames_with_max;
        }
    }
    all.sum_mean = total_of_sums / frames;
    if all.frames_with_max > 0.0 {
        all.max_mean = total_of_maxima / all.frames_with_max;
    }
    bytemuck::cast(all)
}

/// Reads `bins` of the level with `bin_frames`, or with 1 the frames themselves.
pub async fn read(
    source: &impl Source,
    store: &Store,
    bin_frames: u64,
    bins: Range<u64>,
) -> Result<Vec<Bin>> {
    Ok(stream_bins(source, store, bin_frames, bins).await?.collect())
}

/// Bins made as they are asked for: 72 bytes for each frame would not stay in the cache.
async fn stream_bins(
    source: &impl Source,
    store: &Store,
    bin_frames: u64,
    bins: Range<u64>,
) -> Result<impl Iterator<Item = Bin>> {
    let floats = async |mut reader: ArrayReader| reader.floats(source, bins.clone()).await;
    let [mut rows, mut seconds, mut sums, mut maxima]: [Vec<f64>; 4] = Default::default();
    if bin_frames > 1 {
        rows = floats(announced(source, store, &path(bin_frames), &bins)?).await?;
    } else {
        let [of_seconds, of_sums, of_maxima] =
            FRAME_COLUMNS.map(|column| announced(source, store, &column.path(store.layout), &bins));
        seconds = floats(of_seconds?).await?;
        sums = floats(of_sums?).await?;
        maxima = floats(of_maxima?).await?;
    }
    let bin = move |at: usize| match rows.as_chunks().0.get(at) {
        Some(row) => *row,
        None => frame_bin(seconds[at], sums[at], maxima[at]),
    };
    Ok((0..bins.end.saturating_sub(bins.start) as usize).map(bin))
}

/// A reader of the array at `path`, whose `rows` the source can already fetch.
fn announced(
    source: &impl Source,
    store: &Store,
    path: &str,
    rows: &Range<u64>,
) -> Result<ArrayReader> {
    let mut reader = store.reader(source, path)?;
    reader.will_read(source, rows.clone());
    Ok(reader)
}

/// Computes one object of a level from the stored level below it. Going by what is stored
/// makes the result the same however the frames were shared out, and across a resume.
pub(crate) async fn compute(
    source: &impl Source,
    store: &Store,
    bin_frames: u64,
    object: u64,
) -> Result<Vec<Bin>> {
    let finer = if bin_frames == FINEST_BIN_FRAMES { 1 } else { bin_frames / FACTOR };
    let (factor, finer_bins) = (bin_frames / finer, store.frames.div_ceil(finer));
    let first = object * OBJECT_BINS * factor;
    let end = finer_bins.min(first + OBJECT_BINS * factor);
    let (mut bins, at_once) = (Vec::new(), 8 * OBJECT_BINS);
    for column in FRAME_COLUMNS.into_iter().filter(|_| finer == 1) {
        announced(source, store, &column.path(store.layout), &(first..end))?;
    }
    for start in (first..end).step_by(at_once as usize) {
        let stop = end.min(start + at_once);
        let frames = (start..).map(|part| finer.min(store.frames - part * finer));
        let mut parts = stream_bins(source, store, finer, start..stop).await?.zip(frames);
        for _ in 0..(stop - start).div_ceil(factor) {
            bins.push(merge(parts.by_ref().take(factor as usize)));
        }
    }
    Ok(bins)
}

/// The sum and maximum of one recorded image.
#[multiversion(targets("x86_64+avx2"))]
pub fn summarize_recorded(product: Product, image: &[u8]) -> (f64, f32) {
    #[inline(always)]
    fn fold<T: Copy + Ord + Into<i32>>(pixels: impl Iterator<Item = T>, least: T) -> (f64, f32) {
        let (sum, max) = pixels.fold((0, least), |(sum, max), x| (sum + x.into(), max.max(x)));
        (f64::from(sum), max.into() as f32)
    }
    let pairs = image.as_chunks().0.iter().copied();
    match product {
        Product::Img8 => fold(image.iter().copied(), u8::MIN),
        Product::Img16 => fold(pairs.map(u16::from_le_bytes), u16::MIN),
        Product::Ph256 | Product::Ph1024 => fold(pairs.map(i16::from_le_bytes), i16::MIN),
    }
}

/// The sum and maximum of one L1 image's finite pixels: 0 and NaN if it has none.
#[multiversion(targets("x86_64+avx2"))]
pub fn summarize_calibrated(image: &[f32]) -> (f64, f32) {
    // Fixed lanes fix the order of the additions, so every processor gives the same bits.
    const LANES: usize = 16;
    let (mut sums, mut maxima) = ([0.0; LANES], [f32::NEG_INFINITY; LANES]);
    for pixels in image.as_chunks::<LANES>().0 {
        for lane in 0..LANES {
            let pixel = pixels[lane];
            sums[lane] += f64::from(if pixel.is_nan() { 0.0 } else { pixel });
            maxima[lane] = if pixel > maxima[lane] { pixel } else { maxima[lane] };
        }
    }
    let max = maxima.into_iter().fold(f32::NEG_INFINITY, |a, b| if b > a { b } else { a });
    (sums.into_iter().sum(), if max == f32::NEG_INFINITY { f32::NAN } else { max })
}
