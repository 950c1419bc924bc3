//! From frames to times and back.

use std::ops::Range;

use futures::future::try_join;

use super::Recording;
use super::reader::integers;
use crate::Result;
use crate::io::Source;
use crate::store::Column;
use crate::time::FrameTime;

/// Frames whose times are read together.
const WINDOW: u64 = 256;

impl Recording {
    pub(super) async fn times(
        &self,
        source: &impl Source,
        frames: Range<u64>,
    ) -> Result<Vec<FrameTime>> {
        let Some(store) = self.store_with(&Column::TIMES) else {
            return Ok(self.headers(source, frames).await?.times);
        };
        let [ns, sources] = Column::TIMES.map(|c| integers(source, store, c, frames.clone()));
        let (ns, sources) = try_join(ns, sources).await?;
        Ok(ns.into_iter().zip(sources).map(|(ns, source)| FrameTime::stored(ns, source)).collect())
    }

    /// The earliest time near the start, and the latest near the end. Frames are in the order
    /// of their arrival, which for ph1024 can be a second off the order of their times.
    pub async fn time_span(&self, source: &impl Source) -> Result<Option<(i64, i64)>> {
        if !self.has_times() {
            return Ok(None);
        }
        let starts = (0..self.frames).step_by(WINDOW as usize);
        let from_start = starts.map(|start| start..self.frames.min(start + WINDOW));
        let from_end = from_start.clone().map(|w| self.frames - w.end..self.frames - w.start);
        let earliest = self.first_known_times(source, from_start).await?.into_iter().min();
        let latest = self.first_known_times(source, from_end).await?.into_iter().max();
        Ok(earliest.zip(latest))
    }

    /// The times in the first of `windows` that has any.
    async fn first_known_times(
        &self,
        source: &impl Source,
        windows: impl Iterator<Item = Range<u64>>,
    ) -> Result<Vec<i64>> {
        for frames in windows {
            let times: Vec<_> = match self.store_with(&Column::TIMES) {
                // This spares a deep link the requests for the times' sources.
                Some(store) => {
                    let times = integers(source, store, Column::UnixNs, frames).await?;
                    times.into_iter().filter(|&unix_ns| unix_ns != 0).collect()
                }
                None => {
                    let times = self.times(source, frames).await?;
                    times.into_iter().filter_map(FrameTime::known).collect()
                }
            };
            if !times.is_empty() {
                return Ok(times);
            }
        }
        Ok(Vec::new())
    }

    /// The frame that is nearest in time to `unix_ns`, with its time.
    pub async fn nearest_frame(
        &self,
        source: &impl Source,
        unix_ns: i64,
    ) -> Result<Option<(u64, i64)>> {
        if !self.has_times() {
            return Ok(None);
        }
        let next = self.find_time(source, unix_ns).await?.unwrap_or(self.frames);
        let around = next.saturating_sub(WINDOW)..self.frames.min(next + WINDOW);
        let times = (around.start..).zip(self.times(source, around).await?);
        let known = times.filter_map(|(frame, time)| Some((frame, time.known()?)));
        Ok(known.min_by_key(|&(_, time)| time.abs_diff(unix_ns)))
    }

    /// The first frame at or after `unix_ns`. Where time steps back, one of the candidates.
    pub async fn find_time(&self, source: &impl Source, unix_ns: i64) -> Result<Option<u64>> {
        if !self.has_times() {
            return Ok(None);
        }
        let (mut low, mut high) = (0, self.frames);
        while high - low > WINDOW {
            let middle = low.midpoint(high);
            match self.first_timed(source, middle..high, i64::MIN).await? {
                Some((frame, time)) if time < unix_ns => low = frame + 1,
                _ => high = middle,
            }
        }
        Ok(self.first_timed(source, low..self.frames, unix_ns).await?.map(|(frame, _)| frame))
    }

    pub(super) fn has_times(&self) -> bool {
        self.store().is_none_or(|store| !store.frame_columns().is_empty())
    }

    /// The first of `frames` that has a time no earlier than `earliest`, with that time.
    async fn first_timed(
        &self,
        source: &impl Source,
        frames: Range<u64>,
        earliest: i64,
    ) -> Result<Option<(u64, i64)>> {
        let mut start = frames.start;
        while start < frames.end {
            let end = frames.end.min(start + WINDOW);
            let times = (start..).zip(self.times(source, start..end).await?);
            let mut known = times.filter_map(|(frame, time)| Some((frame, time.known()?)));
            if let Some(found) = known.find(|&(_, time)| time >= earliest) {
                return Ok(Some(found));
            }
            start = end;
        }
        Ok(None)
    }
}
