//! The faintest flash that each pixel would have shown: what an upper limit needs.

use super::bin::all_pixels;
use super::pyramid::BinPyramid;
use super::series::Series;
use super::significance::Expected;
use crate::Result;
use crate::product::MODULE_PIXELS;
use crate::stream::FrameReader;

/// The lengths of flashes, in frames.
pub(super) const LENGTHS: [u64; 3] = [1, 16, 256];
pub(super) const SENSITIVITIES: usize = LENGTHS.len() * MODULE_PIXELS;
/// Nine in ten flashes are found at so many times the threshold: noise takes from some, and a window
/// seldom fits.
const OVER_THE_THRESHOLD: f32 = 1.8;

/// By length, row and column, the counts around the middle of `pyramid`. It is `None` for a pixel
/// that is left out, and for a length that is not searched.
pub(super) async fn measure(
    pyramid: &BinPyramid<'_>,
    reader: &mut impl FrameReader,
) -> Result<Vec<Option<f32>>> {
    let (mut all, movie) = (Vec::new(), pyramid.movie);
    for (length, is_used) in LENGTHS.map(|length| (length, movie.is_used())) {
        let start = pyramid.slots / 2 / length * length;
        let series = Series::read(pyramid, reader, start..start + length).await?;
        let counts = |(pixel, is_used): ([usize; 2], bool)| {
            let counts = series
                .level(pixel, series.windows())
                .filter(|_| is_used && length <= 2 * movie.longest_bin())?;
            let expected =
                Expected { counts: counts.max(1.0), noise: series.noise(pixel), step: 0.0 };
            Some(expected.excess_for(OVER_THE_THRESHOLD * movie.sigmas).round())
        };
        all.extend(all_pixels().zip(is_used).map(counts));
    }
    Ok(all)
}
