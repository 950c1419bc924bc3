//! From frames to times and back.

use std::ops::Range;

use futures::future::try_join;

use super::Recording;
use super::reader::integers;
use crate::Result;
use crate::export::Bound;
use crate::io::Source;
use crate::store::Column;
use crate::stream::span_from_ends;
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

    /// Returns its earliest and latest time, as known or else from its two ends.
    pub async fn time_span(&self, source: &impl Source) -> Result<Option<TimeSpan>> {
        let assessed = self.known_assessment().and_then(|known| known.span());
        let known = assessed.or_else(|| self.store()?.recorded_span());
        if known.is_some() || !self.input.has_times() {
            return Ok(known);
        }
        span_from_ends(self.frames, async |frames| self.known_times(source, frames).await).await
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

    async fn known_times(&self, source: &impl Source, frames: Range<u64>) -> Result<Vec<i64>> {
        let Some(store) = self.store_with(&Column::TIMES) else {
            return Ok(self.moments(source, frames).await?.map(|moment| moment.unix_ns).collect());
        };
        // This spares a deep link the requests for the times' sources.
        let times = integers(source, store, Column::UnixNs, frames).await?;
        Ok(times.into_iter().filter(|&unix_ns| unix_ns != 0).collect())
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
