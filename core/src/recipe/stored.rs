//! A recipe as it is stored: in the spare bytes of a Zarr shard, whose one number is its length.
//!
//! So it is resumed, zipped and missed like any other object, and other readers see a plain array.
//! It is blocks of steps, each a zstd frame with a checksum, after its length. A step is a line of JSON.

use crc_fast::{CrcAlgorithm, Digest};
use serde::{Deserialize, Serialize};

use crate::io::{Memory, Sink, Spool};
use crate::pff::Header;
use crate::zarr::{ArraySpec, write_object};
use crate::{Error, Result};

/// The shard's index and its chunk, each with a checksum.
pub(super) const HEAD_BYTES: u64 = 32;
/// A block ends with the step that takes it past this, and no step is longer.
pub(super) const BLOCK_BYTES: usize = 512 << 10;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Step {
    /// Begins a stretch of a file.
    File { name: String, offset: u64 },
    /// So many frames, whose headers are as the recorder prints their numbers.
    Frames(u64),
    /// One frame, whose header is so many bytes after this line.
    Header(usize),
    /// So many bytes after this line, which belong to no frame.
    Skipped(usize),
    /// Ends the stretch, with the hash of its bytes.
    End { offset: u64, crc64_nvme: String, header_sums: HeaderSums },
}

/// A sum of each header array's values. If a hash fails, they tell which array has changed.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct HeaderSums(pub [u32; 20]);

impl HeaderSums {
    pub(super) fn add(&mut self, header: &Header) {
        for (sum, number) in self.0.iter_mut().zip(header.numbers()) {
            *sum = sum.wrapping_mul(31).wrapping_add(number as u32);
        }
    }
}

/// CRC-64/NVME, by which S3 guards its objects too. XXH3 would add a twentieth to a conversion.
pub(super) struct Hash(Digest);

impl Default for Hash {
    fn default() -> Self {
        Self(Digest::new(CrcAlgorithm::Crc64Nvme))
    }
}

impl Hash {
    pub(super) fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    pub(super) fn text(&self) -> String {
        format!("{:016x}", self.0.finalize())
    }
}

/// Stores one recipe. Nothing is stored before [`Self::finish`].
pub(super) struct ObjectWriter<'a, S> {
    spec: ArraySpec,
    number: u64,
    sink: &'a S,
    steps: Vec<u8>,
    /// Its blocks are in `spool` if the sink has one.
    blocks: Vec<Vec<u8>>,
    spool: Option<Box<dyn Spool>>,
    length: u64,
}

impl<'a, S: Sink> ObjectWriter<'a, S> {
    pub(super) fn new(spec: ArraySpec, number: u64, sink: &'a S) -> Self {
        Self { spec, number, sink, steps: Vec::new(), blocks: Vec::new(), spool: None, length: 0 }
    }

    pub(super) fn add(&mut self, step: &Step, bytes: &[u8]) -> Result<()> {
        self.steps.extend(serde_json::to_vec(step).unwrap_or_default());
        self.steps.push(b'\n');
        self.steps.extend_from_slice(bytes);
        if self.steps.len() < BLOCK_BYTES {
            return Ok(());
        }
        // Only an odd file gets this far, and then its recipe may be of any size.
        if self.length == 0 {
            self.spool = self.sink.spool(&self.spec.key(self.number), HEAD_BYTES as usize)?;
        }
        self.end_block()
    }

    fn end_block(&mut self) -> Result<()> {
        let compressed = zstd::bulk::Compressor::new(1).and_then(|mut zstd| {
            zstd.include_checksum(true)?;
            zstd.compress(&self.steps)
        });
        let compressed = compressed.map_err(|error| Error::Io {
            location: self.spec.key(self.number),
            reason: format!("zstd failed: {error}"),
        })?;
        let block = [&(compressed.len() as u32).to_le_bytes(), &compressed[..]].concat();
        self.length += block.len() as u64;
        self.steps.clear();
        match &mut self.spool {
            Some(spool) => spool.append(&block)?,
            None => self.blocks.push(block),
        }
        Ok(())
    }

    pub(super) async fn finish(mut self) -> Result<()> {
        if !self.steps.is_empty() {
            self.end_block()?;
        }
        let (key, shard) = (self.spec.key(self.number), Memory::default());
        write_object(&self.spec, self.number, &self.length.to_le_bytes(), &shard).await?;
        let head = shard.0.take().remove(&key).unwrap_or_default();
        if let Some(spool) = self.spool {
            return spool.finish(&head);
        }
        self.blocks.insert(0, head);
        self.sink.put(&key, self.blocks).await
    }
}
