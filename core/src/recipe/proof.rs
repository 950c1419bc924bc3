//! Making files again while their PFF is read for another reason, and comparing every byte.
//!
//! The recipes are followed as in restoring. The pixels and headers are taken from the PFF, so the
//! caller must show that the store has the same.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Restorable;
use super::builder::{Builder, Write};
use crate::io::Source;
use crate::stream::{FileBytes, Stream};
use crate::{Error, Result};

/// The bytes that have been made again and found the same, each with the position of their file.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Proven(Vec<(usize, Range<u64>)>);

impl Proven {
    fn add(&mut self, file: usize, bytes: Range<u64>) {
        match self.0.last_mut() {
            Some((last, before)) if (*last, before.end) == (file, bytes.start) => {
                before.end = bytes.end;
            }
            _ => self.0.push((file, bytes)),
        }
    }

    /// Adds those that come next.
    pub(crate) fn join(&mut self, next: Self) {
        next.0.into_iter().for_each(|(file, bytes)| self.add(file, bytes));
    }

    /// Whether they are all bytes of `stream`, each once.
    pub(crate) fn covers(&self, stream: &Stream) -> bool {
        stream.files.iter().map(|file| 0..file.size).enumerate().eq(self.0.iter().cloned())
    }
}

pub(crate) struct Proof<'a, S> {
    builder: Builder<'a, S>,
    pff: Pff<'a, S>,
    /// The files that are yet to be begun, each with its share of the frames.
    files: VecDeque<(usize, Range<u64>)>,
    is_begun: bool,
}

struct Pff<'a, S> {
    source: &'a S,
    stream: &'a Stream,
    /// The position of the file that is under way.
    file: usize,
    proven: Proven,
}

impl<'a, S: Source> Proof<'a, S> {
    /// For some `frames` of the `stream` in `source`. `None` if `store` lists other files, or has a
    /// recipe for only a part of those frames.
    pub(crate) fn new(
        store: &'a Restorable<'a, S>,
        (source, stream): (&'a S, &'a Stream),
        frames: &Range<u64>,
    ) -> Option<Self> {
        let recorded = store.files.iter().map(|file| (file.size, file.frames));
        let is_between_recipes =
            |frame: u64| frame.is_multiple_of(store.frames_per_recipe) || frame == stream.frames();
        if !recorded.eq(stream.files.iter().map(|file| (file.size, file.frames())))
            || ![frames.start, frames.end].into_iter().all(is_between_recipes)
        {
            return None;
        }
        let mut files = VecDeque::new();
        for (file, all) in (0..store.files.len()).map(|file| (file, store.frames_of(file))) {
            let shared = all.start.max(frames.start)..all.end.min(frames.end);
            if !shared.is_empty() {
                files.push_back((file, shared));
            } else if all.is_empty() && frames.contains(&all.start.min(store.store.frames - 1)) {
                files.push_back((file, all));
            }
        }
        let pff = Pff { source, stream, file: usize::MAX, proven: Proven::default() };
        Some(Self { builder: Builder::new(store).ok()?, pff, files, is_begun: false })
    }

    /// Takes the next frames.
    pub(crate) async fn add(&mut self, seen: &FileBytes<'_>) -> Result<()> {
        while self.pff.file != seen.file {
            if !self.next_file().await? {
                return Err(self.builder.steps.misfit());
            }
        }
        let image_bytes = self.pff.stream.product.image_bytes();
        let frames = seen.bytes.chunks_exact(seen.bytes.len() / seen.headers.len());
        let write = &mut self.pff.comparing(seen.offset, seen.bytes);
        for (header, frame) in seen.headers.iter().zip(frames) {
            self.builder.add_frame(header, &frame[frame.len() - image_bytes..], write).await?;
        }
        self.builder.write_if_over(0, write).await
    }

    /// Call it after the last frame.
    pub(crate) async fn finish(mut self) -> Result<Proven> {
        while self.next_file().await? {}
        Ok(self.pff.proven)
    }

    /// Ends the file that is under way. Returns whether there is another.
    async fn next_file(&mut self) -> Result<bool> {
        if self.is_begun {
            self.builder.finish(&mut self.pff.comparing(0, &[])).await?;
        }
        let Some((file, frames)) = self.files.pop_front() else { return Ok(false) };
        self.builder.turn_to(file, &frames);
        (self.pff.file, self.is_begun) = (file, true);
        Ok(true)
    }
}

impl<S: Source> Pff<'_, S> {
    /// Compares with the bytes that are `held` from offset `start` on. It reads any others.
    fn comparing(&mut self, start: u64, held: &[u8]) -> impl Write {
        async move |offset: u64, made: &[u8]| {
            let (name, range) =
                (&self.stream.files[self.file].name, offset..offset + made.len() as u64);
            let within = offset.checked_sub(start).and_then(|at| held.get(at as usize..));
            let mut read = Vec::new();
            let theirs = match within.and_then(|rest| rest.get(..made.len())) {
                Some(theirs) => theirs,
                None => {
                    self.source.read(name, range.clone(), &mut read).await?;
                    &read
                }
            };
            if theirs != made {
                let difference = format!("other bytes are given back from {offset} on");
                return Err(Error::Differs { location: self.source.locate(name), difference });
            }
            self.proven.add(self.file, range);
            Ok(())
        }
    }
}
