//! Following the steps of one file, and checking what comes of them.

use std::ops::Range;

use super::Restorable;
use super::steps::FileSteps;
use super::stored::{Hash, HeaderSums, Step};
use crate::io::Source;
use crate::pff::{Header, print_header};
use crate::store::{Column, Store, StoreReader};
use crate::stream::{FrameReader, Frames, in_parts};
use crate::workers::{Stage, Workers};
use crate::{Error, Result};

/// Frames whose headers are held at once.
const BATCH_FRAMES: u64 = 1024;
/// So much is hashed and written at once, while it is still in the cache.
const WRITE_BYTES: usize = 512 << 10;

impl<S: Source> Restorable<'_, S> {
    /// Hands `write` the bytes of one of [`Self::files`], in order. They are the file's only if
    /// this succeeds: a hash is checked after the bytes that it covers. A worker unpacks at least
    /// `part_frames` at a time.
    pub async fn rebuild(
        &self,
        file: usize,
        part_frames: u64,
        workers: &impl Workers<S>,
        write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (source, store, frames) = (self.source, &self.store, self.frames_of(file));
        let (product, path) = (store.product, Column::Images.path(store.layout));
        let mut builder = Builder::new(source, store, self.steps(file)?, frames.start, write);
        let (mut headers, mut batch) =
            (StoreReader::headers_only(source, store), Frames::new(product));
        headers.will_read(frames.clone(), 1);

        let size = part_frames.next_multiple_of(store.reader(source, &path)?.array().chunk_rows);
        let parts = in_parts(frames.start - frames.start % size..frames.end, size);
        let parts = parts
            .map(|part| part.start.max(frames.start)..part.end)
            .filter(|part| !part.is_empty());
        let unpack = async |source: &S, part: Range<u64>| {
            Ok((store.reader(source, &path)?.into_rows(source, part.clone()).await?, part))
        };
        let add = async |(pixels, part): (Vec<u8>, Range<u64>)| {
            let mut images = pixels.chunks_exact(product.image_bytes());
            for some in in_parts(part, BATCH_FRAMES) {
                headers.read(some, &mut batch).await?;
                for (header, image) in batch.headers.iter().zip(&mut images) {
                    builder.add_frame(header, image).await?;
                }
            }
            Ok(())
        };
        let stage = Stage { name: "restoring", product, module: store.module, bytes: 0 };
        workers.in_order(source, stage, parts.collect(), unpack, add).await?;
        match builder.next_frame().await? {
            None => Ok(()),
            Some(_) => Err(builder.steps.misfit()),
        }
    }
}

struct Builder<'a, S, W> {
    source: &'a S,
    store: &'a Store,
    steps: FileSteps<'a, S>,
    write: W,
    unwritten: Vec<u8>,
    written: u64,
    /// Frames with usual headers that the last step still stands for.
    usual_frames: u64,
    /// The frames of the stretch that is under way.
    frames: Range<u64>,
    hash: Hash,
    header_sums: HeaderSums,
}

enum HeaderText {
    Usual,
    InRecipe,
}

impl<'a, S: Source, W: FnMut(&[u8]) -> Result<()>> Builder<'a, S, W> {
    fn new(source: &'a S, store: &'a Store, steps: FileSteps<'a, S>, first: u64, write: W) -> Self {
        let (unwritten, written, usual_frames, hash, header_sums) = Default::default();
        let frames = first..first;
        Self {
            source,
            store,
            steps,
            write,
            unwritten,
            written,
            usual_frames,
            frames,
            hash,
            header_sums,
        }
    }

    async fn add_frame(&mut self, header: &Header, image: &[u8]) -> Result<()> {
        match self.next_frame().await?.ok_or_else(|| self.steps.misfit())? {
            HeaderText::Usual => print_header(header, &mut self.unwritten),
            HeaderText::InRecipe => self.unwritten.extend_from_slice(self.steps.recipe.bytes()),
        }
        self.unwritten.extend_from_slice(image);
        self.header_sums.add(header);
        self.frames.end += 1;
        self.write_if_over(WRITE_BYTES)
    }

    /// Takes the steps up to the next frame; `None` at the end of the file.
    async fn next_frame(&mut self) -> Result<Option<HeaderText>> {
        while self.usual_frames == 0 {
            match self.steps.next().await? {
                None => return Ok(None),
                Some(Step::Header(_)) => return Ok(Some(HeaderText::InRecipe)),
                Some(Step::Frames(frames)) => self.usual_frames = frames,
                Some(Step::End { offset, crc64_nvme, header_sums }) => {
                    self.end_stretch(offset, &crc64_nvme, &header_sums).await?;
                }
                Some(Step::Skipped(_) | Step::File { .. }) => {
                    self.unwritten.extend_from_slice(self.steps.recipe.bytes());
                    self.write_if_over(WRITE_BYTES)?;
                }
            }
        }
        self.usual_frames -= 1;
        Ok(Some(HeaderText::Usual))
    }

    fn write_if_over(&mut self, bytes: usize) -> Result<()> {
        if self.unwritten.len() <= bytes {
            return Ok(());
        }
        self.written += self.unwritten.len() as u64;
        if self.written > self.steps.file.size {
            return Err(self.steps.misfit());
        }
        self.hash.update(&self.unwritten);
        (self.write)(&self.unwritten)?;
        self.unwritten.clear();
        Ok(())
    }

    async fn end_stretch(&mut self, end: u64, hash: &str, header_sums: &HeaderSums) -> Result<()> {
        self.write_if_over(0)?;
        if self.written != end {
            return Err(self.steps.misfit());
        }
        if self.hash.text() != hash {
            return Err(self.fault(header_sums).await);
        }
        (self.hash, self.header_sums) = Default::default();
        self.frames.start = self.frames.end;
        Ok(())
    }

    /// Every object has passed its own checksum, so one has been rewritten, replaced or lost.
    async fn fault(&self, recorded: &HeaderSums) -> Error {
        let (Range { start, end }, name) = (&self.frames, &self.steps.file.name);
        let sums = Column::headers(self.store.product).into_iter().zip(recorded.0);
        let changed = sums.zip(self.header_sums.0).filter(|((_, then), now)| then != now);
        let changed: Vec<_> = changed.map(|((column, _), _)| column).collect();
        let objects = |column: Column| {
            let array = self.store.arrays.get(&column.path(self.store.layout))?;
            let [first, last] = [*start, end.checked_sub(1)?].map(|row| row / array.object_rows);
            let more =
                if last > first { format!(" to {}", array.key(last)) } else { String::new() };
            Some(self.source.locate(&array.key(first)) + &more)
        };
        let suspects = if changed.is_empty() { vec![Column::Images] } else { changed };
        for column in &suspects {
            let Some(array) = self.store.arrays.get(&column.path(self.store.layout)) else {
                continue;
            };
            for object in start / array.object_rows..end.div_ceil(array.object_rows) {
                let read = self.source.read(&array.key(object), 0..1, &mut Vec::new()).await;
                if let Err(missing @ Error::Missing { .. }) = read {
                    return missing;
                }
            }
        }
        let mut suspects: Vec<_> = suspects.into_iter().filter_map(objects).collect();
        // Several arrays hardly change at once; a recipe may have come from another store.
        if suspects.len() != 1 {
            suspects.insert(0, self.steps.recipe.location());
        }
        let others = suspects.split_off(1);
        let mut reason = format!(
            "frames {start} to {} no longer give the bytes that {name} had",
            end.saturating_sub(1)
        );
        if !others.is_empty() {
            reason += &format!(", unless all of {} have changed", others.join(", "));
        }
        Error::Damaged { location: suspects.concat(), reason }
    }
}
