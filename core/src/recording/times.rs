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

    /// The times of the first and the last frame that have one.
    pub async fn time_span(&self, source: &impl Source) -> Result<Option<(i64, i64)>> {
        if !self.has_times() {
            return Ok(None);
        }
        let Some((_, first)) = self.first_timed(source, 0..self.frames, i64::MIN).await? else {
            return Ok(None);
        };
        for window in (0..self.frames.div_ceil(WINDOW)).rev() {
            let times = self.times(source, window * WINDOW..self.frames.min((window + 1) * WINDOW));
            if let Some(last) = times.await?.into_iter().rev().find_map(FrameTime::known) {
                return Ok(Some((first, last)));
            }
        }
        Ok(None)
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

    fn has_times(&self) -> bool {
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
