//! Writing a shard's recipe from the bytes of the PFF, as they pass on their way to the arrays.

use std::collections::VecDeque;
use std::ops::Range;

use super::stored::{BLOCK_BYTES, Hash, HeaderSums, ObjectWriter, Step};
use crate::io::{Sink, Source};
use crate::pff::{Skip, is_usual_header};
use crate::store::InputReader;
use crate::stream::{FileBytes, FrameReader, Frames, Stream, in_parts};
use crate::zarr::ArraySpec;
use crate::{Error, Result};

pub(crate) struct RecipeWriter<'a, S> {
    source: &'a S,
    stream: &'a Stream,
    object: ObjectWriter<'a, S>,
    /// The skips that are yet to come, each with the position of its file.
    skips: VecDeque<(usize, Skip)>,
    stretch: Option<Stretch>,
    /// Frames with usual headers that no step has counted yet.
    usual_frames: u64,
}

/// What a shard has of one file.
struct Stretch {
    file: usize,
    end: u64,
    hash: Hash,
    header_sums: HeaderSums,
}

impl<'a, S: Source + Sink> RecipeWriter<'a, S> {
    /// For object `shard` of `spec`, which has these `frames` of the `stream` in `source`.
    pub(crate) fn new(
        (source, stream): (&'a S, &'a Stream),
        frames: Range<u64>,
        (spec, shard): (ArraySpec, u64),
        sink: &'a S,
    ) -> Self {
        let (mut skips, last_frame) = (VecDeque::new(), stream.frames() - 1);
        for (number, (start, file)) in stream.files_with_starts().enumerate() {
            let is_ours =
                |skip: &&Skip| frames.contains(&last_frame.min(start + skip.frames_before));
            skips.extend(file.skips.iter().filter(is_ours).map(|skip| (number, *skip)));
        }
        let object = ObjectWriter::new(spec, shard, sink);
        Self { source, stream, object, skips, stretch: None, usual_frames: 0 }
    }

    async fn add_frames(&mut self, seen: &FileBytes<'_>) -> Result<()> {
        self.add_skips_before((seen.file, seen.offset)).await?;
        let stretch = self.hash(seen.file, seen.offset, seen.bytes)?;
        seen.headers.iter().for_each(|header| stretch.header_sums.add(header));
        if seen.are_usual {
            self.usual_frames += seen.headers.len() as u64;
            return Ok(());
        }
        let product = self.stream.product;
        for frame in seen.bytes.chunks_exact(seen.bytes.len() / seen.headers.len()) {
            let text = &frame[..frame.len() - product.image_bytes()];
            if is_usual_header(product, text) {
                self.usual_frames += 1;
            } else {
                self.add_step(&Step::Header(text.len()), text)?;
            }
        }
        Ok(())
    }

    /// `place` is the position of a file, and an offset in it.
    async fn add_skips_before(&mut self, place: (usize, u64)) -> Result<()> {
        while let Some((file, skip)) =
            self.skips.pop_front_if(|skip| (skip.0, skip.1.offset) < place)
        {
            let (index, mut bytes) = (&self.stream.files[file], Vec::new());
            for range in in_parts(skip.offset..skip.offset + skip.length, BLOCK_BYTES as u64) {
                self.source.read(&index.name, range.clone(), &mut bytes).await?;
                if (bytes.len() as u64) < range.end - range.start {
                    let location = self.source.locate(&index.name);
                    return Err(Error::Shrunk { location, size: index.size });
                }
                self.hash(file, range.start, &bytes)?;
                self.add_step(&Step::Skipped(bytes.len()), &bytes)?;
            }
        }
        Ok(())
    }

    /// Adds `bytes` to the stretch of their file, which they may begin.
    fn hash(&mut self, file: usize, offset: u64, bytes: &[u8]) -> Result<&mut Stretch> {
        if self.stretch.as_ref().is_none_or(|stretch| stretch.file != file) {
            self.end_stretch()?;
            self.add_step(&Step::File { name: self.stream.files[file].name.clone(), offset }, &[])?;
        }
        let begun = || Stretch {
            file,
            end: offset,
            hash: Hash::default(),
            header_sums: HeaderSums::default(),
        };
        let stretch = self.stretch.get_or_insert_with(begun);
        if stretch.end != offset {
            let location = self.source.locate(&self.stream.files[file].name);
            return Err(Error::Mismatch { file, location, offset: stretch.end });
        }
        stretch.hash.update(bytes);
        stretch.end += bytes.len() as u64;
        Ok(stretch)
    }

    fn end_stretch(&mut self) -> Result<()> {
        let Some(Stretch { end, hash, header_sums, .. }) = self.stretch.take() else {
            return Ok(());
        };
        self.add_step(&Step::End { offset: end, crc64_nvme: hash.text(), header_sums }, &[])
    }

    fn add_step(&mut self, step: &Step, bytes: &[u8]) -> Result<()> {
        if self.usual_frames > 0 {
            self.object.add(&Step::Frames(std::mem::take(&mut self.usual_frames)), &[])?;
        }
        self.object.add(step, bytes)
    }

    /// Call it after the shard's last frame.
    pub(crate) async fn finish(mut self) -> Result<()> {
        self.add_skips_before((usize::MAX, 0)).await?;
        self.end_stretch()?;
        self.object.finish().await
    }
}

/// A reader that shows the bytes of all that it reads to some writers of recipes.
pub(crate) struct Watched<'a, S> {
    pub reader: InputReader<'a, S>,
    pub writers: Vec<RecipeWriter<'a, S>>,
}

impl<S: Source + Sink> FrameReader for Watched<'_, S> {
    fn will_read(&mut self, frames: Range<u64>, step: u64) {
        self.reader.will_read(frames, step);
    }

    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        horizon: u64,
        batch: &mut Frames,
    ) -> Result<()> {
        let InputReader::Pff(reader) = &mut self.reader else {
            return self.reader.read_ahead(frames, step, horizon, batch).await;
        };
        let show = async |seen: &FileBytes<'_>| {
            for writer in &mut self.writers {
                writer.add_frames(seen).await?;
            }
            Ok(())
        };
        reader.read_and_show(frames, step, horizon, batch, show).await
    }
}
