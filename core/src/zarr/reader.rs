//! Reading rows of an array with range requests.

use std::io::Read;
use std::ops::Range;

use super::array::{Compressor, ShardIndex};
use super::{Array, CHECKSUM_BYTES, NO_CHUNK, blosc, strip_checksum};
use crate::io::{Source, Window};
use crate::{Error, Result};

/// Reads one array. It keeps the last shard index and the last decoded chunk,
/// and stays sound if a read is dropped halfway.
pub struct ArrayReader {
    array: Array,
    window: Window,
    /// An object's number, and where its chunks are.
    object: Option<(u64, Vec<Option<Range<u64>>>)>,
    chunk_number: Option<u64>,
    chunk: Vec<u8>,
}

impl ArrayReader {
    /// A reader that has fetched nothing yet.
    pub fn new(array: Array) -> Self {
        Self {
            array,
            window: Window::default(),
            object: None,
            chunk_number: None,
            chunk: Vec::new(),
        }
    }

    /// What it reads.
    pub fn array(&self) -> &Array {
        &self.array
    }

    /// Appends the decoded bytes of every `step`th of `rows` to `into`.
    pub async fn append(
        &mut self,
        source: &impl Source,
        rows: Range<u64>,
        step: u64,
        into: &mut Vec<u8>,
    ) -> Result<()> {
        if rows.end > self.array.rows() {
            let Array { path, shape, .. } = &self.array;
            return Err(Error::Setting(format!("no row {} in {path} of {shape:?}", rows.end - 1)));
        }
        let (chunk_rows, row_bytes) = (self.array.chunk_rows, self.array.row_bytes());
        let mut row = rows.start;
        while row < rows.end {
            if self.chunk_number != Some(row / chunk_rows) {
                self.load(source, row / chunk_rows).await?;
            }
            let within = row % chunk_rows;
            let count = if step == 1 { (chunk_rows - within).min(rows.end - row) } else { 1 };
            let bytes = &self.chunk[within as usize * row_bytes..][..count as usize * row_bytes];
            into.extend_from_slice(bytes);
            row = row.saturating_add(count.max(step));
        }
        Ok(())
    }

    /// The decoded bytes of `rows`.
    pub async fn read(&mut self, source: &impl Source, rows: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.append(source, rows, 1, &mut bytes).await?;
        Ok(bytes)
    }

    /// The elements of `rows` as float64.
    pub async fn floats(&mut self, source: &impl Source, rows: Range<u64>) -> Result<Vec<f64>> {
        Ok(self.array.data_type.floats(&self.read(source, rows).await?))
    }

    fn chunk_bytes(&self) -> usize {
        self.array.chunk_rows as usize * self.array.row_bytes()
    }

    /// More than any codec makes of a chunk.
    fn most_stored_bytes(&self) -> u64 {
        (self.chunk_bytes() + self.chunk_bytes() / 8 + 4096) as u64
    }

    async fn load(&mut self, source: &impl Source, number: u64) -> Result<()> {
        let slots = self.array.object_rows / self.array.chunk_rows;
        let key = self.array.key(number / slots);
        let damaged = |reason: String| Error::Damaged { location: source.locate(&key), reason };
        self.chunk_number = None;
        let chunks = match self.object.take().filter(|(held, _)| *held == number / slots) {
            Some((_, chunks)) => chunks,
            None => match self.open_object(source, &key, slots as usize).await {
                Err(Error::Missing { .. }) if self.array.fill.is_some() => {
                    vec![None; slots as usize]
                }
                other => other?,
            },
        };
        let stored = chunks[(number % slots) as usize].clone();
        let object_end = chunks.iter().flatten().map(|range| range.end).max().unwrap_or(0);
        self.object = Some((number / slots, chunks));

        if let Some(Range { start, end }) = stored {
            if end - start > self.most_stored_bytes() {
                return Err(damaged("a chunk is larger than its data".to_owned()));
            }
            if self.window.get(start, end - start).is_none() {
                let ahead = start.saturating_add(source.pace().read_bytes).min(object_end);
                self.window.fill(source, &key, start..end.max(ahead)).await?;
            }
            let length = self.chunk_bytes();
            let bytes = self.window.get(start, end - start);
            let bytes = bytes.ok_or_else(|| damaged("it is cut short".to_owned()))?;
            self.chunk.resize(length, 0);
            decode(&self.array, &bytes[..(end - start) as usize], &mut self.chunk)
                .map_err(damaged)?;
        } else {
            let fill = self.array.fill.as_ref();
            let fill = fill.ok_or_else(|| damaged("its index lacks a chunk".to_owned()))?;
            self.chunk = fill.repeat(self.chunk_bytes() / fill.len());
        }
        self.chunk_number = Some(number);
        Ok(())
    }

    /// Where an object's chunks are. An object of one chunk comes whole in the same request.
    async fn open_object(
        &mut self,
        source: &impl Source,
        key: &str,
        slots: usize,
    ) -> Result<Vec<Option<Range<u64>>>> {
        let most = self.most_stored_bytes();
        let Some(ShardIndex { at_start, has_checksum }) = self.array.shard_index else {
            let length = self.window.fill(source, key, 0..most + 1).await?.len();
            return Ok(vec![Some(0..length as u64)]);
        };
        let length = 16 * slots + if has_checksum { CHECKSUM_BYTES } else { 0 };
        let start =
            if at_start { 0 } else { source.size(key).await?.saturating_sub(length as u64) };
        let end = start + length as u64 + if slots == 1 { most } else { 0 };
        let index = self.window.fill(source, key, start..end).await?.get(..length);
        let damaged = |reason: String| Error::Damaged { location: source.locate(key), reason };
        let index = index.ok_or_else(|| damaged("it is cut short".to_owned()))?;
        let index = if has_checksum { strip_checksum(index).map_err(damaged)? } else { index };
        let entry = |pair: &[[u8; 8]; 2]| match pair.map(u64::from_le_bytes) {
            [NO_CHUNK, NO_CHUNK] => None,
            [offset, length] => Some(offset..offset.saturating_add(length)),
        };
        Ok(index.as_chunks().0.as_chunks().0.iter().map(entry).collect())
    }
}

fn decode(array: &Array, stored: &[u8], chunk: &mut [u8]) -> Result<(), String> {
    let stored = if array.has_checksum { strip_checksum(stored)? } else { stored };
    let length = chunk.len();
    let decoded = match array.compressor {
        None => (stored.len() == length).then(|| chunk.copy_from_slice(stored)).is_some(),
        Some(Compressor::Blosc) => blosc::decode(stored, chunk).is_some(),
        Some(Compressor::Zstd) => {
            zstd::bulk::decompress_to_buffer(stored, chunk).is_ok_and(|written| written == length)
        }
        Some(Compressor::Gzip) => {
            let mut gzip = flate2::read::MultiGzDecoder::new(stored);
            gzip.read_exact(chunk).is_ok() && gzip.read(&mut [0]).is_ok_and(|more| more == 0)
        }
    };
    decoded.then_some(()).ok_or_else(|| "a chunk cannot be decoded".to_owned())
}
