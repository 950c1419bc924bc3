//! Reading the source of an export: its times alone, and frames by any numbers.

use std::ops::Range;

use super::cut::Cut;
use crate::Result;
use crate::io::Source;
use crate::store::{Column, Store, StoreReader};
use crate::stream::{FrameReader, Frames};
use crate::time::FrameTime;
use crate::zarr::ArrayReader;

pub(super) struct Time {
    pub unix_ns: Option<i64>,
    /// Whether the header gives it only if the board's counter ran free.
    pub runs_free: bool,
}

pub(super) enum Times<'a, S> {
    /// Of a store that records how its headers give them.
    Stored(&'a S, Box<ArrayReader>),
    FromHeaders(Box<StoreReader<'a, S>>, Frames),
}

impl<'a, S: Source> Times<'a, S> {
    pub(super) fn new(source: &'a S, store: &'a Store) -> Result<Self> {
        if store.attributes.as_ref().is_some_and(|ours| !ours.origin.source_files.is_empty()) {
            let reader = store.reader(source, &Column::UnixNs.path(store.layout))?;
            return Ok(Self::Stored(source, Box::new(reader)));
        }
        let reader = StoreReader::headers_only(source, store);
        Ok(Self::FromHeaders(Box::new(reader), Frames::new(store.product)))
    }

    pub(super) async fn read(&mut self, frames: Range<u64>) -> Result<Vec<Time>> {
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
                    runs_free: FrameTime::of(header, false) != *time,
                };
                Ok(batch.headers.iter().zip(&batch.times).map(time).collect())
            }
        }
    }
}

/// Reads chosen frames. As a [`FrameReader`], it goes by their numbers in the export.
pub(super) struct ChosenFrames<'a, S> {
    reader: StoreReader<'a, S>,
    cut: &'a Cut,
    object_frames: u64,
    /// The source has been told of the objects before this frame.
    announced: u64,
    piece: Frames,
}

impl<'a, S: Source> ChosenFrames<'a, S> {
    pub(super) fn new(source: &'a S, store: &'a Store, cut: &'a Cut) -> Self {
        let object_frames = store.images().map_or(1, |images| images.object_rows);
        let (reader, piece) = (StoreReader::new(source, store), Frames::new(store.product));
        Self { reader, cut, object_frames, announced: 0, piece }
    }

    /// Replaces `batch` with the source's frames of these rising `numbers`.
    pub(super) async fn read_numbers(&mut self, numbers: &[u64], batch: &mut Frames) -> Result<()> {
        batch.clear();
        for piece in numbers.chunk_by(|a, b| a + 1 == *b) {
            let frames = piece[0]..piece[0] + piece.len() as u64;
            if frames.end > self.announced {
                let start = frames.start.max(self.announced);
                self.announced = frames.end.next_multiple_of(self.object_frames);
                let end = self.cut.source_frames().end.min(start + self.object_frames);
                self.reader.will_read(start..end, 1);
            }
            self.reader.read(frames, &mut self.piece).await?;
            batch.pixels.append(&mut self.piece.pixels);
            batch.headers.append(&mut self.piece.headers);
            batch.times.append(&mut self.piece.times);
        }
        Ok(())
    }
}

impl<S: Source> FrameReader for ChosenFrames<'_, S> {
    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        _: u64,
        batch: &mut Frames,
    ) -> Result<()> {
        let numbers = frames.step_by(step as usize).map(|number| self.cut.source_frame(number));
        self.read_numbers(&numbers.collect::<Vec<_>>(), batch).await
    }
}
