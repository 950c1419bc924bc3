//! Reading the frames of an export's source by any numbers.

use std::ops::Range;

use super::cut::Cut;
use crate::Result;
use crate::io::Source;
use crate::store::{Store, StoreReader};
use crate::stream::{FrameReader, Frames};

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
