//! One look at every frame of a few seconds. A source that pulses many times a second passes for
//! noise in one telescope, and its greatest jumps are others in each.

use itertools::Itertools;

use super::bin::all_pixels;
use super::jumps::Jump;
use super::movie::MovieSearch;
use super::recorded::{BATCH_FRAMES, RecordedReader};
use super::when::When;
use crate::Result;
use crate::baseline::widen;
use crate::input::Input;
use crate::io::Source;
use crate::product::MODULE_PIXELS;
use crate::stream::{Frames, each_batch};
use crate::time::{SECOND_NS, TimeSource, TimeSpan};

pub(super) const LOOK_NS: i64 = 4 * SECOND_NS;
/// The search itself finds a train with fewer pulses in that time.
const LEAST_PULSES: usize = 24;
/// Where time steps back, more frames than these may lie in the look.
const MOST_FRAMES: u64 = 1 << 16;

/// Returns each frame of the look from `start_ns` in which a pixel begins to stand out, if it often does.
pub(super) async fn jumps(
    source: &impl Source,
    input: &Input,
    movie: &MovieSearch,
    start_ns: i64,
) -> Result<Vec<Jump>> {
    let look = start_ns..start_ns.saturating_add(LOOK_NS);
    let frames = input.frames_between(source, Some(look.start), Some(look.end)).await?;
    let (mut found, mut before) = (Vec::new(), [i32::MAX; MODULE_PIXELS]);
    let add = async |_, batch: &Frames| {
        // Hosts' clocks are too rough to tell one such pulse from the next.
        let locked = batch.iter().zip(&batch.times).filter(|it| it.1.source == TimeSource::Locked);
        for ((_, image), time) in locked.filter(|(_, time)| look.contains(&time.unix_ns)) {
            let mut now = [0; MODULE_PIXELS];
            widen(batch.product, image, &mut now);
            let span = TimeSpan::new(time.unix_ns, time.unix_ns.saturating_add(movie.step_ns));
            for (pixel, (&now, &before)) in all_pixels().zip(now.iter().zip(&before)) {
                let (rise, variance) = ((now - before) as f32, before as f32 + 1.0);
                // A quabo that was missing has zeros.
                if before > 0 && rise * rise.abs() > movie.sigmas.powi(2) * variance {
                    let when = When { span, host_lag_ns: 0, unlocked: false };
                    found.push(Jump { pixel, when, sigmas: rise / variance.sqrt() });
                }
            }
            before = now;
        }
        Ok(())
    };
    let frames = frames.start..frames.end.min(frames.start + MOST_FRAMES);
    let mut reader = RecordedReader::new(source, input).await?;
    each_batch(&mut reader, movie.product, frames, BATCH_FRAMES, add).await?;

    // A lamp that flickers lights many pixels at once.
    let at_once = found.chunk_by(|a, b| a.when.span == b.when.span);
    let of_points = at_once.filter(|jumps| jumps.len() <= 64).flatten().copied().collect_vec();
    let counts = of_points.iter().counts_by(|jump| jump.pixel);
    Ok(of_points.into_iter().filter(|jump| counts[&jump.pixel] >= LEAST_PULSES).collect())
}
