//! Reading a store's recipes, one at a time.

use std::collections::BTreeMap;
use std::ops::Range;

use super::stored::{BLOCK_BYTES, HEAD_BYTES, Step};
use crate::io::{LastRead, Source};
use crate::store::{RECIPE_BYTES, RECIPE_ENDS, RECIPES};
use crate::zarr::{Array, ArrayReader};
use crate::{Error, Result};

const MOST_BLOCK_BYTES: usize = 3 * BLOCK_BYTES;

pub(super) struct RecipeReader<'a, S> {
    source: &'a S,
    form: Form,
    /// The object that is being read.
    key: String,
    /// The open recipe's bytes that are yet to be unpacked.
    pub unread: Range<u64>,
    block: Vec<u8>,
    /// Where in `block` the bytes of the last step are.
    taken: Range<usize>,
}

/// A store has its recipes twice. Version 0.1.2 wrote only the second form.
enum Form {
    /// As the values of an array.
    Values { ends: ArrayReader, bytes: Box<ArrayReader> },
    /// Each after its length, where the task of its shard has put it.
    SpareBytes { lengths: ArrayReader, last_read: LastRead },
}

impl<'a, S: Source> RecipeReader<'a, S> {
    /// For the store that has these `arrays`.
    pub(super) fn new(source: &'a S, arrays: &BTreeMap<String, Array>) -> Result<Self> {
        let reader = |path: &str| arrays.get(path).cloned().map(ArrayReader::new);
        let form = match (reader(RECIPE_ENDS).zip(reader(RECIPE_BYTES)), reader(RECIPES)) {
            (Some((ends, bytes)), _) => Form::Values { ends, bytes: bytes.into() },
            (None, Some(lengths)) => Form::SpareBytes { lengths, last_read: LastRead::default() },
            (None, None) => return Err(Error::Missing { location: source.locate(RECIPES) }),
        };
        Ok(Self { source, form, key: String::new(), unread: 0..0, block: Vec::new(), taken: 0..0 })
    }

    /// Says that these recipes are about to be opened.
    pub(super) fn will_open(&mut self, recipes: Range<u64>) {
        let (Form::Values { ends: numbers, .. } | Form::SpareBytes { lengths: numbers, .. }) =
            &mut self.form;
        numbers.will_read(self.source, recipes);
    }

    /// Leaves out the steps that the open recipe still has.
    pub(super) fn close(&mut self) {
        (self.block, self.taken, self.unread) = (Vec::new(), 0..0, 0..0);
    }

    pub(super) async fn open(&mut self, number: u64) -> Result<()> {
        self.close();
        let integer = async |array: &mut ArrayReader, row: u64| {
            let bytes = array.read(self.source, row..row + 1).await?;
            Ok::<_, Error>(bytes.first_chunk().copied().map_or(0, u64::from_le_bytes))
        };
        match &mut self.form {
            Form::Values { ends, bytes } => {
                let start = if number == 0 { 0 } else { integer(ends, number - 1).await? };
                let end = integer(ends, number).await?.min(bytes.array().rows());
                self.key = bytes.array().key(start / bytes.array().object_rows);
                self.unread = start..end;
            }
            Form::SpareBytes { lengths, last_read } => {
                self.key = lengths.array().key(number);
                self.unread =
                    HEAD_BYTES..HEAD_BYTES.saturating_add(integer(lengths, number).await?);
                last_read.forget();
            }
        }
        if self.unread.is_empty() { Err(self.damaged("it has lost its recipe")) } else { Ok(()) }
    }

    /// The open recipe's next step.
    pub(super) async fn next(&mut self) -> Result<Option<Step>> {
        if self.taken.end == self.block.len() {
            if self.unread.is_empty() {
                return Ok(None);
            }
            self.unpack_block().await?;
        }
        let (step, bytes) = parse_step(&self.block, self.taken.end)
            .ok_or_else(|| self.damaged("its recipe has a step that cannot be read"))?;
        self.taken = bytes;
        Ok(Some(step))
    }

    /// The bytes that came with the last step.
    pub(super) fn bytes(&self) -> &[u8] {
        &self.block[self.taken.clone()]
    }

    pub(super) fn location(&self) -> String {
        self.source.locate(&self.key)
    }

    pub(super) fn damaged(&self, reason: &str) -> Error {
        Error::Damaged { location: self.location(), reason: reason.to_owned() }
    }

    async fn unpack_block(&mut self) -> Result<()> {
        let length = self.take(4).await?.first_chunk().copied().map_or(0, u32::from_le_bytes);
        let compressed = self.take(u64::from(length).min(MOST_BLOCK_BYTES as u64)).await?;
        let block = zstd::bulk::decompress(&compressed, MOST_BLOCK_BYTES);
        self.block = block.map_err(|_| self.damaged("its recipe fails its checksum"))?;
        self.taken = 0..0;
        Ok(())
    }

    /// The next bytes of the open recipe, as they are stored.
    pub(super) async fn take(&mut self, length: u64) -> Result<Vec<u8>> {
        let Range { start, end } = self.unread;
        let taken = match &mut self.form {
            _ if length > end.saturating_sub(start) => None,
            Form::Values { bytes, .. } => {
                Some(bytes.read(self.source, start..start + length).await?)
            }
            Form::SpareBytes { last_read, .. } => {
                if last_read.get(start, length).is_none() {
                    let ahead = start + length.max(self.source.pace().read_bytes);
                    last_read.fill(self.source, &self.key, start..ahead.min(end)).await?;
                }
                last_read.get(start, length).map(|held| held[..length as usize].to_vec())
            }
        };
        self.unread.start += length;
        taken.ok_or_else(|| self.damaged("its recipe is cut short, or a copy has left that out"))
    }
}

/// The step at `start`, and where its bytes are.
fn parse_step(block: &[u8], start: usize) -> Option<(Step, Range<usize>)> {
    let line_end = start + memchr::memchr(b'\n', &block[start..])?;
    let step = serde_json::from_slice(&block[start..line_end]).ok()?;
    let length = if let Step::Header(bytes) | Step::Skipped(bytes) = step { bytes } else { 0 };
    let bytes = line_end + 1..length.checked_add(line_end + 1)?;
    (bytes.end <= block.len() && length <= BLOCK_BYTES).then_some((step, bytes))
}
