//! A store's times, without its pixels.

use std::ops::Range;

use super::overview::{self, Statistics};
use super::{Column, Store, StoreReader};
use crate::Result;
use crate::io::Source;
use crate::quality::Assessment;
use crate::stream::{FrameReader, Frames, span_from_ends};
use crate::time::{FrameTime, TimeSpan};
use crate::zarr::ArrayReader;

/// So many times are read at once anyway.
const CHUNK_FRAMES: u64 = 32768;
/// The overview's seconds are rounded to a quarter of this.
const ROUNDING_SECONDS: f64 = 1e-6;

pub(crate) struct Time {
    pub unix_ns: Option<i64>,
    /// Whether the header gives it only if the board's counter ran free.
    pub runs_free: bool,
}

pub(crate) enum TimeReader<'a, S> {
    /// The stored times of a store that records how its headers give them.
    Stored(&'a S, Box<ArrayReader>),
    FromHeaders(Box<StoreReader<'a, S>>, Frames),
}

impl<'a, S: Source> TimeReader<'a, S> {
    pub(crate) fn new(source: &'a S, store: &'a Store) -> Result<Self> {
        if store.attributes.as_ref().is_some_and(|ours| !ours.origin.source_files.is_empty()) {
            let reader = store.reader(source, &Column::UnixNs.path(store.layout))?;
            return Ok(Self::Stored(source, Box::new(reader)));
        }
        let reader = StoreReader::headers_only(source, store);
        Ok(Self::FromHeaders(Box::new(reader), Frames::new(store.product)))
    }

    pub(crate) async fn read(&mut self, frames: Range<u64>) -> Result<Vec<Time>> {
        match self {
            Self::Stored(source, reader) => {
                let bytes = reader.read(*source, frames).await?;
                let time = |ns| Time { unix_ns: (ns != 0).then_some(ns), runs_free: false };
                Ok(reader.array().data_type.integers(&bytes).into_iter().map(time).collect())
            }
            Self::FromHeaders(reader, batch) => {
                reader.will_read(frames.clone(), 1);
                reader.read(frames, batch).await?;
                let time = |(header, time): (_, &FrameTime)| Time {
                    unix_ns: time.known(),
                    runs_free: FrameTime::from_header(header, false) != *time,
                };
                Ok(batch.headers.iter().zip(&batch.times).map(time).collect())
            }
        }
    }
}

impl Store {
    /// Returns its earliest and latest time, if its attributes tell those.
    pub(crate) fn recorded_span(&self) -> Option<TimeSpan> {
        let ours = self.attributes.as_ref();
        // Without findings it has only its first and last frames' times.
        let if_in_order = || ours?.first_and_last().filter(|_| self.is_in_order());
        self.assessment().map_or_else(if_in_order, Assessment::span)
    }

    fn is_in_order(&self) -> bool {
        let quality = self.attributes.as_ref().and_then(|ours| ours.quality.as_ref());
        quality.is_some_and(|quality| quality.counts.backward_time_steps == 0)
    }

    /// Returns its earliest and latest time, as recorded or else from its two ends.
    pub(crate) async fn time_span(&self, source: &impl Source) -> Result<Option<TimeSpan>> {
        if let Some(span) = self.recorded_span() {
            return Ok(Some(span));
        }
        let mut reader = TimeReader::new(source, self)?;
        let known_times = async |frames| {
            Ok(reader.read(frames).await?.iter().filter_map(|time| time.unix_ns).collect())
        };
        span_from_ends(self.frames, known_times).await
    }

    /// Returns the frames outside which the overview shows that no wanted time lies.
    pub(crate) async fn frames_between(
        &self,
        source: &impl Source,
        start_ns: Option<i64>,
        stop_ns: Option<i64>,
    ) -> Result<Range<u64>> {
        let mut frames = 0..self.frames;
        let recorded = self.assessment().and_then(|found| found.time_disorder_ns);
        let Some(disorder_ns) = recorded.or(self.is_in_order().then_some(0)) else {
            return Ok(frames);
        };
        let margin = disorder_ns as f64 / 1e9 + ROUNDING_SECONDS;
        let too_early = start_ns.map_or(f64::MIN, |ns| ns as f64 / 1e9 - margin);
        let too_late = stop_ns.map_or(f64::MAX, |ns| ns as f64 / 1e9 + margin);
        for size in overview::bin_sizes(self.frames).into_iter().rev() {
            let numbers = frames.start / size..frames.end.div_ceil(size);
            let is_worth_it = frames.end - frames.start > CHUNK_FRAMES
                && numbers.end - numbers.start <= overview::OBJECT_BINS;
            if !is_worth_it || !self.arrays.contains_key(&overview::path(size)) {
                break;
            }
            let bins = overview::read(source, self, size, numbers.clone()).await?;
            for (number, bin) in numbers.zip(bins.into_iter().map(Statistics::from)) {
                if bin.time_last < too_early {
                    frames.start = frames.end.min((number + 1) * size);
                }
                if bin.time_first > too_late {
                    frames.end = frames.start.max(number * size);
                    break;
                }
            }
        }
        Ok(frames)
    }
}
