//! Building one shard from rows as they arrive.

#[cfg(not(target_family = "wasm"))]
use crc_fast::crc32_iscsi as crc32c;
// crc-fast would bring the tables of all its algorithms, which double the viewer's download.
#[cfg(target_family = "wasm")]
use crc32c::crc32c;

use super::{ArraySpec, Encoder, NO_CHUNK, blosc};
use crate::io::{Sink, Spool};
use crate::{Error, Result};

const CHECKSUM_BYTES: usize = 4;

/// Compresses rows while they are still in the cache, and keeps only the result.
/// The bytes do not depend on how the rows are cut into calls.
pub struct ShardWriter<'a, S> {
    spec: &'a ArraySpec,
    sink: &'a S,
    key: String,
    chunk_bytes: usize,
    /// What is compressed at once.
    unit_bytes: usize,
    /// The start of a unit.
    pending: Vec<u8>,
    /// The chunk being built, and the bytes that have been compressed into it.
    chunk: Vec<u8>,
    encoded: usize,
    /// The length of each finished chunk. The chunks are in `spool` if the sink has one.
    lengths: Vec<u64>,
    chunks: Vec<Vec<u8>>,
    spool: Option<Box<dyn Spool>>,
}

impl<'a, S: Sink> ShardWriter<'a, S> {
    /// Starts shard `shard` of `spec`.
    pub fn new(spec: &'a ArraySpec, shard: u64, sink: &'a S) -> Self {
        let chunk_bytes = spec.chunk_rows as usize * spec.row_bytes();
        let is_by_blocks = spec.compression.is_blosc() && !spec.compression.is_by_series();
        let block_bytes = is_by_blocks.then_some(spec.compression.block_bytes);
        Self {
            spec,
            sink,
            key: spec.key(shard),
            chunk_bytes,
            unit_bytes: block_bytes.map_or(chunk_bytes, |block| block.min(chunk_bytes)),
            pending: Vec::new(),
            chunk: Vec::new(),
            encoded: 0,
            lengths: Vec::new(),
            chunks: Vec::new(),
            spool: None,
        }
    }

    /// Adds the next bytes of the array.
    pub fn push(&mut self, encoder: &mut Encoder, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let unit = self.unit_bytes.min(self.chunk_bytes - self.encoded);
            let (taken, rest) = bytes.split_at(bytes.len().min(unit - self.pending.len()));
            bytes = rest;
            if taken.len() == unit {
                self.encode(encoder, taken)?;
                continue;
            }
            self.pending.extend_from_slice(taken);
            if self.pending.len() == unit {
                let mut pending = std::mem::take(&mut self.pending);
                self.encode(encoder, &pending)?;
                pending.clear();
                self.pending = pending;
            }
        }
        Ok(())
    }

    fn encode(&mut self, encoder: &mut Encoder, unit: &[u8]) -> Result<()> {
        let compression = self.spec.compression;
        if self.encoded == 0 {
            if self.spool.is_none() {
                self.chunk = self.sink.buffer(self.chunk_bytes);
            }
            if compression.is_blosc() {
                let block_bytes = compression.block_bytes.min(self.chunk_bytes);
                blosc::begin(compression, self.chunk_bytes, block_bytes, &mut self.chunk);
            }
        }
        let number = self.encoded / self.unit_bytes;
        encoder.encode(compression, number, unit, &mut self.chunk).map_err(|error| Error::Io {
            location: self.key.clone(),
            reason: format!("{} failed: {error}", compression.codec),
        })?;
        self.encoded = (self.encoded + unit.len()) % self.chunk_bytes;
        if self.encoded == 0 { self.end_chunk() } else { Ok(()) }
    }

    fn end_chunk(&mut self) -> Result<()> {
        append_checksum(&mut self.chunk);
        if self.lengths.is_empty() && self.slots() > 1 {
            self.spool = self.sink.spool(&self.key, self.index_bytes())?;
        }
        self.lengths.push(self.chunk.len() as u64);
        match &mut self.spool {
            Some(spool) => spool.append(&self.chunk)?,
            None => self.chunks.push(std::mem::take(&mut self.chunk)),
        }
        self.chunk.clear();
        Ok(())
    }

    fn slots(&self) -> usize {
        (self.spec.shard_rows / self.spec.chunk_rows) as usize
    }

    fn index_bytes(&self) -> usize {
        16 * self.slots() + CHECKSUM_BYTES
    }

    /// Pads the last chunk with the fill value and stores the shard, even if it is all fill.
    pub async fn finish(mut self, encoder: &mut Encoder) -> Result<()> {
        let spare = (self.chunk_bytes - self.encoded - self.pending.len()) % self.chunk_bytes;
        let fill = self.spec.data_type.fill();
        self.push(encoder, &fill.repeat(spare / fill.len()))?;

        let mut index = Vec::with_capacity(self.index_bytes());
        let mut offset = self.index_bytes() as u64;
        for slot in 0..self.slots() {
            let length = self.lengths.get(slot).copied();
            let entry = length.map_or([NO_CHUNK; 2], |length| [offset, length]);
            index.extend(entry.iter().flat_map(|number| number.to_le_bytes()));
            offset += length.unwrap_or(0);
        }
        append_checksum(&mut index);
        if let Some(spool) = self.spool {
            return spool.finish(&index);
        }
        self.chunks.insert(0, index);
        self.sink.put(&self.key, self.chunks).await
    }
}

fn append_checksum(bytes: &mut Vec<u8>) {
    bytes.extend(crc32c(bytes).to_le_bytes());
}

/// Writes a whole array whose rows arrive in order. It holds one object's rows uncompressed.
pub struct ArrayWriter {
    spec: ArraySpec,
    object: u64,
    held: Vec<u8>,
}

impl ArrayWriter {
    /// A writer that has no rows yet.
    pub fn new(spec: ArraySpec) -> Self {
        Self { spec, object: 0, held: Vec::new() }
    }

    /// Adds the next bytes, and stores each object that they complete.
    pub async fn push(&mut self, mut bytes: &[u8], sink: &impl Sink) -> Result<()> {
        let Self { spec, object, held } = self;
        while !bytes.is_empty() {
            let rows_left = spec.rows().saturating_sub(*object * spec.shard_rows);
            let object_bytes = rows_left.min(spec.shard_rows) as usize * spec.row_bytes();
            if object_bytes == 0 {
                return Err(Error::Internal(format!(
                    "{} has only {} rows",
                    spec.path,
                    spec.rows()
                )));
            }
            let (taken, rest) = bytes.split_at(bytes.len().min(object_bytes - held.len()));
            held.extend_from_slice(taken);
            bytes = rest;
            if held.len() == object_bytes {
                write_object(spec, *object, held, sink).await?;
                held.clear();
                *object += 1;
            }
        }
        Ok(())
    }
}

/// Stores one object, given all of its rows.
pub(crate) async fn write_object(
    spec: &ArraySpec,
    object: u64,
    bytes: &[u8],
    sink: &impl Sink,
) -> Result<()> {
    let (mut writer, mut encoder) = (ShardWriter::new(spec, object, sink), Encoder::default());
    writer.push(&mut encoder, bytes)?;
    writer.finish(&mut encoder).await
}
