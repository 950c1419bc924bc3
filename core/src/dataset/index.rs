//! The frames of a span, in the order of their times.

use std::ops::Range;

use super::Dataset;
use crate::Result;
use crate::export::{narrowed, store_span};
use crate::input::Input;
use crate::io::Source;
use crate::store::{Column, Layout};
use crate::stream::{FrameReader, Frames, Rescan};
use crate::time::TimeSpan;
use crate::workers::Workers;

/// Frames whose times are held at once, beside those that are wanted.
const BLOCK_FRAMES: u64 = 1 << 21;
/// PFF is narrowed down until so few frames are left,
const FEW_FRAMES: u64 = 8192;
/// by looks at so many places each time,
const LOOKS: u64 = 32;
/// and so many frames at each.
const LOOK_FRAMES: u64 = 8;
/// Boards that are not locked disagree by a second, and their frames arrive mixed.
const DISORDER_NS: i64 = 2_000_000_000;

#[derive(Default)]
pub struct TimeIndex {
    pub frames: Vec<i64>,
    pub unix_ns: Vec<i64>,
    /// It counts among all frames, and is `None` if only some were read, and the input does not say.
    pub frames_without_time: Option<u64>,
    /// Whether every frame was read, which proves a guessed index.
    pub has_read_all: bool,
}

impl Dataset {
    /// Its earliest and latest time, as recorded or else from its two ends.
    pub async fn time_span<S: Source>(
        &mut self,
        source: &S,
        workers: &impl Workers<S>,
    ) -> Result<Option<TimeSpan>> {
        let Some(store) = self.input.store() else {
            let span = self.input.time_span(source, workers).await?;
            self.take_corrected_index();
            return Ok(span);
        };
        if self.input.has_times() { store_span(source, store).await } else { Ok(None) }
    }

    fn take_corrected_index(&mut self) {
        self.input.stream().into_iter().for_each(|stream| self.plan.reindex(stream.clone()));
    }

    /// `start` is included and `stop` is not. Frames of one moment keep their order.
    pub async fn index<S: Source>(
        &mut self,
        source: &S,
        (start, stop): (Option<i64>, Option<i64>),
        workers: &impl Workers<S>,
    ) -> Result<TimeIndex> {
        let rescan =
            if start.or(stop).is_some() { Rescan::ThatFile } else { Rescan::ThatAndLaterFiles };
        let plan = self.plan.clone();
        let read = async |input: &Input| {
            Self { input: input.clone(), plan: plan.clone() }
                .read_index(source, (start, stop), workers)
                .await
        };
        let index = self.input.correcting_index(source, workers, rescan, read).await?;
        self.take_corrected_index();
        Ok(index)
    }

    async fn read_index<S: Source>(
        &self,
        source: &S,
        (start, stop): (Option<i64>, Option<i64>),
        workers: &impl Workers<S>,
    ) -> Result<TimeIndex> {
        let candidates = match self.input.store() {
            _ if start.or(stop).is_none() => 0..self.input.frames(),
            Some(store) => narrowed(source, store, start, stop).await?,
            None => self.narrowed_by_looks(source, start, stop).await?,
        };
        let wanted = start.unwrap_or(i64::MIN)..stop.unwrap_or(i64::MAX);
        let (mut index, mut untimed) = (TimeIndex::default(), 0);
        for block in crate::stream::in_parts(candidates.clone(), BLOCK_FRAMES) {
            let (rows, path) = (Vec::from_iter(block), Column::UnixNs.path(Layout::Nested));
            let mut times = vec![0_i64; rows.len()];
            self.read(source, &path, &rows, bytemuck::cast_slice_mut(&mut times), workers).await?;
            for (frame, unix_ns) in rows.into_iter().zip(times) {
                if unix_ns == 0 {
                    untimed += 1;
                } else if wanted.contains(&unix_ns) {
                    index.frames.push(frame as i64);
                    index.unix_ns.push(unix_ns);
                }
            }
        }
        if !index.unix_ns.is_sorted() {
            let mut pairs: Vec<_> = index.unix_ns.into_iter().zip(index.frames).collect();
            pairs.sort_unstable();
            (index.unix_ns, index.frames) = pairs.into_iter().unzip();
        }
        index.has_read_all = candidates == (0..self.input.frames());
        let recorded = || {
            Some(
                self.input
                    .own_store()?
                    .attributes
                    .as_ref()?
                    .quality
                    .as_ref()?
                    .counts
                    .time_sources
                    .none,
            )
        };
        index.frames_without_time = index.has_read_all.then_some(untimed).or_else(recorded);
        Ok(index)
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
        let (mut reader, mut batch) =
            (self.input.reader(source), Frames::new(self.input.product()));
        let mut frames = 0..self.input.frames();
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
