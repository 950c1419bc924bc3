//! Reading frames where the index says they are, and checking that they are.

use std::ops::Range;

use super::{FrameReader, Frames, Stream};
use crate::io::{Source, Window};
use crate::limits::HEADER_BYTES;
use crate::pff::{FileIndex, Run, parse_header};
use crate::time::FrameTime;
use crate::{Error, Result};

/// Reads a stream's frames from its files. A frame out of place is an [`Error::Mismatch`].
pub struct PffReader<'a, S> {
    source: &'a S,
    stream: &'a Stream,
    window: Window,
    cursor: Option<Cursor<'a>>,
}

/// A frame whose offset is known.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    file_number: usize,
    file: &'a FileIndex,
    /// The stream's number for the file's first frame.
    file_start: u64,
    run: &'a Run,
    frame: u64,
    offset: u64,
}

impl Cursor<'_> {
    fn run_frames(&self) -> Range<u64> {
        let start = self.file_start + self.run.first;
        start..start + self.run.frames
    }

    /// An offset in this file that no frame before `horizon` passes.
    fn bound(&self, horizon: u64) -> u64 {
        let frames = horizon - self.file_start;
        let run = self.file.run_of(frames - 1).unwrap_or(self.run);
        let within = run.stride.map(|stride| run.offset + (frames - run.first) * stride);
        within.map_or(run.end, |end| end.min(run.end))
    }
}

impl<'a, S: Source> PffReader<'a, S> {
    /// A reader of `stream`, whose files are in `source`.
    pub fn new(source: &'a S, stream: &'a Stream) -> Self {
        Self { source, stream, window: Window::default(), cursor: None }
    }

    /// A cursor at `frame`; in a run of varying sizes, at or before it.
    fn seek(&mut self, frame: u64) -> Result<Cursor<'a>> {
        let usable = |c: &Cursor<'_>| c.frame <= frame && c.run_frames().contains(&frame);
        let mut cursor = match self.cursor.filter(usable) {
            Some(cursor) => cursor,
            None => self.start_of_run(frame).ok_or_else(|| {
                Error::Setting(format!("no frame {frame}: there are {}", self.stream.frames()))
            })?,
        };
        if self.cursor.is_some_and(|old| old.file_number != cursor.file_number) {
            self.window.forget();
        }
        if let Some(stride) = cursor.run.stride {
            (cursor.offset, cursor.frame) =
                (cursor.offset + (frame - cursor.frame) * stride, frame);
        }
        self.cursor = Some(cursor);
        Ok(cursor)
    }

    fn start_of_run(&self, frame: u64) -> Option<Cursor<'a>> {
        let mut files = self.stream.files_with_starts().enumerate();
        let (file_number, (file_start, file)) =
            files.find(|(_, (start, file))| frame < start + file.frames())?;
        let run = file.run_of(frame - file_start)?;
        let (frame, offset) = (file_start + run.first, run.offset);
        Some(Cursor { file_number, file, file_start, run, frame, offset })
    }
}

impl<S: Source> FrameReader for PffReader<'_, S> {
    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        horizon: u64,
        batch: &mut Frames,
    ) -> Result<()> {
        batch.clear();
        let (product, pace) = (self.stream.product, self.source.pace());
        let image_bytes = product.image_bytes();
        let mut wanted = frames.start;
        while wanted < frames.end {
            let mut cursor = self.seek(wanted)?;
            let Cursor { file, run, offset, .. } = cursor;
            let longest = (HEADER_BYTES + image_bytes) as u64;
            let need = run.stride.unwrap_or(longest).min(run.end.saturating_sub(offset));
            if self.window.get(offset, need).is_none() {
                let skipped = run.stride.map_or(0, |stride| stride.saturating_mul(step - 1));
                let ahead = if skipped > pace.skip_bytes { 0 } else { pace.read_bytes };
                let end = (offset + ahead).min(cursor.bound(horizon)).max(offset + need);
                self.window.fill(self.source, &file.name, offset..end).await?;
            }
            let location = || self.source.locate(&file.name);
            let shrunk = || Error::Shrunk { location: location(), size: file.size };
            let bytes = &self.window.get(offset, need).ok_or_else(shrunk)?[..need as usize];
            let fits = |length: usize| match run.stride {
                Some(_) => length + image_bytes == bytes.len(),
                None => length + image_bytes <= bytes.len(),
            };
            let Some((header, length)) = parse_header(product, bytes).filter(|found| fits(found.1))
            else {
                return Err(Error::Mismatch {
                    file: cursor.file_number,
                    location: location(),
                    offset,
                });
            };
            if cursor.frame == wanted {
                batch.pixels.extend_from_slice(&bytes[length..length + image_bytes]);
                batch.times.push(FrameTime::of(&header, file.free_running));
                batch.headers.push(header);
                wanted = wanted.saturating_add(step);
            }
            cursor.frame += 1;
            cursor.offset += (length + image_bytes) as u64;
            self.cursor = Some(cursor);
        }
        Ok(())
    }
}
