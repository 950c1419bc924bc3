//! From frames to times and back.

use std::ops::Range;

use futures::future::try_join;

use super::Recording;
use super::reader::integers;
use crate::Result;
use crate::export::Bound;
use crate::io::Source;
use crate::store::Column;
use crate::time::{FrameTime, TimeSpan};

/// Frames whose times are read together.
const WINDOW: u64 = 256;

#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Moment {
    pub frame: u64,
    #[cfg_attr(feature = "typescript", tsify(type = "bigint"))]
    pub unix_ns: i64,
}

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
    pub async fn time_span(&self, source: &impl Source) -> Result<Option<TimeSpan>> {
        let stored = self.stored_span();
        if stored.is_some() || !self.input.has_times() {
            return Ok(stored);
        }
        let starts = (0..self.frames).step_by(WINDOW as usize);
        let from_start = starts.map(|start| start..self.frames.min(start + WINDOW));
        let from_end = from_start.clone().map(|w| self.frames - w.end..self.frames - w.start);
        let earliest = self.first_known_times(source, from_start).await?.into_iter().min();
        let latest = self.first_known_times(source, from_end).await?.into_iter().max();
        Ok(earliest.zip(latest).map(TimeSpan::from))
    }

    /// Without findings, a store has only its first and last frames' times, which are its span
    /// if time never steps back.
    fn stored_span(&self) -> Option<TimeSpan> {
        if let Some(known) = self.known_assessment() {
            return known.span();
        }
        let ours = self.attributes()?;
        let is_in_order = self.stored_counts()?.backward_time_steps == 0;
        ours.first_and_last().filter(|_| is_in_order)
    }

    /// The time that a person means by `text`, as they would on the command line.
    pub async fn typed_time(&self, source: &impl Source, text: &str) -> Result<Option<i64>> {
        Ok(match text.parse() {
            Ok(Bound::Time(unix_ns)) => Some(unix_ns),
            Ok(bound @ Bound::TimeOfDay(_)) => {
                self.time_span(source).await?.and_then(|span| bound.time_within(span))
            }
            _ => None,
        })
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
                None => self.moments(source, frames).await?.map(|its| its.unix_ns).collect(),
            };
            if !times.is_empty() {
                return Ok(times);
            }
        }
        Ok(Vec::new())
    }

    /// The frame that is nearest in time to `unix_ns`.
    pub async fn nearest_frame(
        &self,
        source: &impl Source,
        unix_ns: i64,
    ) -> Result<Option<Moment>> {
        if !self.input.has_times() {
            return Ok(None);
        }
        let next = self.find_time(source, unix_ns).await?.unwrap_or(self.frames);
        let around = next.saturating_sub(WINDOW)..self.frames.min(next + WINDOW);
        Ok(self.moments(source, around).await?.min_by_key(|its| its.unix_ns.abs_diff(unix_ns)))
    }

    /// The first frame at or after `unix_ns`. Where time steps back, one of the candidates.
    pub async fn find_time(&self, source: &impl Source, unix_ns: i64) -> Result<Option<u64>> {
        if !self.input.has_times() {
            return Ok(None);
        }
        let (mut low, mut high) = (0, self.frames);
        while high - low > WINDOW {
            let middle = low.midpoint(high);
            match self.first_timed(source, middle..high, i64::MIN).await? {
                Some(found) if found.unix_ns < unix_ns => low = found.frame + 1,
                _ => high = middle,
            }
        }
        Ok(self.first_timed(source, low..self.frames, unix_ns).await?.map(|found| found.frame))
    }

    /// The first of `frames` that has a time no earlier than `earliest`.
    async fn first_timed(
        &self,
        source: &impl Source,
        frames: Range<u64>,
        earliest: i64,
    ) -> Result<Option<Moment>> {
        for start in frames.clone().step_by(WINDOW as usize) {
            let mut moments = self.moments(source, start..frames.end.min(start + WINDOW)).await?;
            if let Some(found) = moments.find(|its| its.unix_ns >= earliest) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Returns the moments of those `frames` that have a time.
    async fn moments(
        &self,
        source: &impl Source,
        frames: Range<u64>,
    ) -> Result<impl Iterator<Item = Moment>> {
        let times = (frames.start..).zip(self.times(source, frames).await?);
        Ok(times.filter_map(|(frame, time)| Some(Moment { frame, unix_ns: time.known()? })))
    }
}
