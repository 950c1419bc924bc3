//! Giving back what is still sound of a file whose store is damaged.
//!
//! A chunk that fails its checksum costs its own frames. A stretch whose chunks all pass and whose
//! hash fails has been rewritten somewhere, and costs all of its frames.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Restorable;
use super::reader::RecipeReader;
use super::stored::{Hash, Step};
use crate::io::Source;
use crate::pff::print_header;
use crate::store::StoreReader;
use crate::stream::{FrameReader, Frames};
use crate::zarr::ArrayReader;
use crate::{Error, Result};

#[derive(Debug, Default, PartialEq)]
pub struct Salvaged {
    /// How many frames were written.
    pub frames: u64,
    /// The others, by their numbers in the file.
    pub lost: Vec<Range<u64>>,
}

/// What one recipe says of a file. It is empty if the recipe cannot be read.
#[derive(Default)]
struct Stretch {
    /// The headers that are not the usual ones, by frame.
    headers: BTreeMap<u64, Vec<u8>>,
    /// The bytes that belong to no frame, by the frame after them.
    skipped: BTreeMap<u64, Vec<u8>>,
    hash: Option<String>,
}

/// Whether `error` is the store's own, and not a passing failure to reach it.
fn is_damage(error: &Error) -> bool {
    matches!(error, Error::Damaged { .. } | Error::Missing { .. } | Error::Unsupported { .. })
}

impl<S: Source> Restorable<'_, S> {
    /// Hands `write` the sound frames of one of [`Self::files`], in order, as PFF.
    pub async fn salvage(
        &self,
        file: usize,
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<Salvaged> {
        let (all, mut lost) = (self.frames_of(file), Vec::<Range<u64>>::new());
        for number in self.recipes_of(file) {
            let first = number * self.frames_per_recipe;
            let frames = all.start.max(first)..all.end.min(first + self.frames_per_recipe);
            let stretch = match self.stretch(file, number, frames.start).await {
                Err(error) if is_damage(&error) => {
                    self.by_spare_recipes().stretch(file, number, frames.start).await
                }
                other => other,
            };
            let stretch = match stretch {
                Err(error) if is_damage(&error) => Stretch::default(),
                other => other?,
            };
            let mut hash = Hash::default();
            let add_to_hash = |bytes: &[u8]| {
                hash.update(bytes);
                Ok(())
            };
            let unreadable = self.readable(&stretch, frames.clone(), add_to_hash).await?;
            let is_rewritten = unreadable.is_empty()
                && stretch.hash.as_ref().is_some_and(|expected| *expected != hash.text());
            let missing = match is_rewritten {
                true => vec![frames],
                false => self.readable(&stretch, frames, &mut write).await?,
            };
            for frames in missing.into_iter().filter(|frames| !frames.is_empty()) {
                let Range { start, end } = frames.start - all.start..frames.end - all.start;
                match lost.last_mut() {
                    Some(last) if last.end == start => last.end = end,
                    _ => lost.push(start..end),
                }
            }
        }
        let lost_frames: u64 = lost.iter().map(|frames| frames.end - frames.start).sum();
        Ok(Salvaged { frames: self.files[file].frames - lost_frames, lost })
    }

    /// Reads what recipe `number` says of `file`, whose first frame there is `frame`.
    async fn stretch(&self, file: usize, number: u64, mut frame: u64) -> Result<Stretch> {
        let mut recipe = RecipeReader::new(self.source, &self.store.arrays)?;
        let (mut stretch, mut is_of_file) = (Stretch::default(), false);
        recipe.open(number).await?;
        while let Some(step) = recipe.next().await? {
            match step {
                Step::File { name, .. } => is_of_file = name == self.files[file].name,
                _ if !is_of_file => {}
                Step::Frames(count) => frame = frame.saturating_add(count),
                Step::Header(_) => {
                    stretch.headers.insert(frame, recipe.bytes().to_vec());
                    frame = frame.saturating_add(1);
                }
                Step::Skipped(_) => {
                    stretch.skipped.entry(frame).or_default().extend(recipe.bytes())
                }
                Step::End { crc64_nvme, .. } => stretch.hash = Some(crc64_nvme),
            }
        }
        Ok(stretch)
    }

    /// Hands `write` the bytes of those `frames` whose chunks can be read, and returns the others.
    async fn readable(
        &self,
        stretch: &Stretch,
        frames: Range<u64>,
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<Vec<Range<u64>>> {
        let images = self.store.images().cloned();
        let chunk_frames = images.as_ref().map_or(1, |images| images.chunk_rows);
        let mut reader =
            StoreReader::with_images(self.source, &self.store, images.map(ArrayReader::new));
        let (mut batch, mut unreadable) = (Frames::new(self.store.product), Vec::new());
        let mut start = frames.start;
        while start < frames.end {
            let part = start..frames.end.min((start + 1).next_multiple_of(chunk_frames));
            start = part.end;
            match reader.read(part.clone(), &mut batch).await {
                Err(error) if is_damage(&error) => {
                    unreadable.push(part);
                    continue;
                }
                other => other?,
            }
            let mut bytes = Vec::new();
            for (frame, (header, image)) in part.zip(batch.iter()) {
                bytes.extend(stretch.skipped.get(&frame).into_iter().flatten());
                match stretch.headers.get(&frame) {
                    Some(text) => bytes.extend(text),
                    None => print_header(header, &mut bytes),
                }
                bytes.extend(image);
            }
            write(&bytes)?;
        }
        stretch.skipped.get(&frames.end).map_or(Ok(()), |bytes| write(bytes))?;
        Ok(unreadable)
    }
}
