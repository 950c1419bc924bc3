//! Making the files of a store again, one after another.

use std::ops::Range;

use super::builder::Builder;
use super::stored::Step;
use super::{Hashes, Restorable};
use crate::Result;
use crate::io::Source;
use crate::store::{Column, StoreReader};
use crate::stream::{FrameReader, Frames, in_parts};
use crate::workers::{Stage, Workers};

/// Frames whose headers are held at once.
const BATCH_FRAMES: u64 = 1024;

/// Files that are asked for in order share the chunks and the recipe that they lie in.
pub struct Rebuilder<'a, S> {
    pub store: &'a Restorable<'a, S>,
    builder: Builder<'a, S>,
    headers: StoreReader<'a, S>,
    /// The pixels that were unpacked last, and their frames.
    held: (Vec<u8>, Range<u64>),
}

impl<'a, S: Source> Rebuilder<'a, S> {
    pub fn new(store: &'a Restorable<'a, S>) -> Result<Self> {
        let headers = StoreReader::headers_only(store.source, &store.store);
        Ok(Self { store, builder: Builder::new(store)?, headers, held: Default::default() })
    }

    /// Hands `write` the bytes of one of [`Restorable::files`], in order. They are the file's only
    /// if this succeeds: a hash is checked after the bytes that it covers. A worker unpacks at least
    /// `part_frames` at a time.
    pub async fn rebuild(
        &mut self,
        file: usize,
        part_frames: u64,
        workers: &impl Workers<S>,
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (source, store) = (self.store.source, &self.store.store);
        let (frames, product) = (self.store.frames_of(file), store.product);
        let Self { builder, headers, held, .. } = self;
        let write = &mut async |_, bytes: &[u8]| write(bytes);
        builder.turn_to(file, &frames);
        headers.will_read(frames.clone(), 1);

        let path = Column::Images.path(store.layout);
        let chunk = store.reader(source, &path)?.array().chunk_rows;
        let (size, is_held) = (part_frames.next_multiple_of(chunk), held.1.contains(&frames.start));
        let start = if is_held { held.1.end } else { frames.start - frames.start % chunk };
        let end = frames.end.next_multiple_of(chunk).min(store.frames);
        let parts = in_parts(start - start % size..end, size);
        let parts = parts.map(|part| part.start.max(start)..part.end);
        let parts = parts.filter(|part| !part.is_empty() && !frames.is_empty()).collect();
        let unpack = async |source: &S, part: Range<u64>| {
            Ok((store.reader(source, &path)?.into_rows(source, part.clone()).await?, part))
        };
        let (earlier, mut batch) = (std::mem::take(held), Frames::new(product));
        let mut add = async |unpacked| {
            *held = unpacked;
            let (pixels, part) = &*held;
            let own = part.start.max(frames.start)..part.end.min(frames.end);
            let images = pixels.chunks_exact(product.image_bytes());
            let mut images = images.skip((own.start - part.start) as usize);
            for some in in_parts(own, BATCH_FRAMES) {
                headers.read(some, &mut batch).await?;
                for (header, image) in batch.headers.iter().zip(&mut images) {
                    builder.add_frame(header, image, write).await?;
                }
            }
            Ok(())
        };
        if is_held {
            add(earlier).await?;
        }
        let stage = Stage { name: "restoring", product, module: store.module, bytes: 0 };
        workers.in_order(source, stage, parts, unpack, add).await?;
        builder.finish(write).await
    }

    /// The stretches of one of [`Restorable::files`], each with the hash that its PFF had.
    pub async fn hashes(&mut self, file: usize) -> Result<Hashes> {
        self.builder.turn_to(file, &self.store.frames_of(file));
        let (mut hashes, mut start) = (Vec::new(), 0);
        while let Some(step) = self.builder.steps.next().await? {
            if let Step::End { offset: end, crc64_nvme, .. } = step {
                hashes.push((start..end, crc64_nvme));
                start = end;
            }
        }
        Ok(Hashes(hashes))
    }
}
