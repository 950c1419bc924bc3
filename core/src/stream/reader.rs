//! Reading frames where the index says they are, and checking that they are.

use std::ops::Range;

use super::{FrameReader, Frames, Stream};
use crate::io::{LastRead, Source};
use crate::limits::HEADER_BYTES;
use crate::pff::{FileIndex, Header, Segment, parse_header_into};
use crate::time::FrameTime;
use crate::{Error, Result};

/// Reads a stream's frames from its files. A frame out of place is an [`Error::Mismatch`].
pub struct PffReader<'a, S> {
    source: &'a S,
    stream: &'a Stream,
    last_read: LastRead,
    cursor: Option<Cursor<'a>>,
}

/// A frame whose offset is known.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    file_number: usize,
    file: &'a FileIndex,
    /// The stream's number for the file's first frame.
    file_start: u64,
    segment: &'a Segment,
    frame: u64,
    offset: u64,
}

impl Cursor<'_> {
    fn segment_frames(&self) -> Range<u64> {
        let start = self.file_start + self.segment.first;
        start..start + self.segment.frames
    }

    /// An offset in this file that no frame before `horizon` passes.
    fn bound(&self, horizon: u64) -> u64 {
        let frames = horizon - self.file_start;
        let segment = self.file.segment_of(frames - 1).unwrap_or(self.segment);
        let within =
            segment.stride.map(|stride| segment.offset + (frames - segment.first) * stride);
        within.map_or(segment.end, |end| end.min(segment.end))
    }
}

impl<'a, S: Source> PffReader<'a, S> {
    /// A reader of `stream`, whose files are in `source`.
    pub fn new(source: &'a S, stream: &'a Stream) -> Self {
        Self { source, stream, last_read: LastRead::default(), cursor: None }
    }

    /// A cursor at `frame`; in a segment of varying sizes, at or before it.
    fn seek(&mut self, frame: u64) -> Result<Cursor<'a>> {
        let usable = |c: &Cursor<'_>| c.frame <= frame && c.segment_frames().contains(&frame);
        let mut cursor = match self.cursor.filter(usable) {
            Some(cursor) => cursor,
            None => self.start_of_segment(frame).ok_or_else(|| {
                Error::Internal(format!("no frame {frame}: there are {}", self.stream.frames()))
            })?,
        };
        if self.cursor.is_some_and(|old| old.file_number != cursor.file_number) {
            self.last_read.forget();
        }
        if let Some(stride) = cursor.segment.stride {
            (cursor.offset, cursor.frame) =
                (cursor.offset + (frame - cursor.frame) * stride, frame);
        }
        self.cursor = Some(cursor);
        Ok(cursor)
    }

    fn start_of_segment(&self, frame: u64) -> Option<Cursor<'a>> {
        let mut files = self.stream.files_with_starts().enumerate();
        let (file_number, (file_start, file)) =
            files.find(|(_, (start, file))| frame < start + file.frames())?;
        let segment = file.segment_of(frame - file_start)?;
        let (frame, offset) = (file_start + segment.first, segment.offset);
        Some(Cursor { file_number, file, file_start, segment, frame, offset })
    }
}

impl<S: Source> FrameReader for PffReader<'_, S> {
    fn will_read(&mut self, frames: Range<u64>, step: u64) {
        let mut next = frames.start;
        while next < frames.end
            && let Some(cursor) = self.start_of_segment(next)
        {
            let Cursor { file, segment, .. } = cursor;
            let end = frames.end.min(cursor.segment_frames().end);
            let offset =
                |frame: u64| segment.offset + (frame - cursor.frame) * segment.stride.unwrap_or(0);
            match segment.stride {
                Some(stride) if stride.saturating_mul(step - 1) > self.source.pace().skip_bytes => {
                    for frame in (next..end).step_by(step as usize) {
                        self.source.will_read(&file.name, offset(frame)..offset(frame + 1));
                    }
                }
                _ => self.source.will_read(&file.name, offset(next)..cursor.bound(end)),
            }
            next = next.saturating_add((end - next).div_ceil(step).saturating_mul(step));
        }
    }

    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        horizon: u64,
        batch: &mut Frames,
    ) -> Result<()> {
        self.read_and_show(frames, step, horizon, batch, async |_| Ok(())).await
    }
}

/// Frames of one size that lie back to back, as their file has them.
pub(crate) struct FileBytes<'a> {
    /// Its position in the stream.
    pub file: usize,
    pub offset: u64,
    pub bytes: &'a [u8],
    pub headers: &'a [Header],
    /// Whether all are as the recorder prints them.
    pub are_usual: bool,
}

impl<S: Source> PffReader<'_, S> {
    /// Reads as [`FrameReader::read_ahead`] does, and `show`s the bytes of each frame that it takes.
    pub(crate) async fn read_and_show(
        &mut self,
        frames: Range<u64>,
        step: u64,
        horizon: u64,
        batch: &mut Frames,
        mut show: impl AsyncFnMut(&FileBytes<'_>) -> Result<()>,
    ) -> Result<()> {
        batch.clear();
        let (product, pace) = (self.stream.product, self.source.pace());
        let image_bytes = product.image_bytes();
        let mut wanted = frames.start;
        while wanted < frames.end {
            let mut cursor = self.seek(wanted)?;
            let Cursor { file_number, file, segment, offset, .. } = cursor;
            let longest = (HEADER_BYTES + image_bytes) as u64;
            let need = segment.stride.unwrap_or(longest).min(segment.end.saturating_sub(offset));
            if self.last_read.get(offset, need).is_none() {
                let skipped = segment.stride.map_or(0, |stride| stride.saturating_mul(step - 1));
                let ahead = if skipped > pace.skip_bytes { 0 } else { pace.read_bytes };
                let end = (offset + ahead).min(cursor.bound(horizon)).max(offset + need);
                self.last_read.fill(self.source, &file.name, offset..end).await?;
            }
            let location = || self.source.locate(&file.name);
            let shrunk = || Error::Shrunk { location: location(), size: file.size };
            let held = self.last_read.get(offset, need).ok_or_else(shrunk)?;
            // Equal-sized frames are taken as far as the last read reaches; others one at a time.
            let most = match segment.stride {
                Some(_) if step == 1 => frames.end.min(cursor.segment_frames().end) - wanted,
                _ => 1,
            };
            let mismatch =
                |offset| Error::Mismatch { file: file_number, location: location(), offset };
            if need == 0 {
                return Err(mismatch(offset));
            }
            let (before, mut are_usual) = (batch.headers.len(), true);
            for bytes in held.chunks_exact(need as usize).take(most as usize) {
                let header = batch.headers.push_mut(Header::default());
                let form = parse_header_into(product, bytes, header);
                are_usual &= form.as_ref().is_some_and(|form| form.is_usual);
                let size = form.map(|form| form.length + image_bytes);
                let fits = |&size: &usize| {
                    size == bytes.len() || (size < bytes.len() && segment.stride.is_none())
                };
                let size = size.filter(fits).ok_or_else(|| mismatch(cursor.offset))?;
                if cursor.frame == wanted {
                    batch.pixels.extend_from_slice(&bytes[size - image_bytes..size]);
                    batch.times.push(FrameTime::from_header(header, file.free_running));
                    wanted = wanted.saturating_add(step);
                } else {
                    batch.headers.pop();
                }
                (cursor.frame, cursor.offset) = (cursor.frame + 1, cursor.offset + size as u64);
            }
            self.cursor = Some(cursor);
            let (bytes, headers) =
                (&held[..(cursor.offset - offset) as usize], &batch.headers[before..]);
            if !headers.is_empty() {
                show(&FileBytes { file: file_number, offset, bytes, headers, are_usual }).await?;
            }
        }
        Ok(())
    }
}
