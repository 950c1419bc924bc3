//! Following the steps of a file, and checking what comes of them.

use std::ops::Range;

use super::Restorable;
use super::steps::FileSteps;
use super::stored::{Hash, HeaderSums, Step};
use crate::io::Source;
use crate::pff::{Header, print_header};
use crate::store::Column;
use crate::{Error, Result};

/// So much is hashed and written at once, while it is still in the cache.
const WRITE_BYTES: usize = 512 << 10;

/// Takes the next bytes of a file, with their offset in it.
pub(super) trait Write: AsyncFnMut(u64, &[u8]) -> Result<()> {}

impl<W: AsyncFnMut(u64, &[u8]) -> Result<()>> Write for W {}

pub(super) struct Builder<'a, S> {
    restorable: &'a Restorable<'a, S>,
    pub steps: FileSteps<'a, S>,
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

impl<'a, S: Source> Builder<'a, S> {
    pub(super) fn new(restorable: &'a Restorable<'a, S>) -> Result<Self> {
        let steps = FileSteps::new(restorable)?;
        let (unwritten, written, usual_frames, frames, hash, header_sums) = Default::default();
        Ok(Self { restorable, steps, unwritten, written, usual_frames, frames, hash, header_sums })
    }

    /// Begins on these `frames` of the file at this position, whatever has become of the one before.
    pub(super) fn turn_to(&mut self, file: usize, frames: &Range<u64>) {
        self.steps.turn_to(self.restorable, file, frames);
        self.unwritten.clear();
        (self.written, self.usual_frames, self.hash, self.header_sums) = Default::default();
        self.frames = frames.start..frames.start;
    }

    /// Call it after the last of those frames.
    pub(super) async fn finish(&mut self, write: &mut impl Write) -> Result<()> {
        match self.next_frame(write).await? {
            None => Ok(()),
            Some(_) => Err(self.steps.misfit()),
        }
    }

    pub(super) async fn add_frame(
        &mut self,
        header: &Header,
        image: &[u8],
        write: &mut impl Write,
    ) -> Result<()> {
        match self.next_frame(write).await?.ok_or_else(|| self.steps.misfit())? {
            HeaderText::Usual => print_header(header, &mut self.unwritten),
            HeaderText::InRecipe => self.unwritten.extend_from_slice(self.steps.recipe.bytes()),
        }
        self.unwritten.extend_from_slice(image);
        self.header_sums.add(header);
        self.frames.end += 1;
        self.write_if_over(WRITE_BYTES, write).await
    }

    /// Takes the steps up to the next frame; `None` at the end of the file.
    async fn next_frame(&mut self, write: &mut impl Write) -> Result<Option<HeaderText>> {
        while self.usual_frames == 0 {
            match self.steps.next().await? {
                None => return Ok(None),
                Some(Step::Header(_)) => return Ok(Some(HeaderText::InRecipe)),
                Some(Step::Frames(frames)) => self.usual_frames = frames,
                Some(Step::End { offset, crc64_nvme, header_sums }) => {
                    self.write_if_over(0, write).await?;
                    self.end_stretch(offset, &crc64_nvme, &header_sums).await?;
                }
                Some(Step::File { offset, .. }) => self.written = offset,
                Some(Step::Skipped(_)) => {
                    self.unwritten.extend_from_slice(self.steps.recipe.bytes());
                    self.write_if_over(WRITE_BYTES, write).await?;
                }
            }
        }
        self.usual_frames -= 1;
        Ok(Some(HeaderText::Usual))
    }

    pub(super) async fn write_if_over(
        &mut self,
        bytes: usize,
        write: &mut impl Write,
    ) -> Result<()> {
        if self.unwritten.len() <= bytes {
            return Ok(());
        }
        let offset = self.written;
        self.written += self.unwritten.len() as u64;
        if self.written > self.steps.file.size {
            return Err(self.steps.misfit());
        }
        self.hash.update(&self.unwritten);
        write(offset, &self.unwritten).await?;
        self.unwritten.clear();
        Ok(())
    }

    async fn end_stretch(&mut self, end: u64, hash: &str, header_sums: &HeaderSums) -> Result<()> {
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
        let Restorable { source, store, .. } = self.restorable;
        let (Range { start, end }, name) = (&self.frames, &self.steps.file.name);
        let sums = Column::headers(store.product).into_iter().zip(recorded.0);
        let changed = sums.zip(self.header_sums.0).filter(|((_, then), now)| then != now);
        let changed: Vec<_> = changed.map(|((column, _), _)| column).collect();
        let objects = |column: Column| {
            let array = store.arrays.get(&column.path(store.layout))?;
            let [first, last] = [*start, end.checked_sub(1)?].map(|row| row / array.object_rows);
            let more =
                if last > first { format!(" to {}", array.key(last)) } else { String::new() };
            Some(source.locate(&array.key(first)) + &more)
        };
        let suspects = if changed.is_empty() { vec![Column::Images] } else { changed };
        for column in &suspects {
            let Some(array) = store.arrays.get(&column.path(store.layout)) else {
                continue;
            };
            for object in start / array.object_rows..end.div_ceil(array.object_rows) {
                let read = source.read(&array.key(object), 0..1, &mut Vec::new()).await;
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
