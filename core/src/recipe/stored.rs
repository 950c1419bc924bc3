//! A recipe as it is stored: in the spare bytes of a Zarr shard, whose one number is its length.
//!
//! So it is resumed, zipped and missed like any other object, and other readers see a plain array.
//! It is blocks of steps, each a zstd frame with a checksum, after its length. A step is a line of JSON.

use std::ops::Range;

use crc_fast::{CrcAlgorithm, Digest};
use serde::{Deserialize, Serialize};

use crate::io::{BoxedSpool, LastRead, Memory, Sink, Source};
use crate::pff::Header;
use crate::store::{RECIPES, Store};
use crate::zarr::{ArrayReader, ArraySpec, write_object};
use crate::{Error, Result};

/// The shard's index and its chunk, each with a checksum.
const HEAD_BYTES: u64 = 32;
/// A block ends with the step that takes it past this, and no step is longer.
pub(super) const BLOCK_BYTES: usize = 512 << 10;
const MOST_BLOCK_BYTES: usize = 3 * BLOCK_BYTES;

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
    spool: Option<BoxedSpool>,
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
            return spool.0.finish(&head);
        }
        self.blocks.insert(0, head);
        self.sink.put(&key, self.blocks).await
    }
}

/// Reads a store's recipes, one at a time.
pub(super) struct ObjectReader<'a, S> {
    source: &'a S,
    lengths: ArrayReader,
    key: String,
    last_read: LastRead,
    /// The object's bytes that are yet to be unpacked.
    unread: Range<u64>,
    block: Vec<u8>,
    /// Where in `block` the bytes of the last step are.
    taken: Range<usize>,
}

impl<'a, S: Source> ObjectReader<'a, S> {
    /// `recipes` are those that will be opened.
    pub(super) fn new(source: &'a S, store: &Store, recipes: Range<u64>) -> Result<Self> {
        let mut lengths = store.reader(source, RECIPES)?;
        lengths.will_read(source, recipes);
        let (key, last_read, block) = Default::default();
        Ok(Self { source, lengths, key, last_read, unread: 0..0, block, taken: 0..0 })
    }

    pub(super) async fn open(&mut self, number: u64) -> Result<()> {
        self.key = self.lengths.array().key(number);
        let length = self.lengths.read(self.source, number..number + 1).await?;
        let length = length.first_chunk().copied().map_or(0, u64::from_le_bytes);
        if length == 0 {
            return Err(self.damaged("it has lost its recipe"));
        }
        self.unread = HEAD_BYTES..HEAD_BYTES.saturating_add(length);
        (self.block, self.taken) = (Vec::new(), 0..0);
        self.last_read.forget();
        Ok(())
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

    /// Those that came with the last step.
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
        let block = zstd::bulk::decompress(compressed, MOST_BLOCK_BYTES);
        self.block = block.map_err(|_| self.damaged("its recipe fails its checksum"))?;
        self.taken = 0..0;
        Ok(())
    }

    async fn take(&mut self, length: u64) -> Result<&[u8]> {
        let Range { start, end } = self.unread;
        if self.last_read.get(start, length).is_none() {
            let ahead = start + length.max(self.source.pace().read_bytes);
            self.last_read.fill(self.source, &self.key, start..ahead.min(end)).await?;
        }
        self.unread.start += length;
        let bytes = self.last_read.get(start, length).map(|held| &held[..length as usize]);
        bytes.ok_or_else(|| self.damaged("its recipe is cut short, or a copy has left that out"))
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

/// Gives another store of the same frames the recipes of `store`.
pub(crate) async fn copy_all(source: &impl Source, store: &Store, sink: &impl Sink) -> Result<()> {
    let Some((_, spec)) = store.recipes() else { return Ok(()) };
    let mut reader = ObjectReader::new(source, store, 0..spec.rows())?;
    for number in 0..spec.rows() {
        let mut writer = ObjectWriter::new(spec.clone(), number, sink);
        reader.open(number).await?;
        while let Some(step) = reader.next().await? {
            writer.add(&step, reader.bytes())?;
        }
        writer.finish().await?;
    }
    Ok(())
}
