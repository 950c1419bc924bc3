//! Fetching one chunk of an array with range requests.

use std::ops::Range;

use super::chunks::Chunk;
use super::{Array, NO_CHUNK};
use crate::io::{LastRead, Source};
use crate::{Error, Result};

/// Keeps the index of the object that was read last. It stays sound if a read is dropped halfway.
#[derive(Default)]
pub(super) struct Fetcher {
    last_read: LastRead,
    object: Option<OpenObject>,
    /// Whether each object will be read on to its end.
    pub(super) reads_on: bool,
}

struct OpenObject {
    key: String,
    /// The bytes of each slot's chunk, if that is stored.
    slots: Vec<Option<Range<u64>>>,
    /// Where its last chunk ends.
    end: u64,
}

impl Fetcher {
    pub(super) fn has_open(&self, key: &str) -> bool {
        self.object.as_ref().is_some_and(|object| object.key == key)
    }

    /// A chunk's elements. If its object is absent, that is [`Error::Missing`].
    pub(super) async fn decoded(
        &mut self,
        source: &impl Source,
        array: &Array,
        chunk: &Chunk,
    ) -> Result<Vec<u8>> {
        let key = array.key_at(&chunk.object);
        let damaged = |reason: &str| damaged(source, &key, reason);
        let held = self.object.take().filter(|object| object.key == key);
        let is_new = held.is_none();
        let object = match held {
            Some(object) => object,
            None => self.open(source, array, &key).await?,
        };
        let object = self.object.insert(object);
        let decoder = &array.chunks.decoder;
        let Some(Range { start, end }) = object.slots[chunk.slot].clone() else {
            // Nothing is lost here: the object's writer says that this chunk is all fill.
            return Ok(decoder.filled());
        };
        let length = end - start;
        if length > decoder.most_stored_bytes() {
            return Err(damaged("a chunk is larger than its data"));
        }
        if self.last_read.get(start, length).is_none() {
            if is_new && self.reads_on {
                source.will_read(&key, start..object.end);
            }
            let ahead = start.saturating_add(source.pace().read_bytes).min(object.end);
            self.last_read.fill(source, &key, start..end.max(ahead)).await?;
        }
        let bytes = self.last_read.get(start, length).ok_or_else(|| damaged("it is cut short"))?;
        decoder.decode(&bytes[..length as usize]).map_err(|reason| damaged(&reason))
    }

    /// Finds an object's chunks. An object of one chunk comes whole in the same request.
    async fn open(&mut self, source: &impl Source, array: &Array, key: &str) -> Result<OpenObject> {
        let first = first_read(array);
        let Some(index) = &array.chunks.index else {
            let end = self.last_read.fill(source, key, 0..first).await?.len() as u64;
            return Ok(OpenObject { key: key.to_owned(), slots: vec![Some(0..end)], end });
        };
        let length = index.stored_bytes;
        let start =
            if index.is_at_start { 0 } else { source.size(key).await?.saturating_sub(length) };
        let end = start + first;
        let stored = self.last_read.fill(source, key, start..end).await?.get(..length as usize);
        let stored = stored.ok_or_else(|| damaged(source, key, "it is cut short"))?;
        let entries = index.decoder.decode(stored).map_err(|why| damaged(source, key, &why))?;
        let range = |entry: &[[u8; 8]; 2]| match entry.map(u64::from_le_bytes) {
            [NO_CHUNK, NO_CHUNK] => None,
            [offset, length] => Some(offset..offset.saturating_add(length)),
        };
        let slots: Vec<_> = entries.as_chunks().0.as_chunks().0.iter().map(range).collect();
        let end = slots.iter().flatten().map(|range| range.end).max().unwrap_or(0);
        Ok(OpenObject { key: key.to_owned(), slots, end })
    }
}

/// The bytes that opening an object asks for: its index, and its chunk if it has only one.
fn first_read(array: &Array) -> u64 {
    let most = array.chunks.decoder.most_stored_bytes();
    let is_one_chunk = array.chunks.object_shape == array.chunks.decoder.shape;
    match &array.chunks.index {
        None => most + 1,
        Some(index) if is_one_chunk => index.stored_bytes + most,
        Some(index) => index.stored_bytes,
    }
}

/// Tells `source` that the object `key` is about to be opened.
pub(super) fn will_open(source: &impl Source, array: &Array, key: &str) {
    let starts_at_zero = array.chunks.index.as_ref().is_none_or(|index| index.is_at_start);
    // Of a large chunk, which is compressed, most of that range would lie past the end.
    if starts_at_zero && first_read(array) < 1 << 20 {
        source.will_read(key, 0..first_read(array));
    }
}

fn damaged(source: &impl Source, key: &str, reason: &str) -> Error {
    Error::Damaged { location: source.locate(key), reason: reason.to_owned() }
}
