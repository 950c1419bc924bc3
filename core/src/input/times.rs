//! From a span of time to its frames.

use std::ops::Range;

use super::Input;
use crate::Result;
use crate::io::Source;
use crate::stream::{FrameReader, Frames};

/// PFF is narrowed down until so few frames are left,
const FEW_FRAMES: u64 = 8192;
/// by looks at so many places each time,
const LOOKS: u64 = 32;
/// and so many frames at each.
const LOOK_FRAMES: u64 = 8;
/// Boards that are not locked disagree by a second, and their frames arrive mixed.
const DISORDER_NS: i64 = 2_000_000_000;

impl Input {
    /// Returns the frames outside which no time lies that is from `start` to `stop`.
    pub(crate) async fn frames_between(
        &self,
        source: &impl Source,
        start: Option<i64>,
        stop: Option<i64>,
    ) -> Result<Range<u64>> {
        match self {
            _ if start.or(stop).is_none() => Ok(0..self.frames()),
            Self::Store(store) => store.frames_between(source, start, stop).await,
            Self::Pff(_) => self.narrowed_by_looks(source, start, stop).await,
        }
    }

    /// PFF has no overview, so evenly spaced frames stand in for one. Where they show that time
    /// steps back, every frame between them is read.
    async fn narrowed_by_looks(
        &self,
        source: &impl Source,
        start: Option<i64>,
        stop: Option<i64>,
    ) -> Result<Range<u64>> {
        let too_early = start.unwrap_or(i64::MIN).saturating_sub(DISORDER_NS);
        let too_late = stop.unwrap_or(i64::MAX).saturating_add(DISORDER_NS);
        let (mut reader, mut batch) = (self.reader(source), Frames::new(self.product()));
        let mut frames = 0..self.frames();
        while frames.end - frames.start > FEW_FRAMES {
            let (before, mut latest) = (frames.clone(), i64::MIN);
            let length = before.end - before.start - LOOK_FRAMES;
            let places = (0..=LOOKS).map(|look| before.start + length * look / LOOKS);
            places.clone().for_each(|first| reader.will_read(first..first + LOOK_FRAMES, 1));
            for first in places {
                reader.read(first..first + LOOK_FRAMES, &mut batch).await?;
                for unix_ns in batch.times.iter().filter_map(|time| time.known()) {
                    if unix_ns < latest.saturating_sub(DISORDER_NS) {
                        return Ok(before);
                    }
                    latest = latest.max(unix_ns);
                    if unix_ns < too_early {
                        frames.start = first;
                    } else if unix_ns > too_late {
                        frames.end = frames.end.min(first + LOOK_FRAMES);
                    }
                }
            }
            if 2 * frames.end.saturating_sub(frames.start) > length || frames.is_empty() {
                break;
            }
        }
        Ok(frames.start..frames.end.max(frames.start))
    }
}
