//! The Blosc 1 container around the lz4 and zstd libraries.
//!
//! A chunk is a 16-byte header, the offset of each block, and the blocks. Each block is shuffled
//! on its own and stored as one or more streams, each after its length; a stream as long as its
//! data is not compressed. `docs/architecture.md` says why this is not c-blosc.

mod shuffle;

use std::io::Read;

use super::{Codec, Compression, Shuffle};
use shuffle::{from_bits, from_planes, to_bits, to_planes};

/// The codec's name in Zarr metadata.
pub(super) const NAME: &str = "blosc";

const HEADER_BYTES: usize = 16;
const VERSION: u8 = 2;
const BYTE_SHUFFLE: u8 = 0x01;
const PLAIN_COPY: u8 = 0x02;
const BIT_SHUFFLE: u8 = 0x04;
const ONE_STREAM: u8 = 0x10;
/// The compressor's number is the top three bits of the flags.
const LZ4: u8 = 1;
const ZLIB: u8 = 3;
const ZSTD: u8 = 4;

/// Starts a chunk that will hold `bytes` in blocks of `block_bytes`.
pub(super) fn begin(
    compression: Compression,
    bytes: usize,
    block_bytes: usize,
    chunk: &mut Vec<u8>,
) {
    let compressor = if compression.codec == Codec::BloscZstd { ZSTD } else { LZ4 };
    let shuffle = match compression.shuffle {
        Shuffle::None => 0,
        Shuffle::Byte => BYTE_SHUFFLE,
        Shuffle::Bit => BIT_SHUFFLE,
    };
    let streams = if compression.is_by_series() { 0 } else { ONE_STREAM };
    let flags = compressor << 5 | streams | shuffle;
    chunk.extend([VERSION, 1, flags, compression.element_bytes as u8]);
    chunk.extend([bytes, block_bytes].iter().flat_map(|&size| (size as u32).to_le_bytes()));
    chunk.resize(HEADER_BYTES + 4 * bytes.div_ceil(block_bytes), 0);
}

/// Shuffles a block into one of `scratch`. For the bit shuffle its elements come in eights.
pub(super) fn shuffle<'a>(
    compression: Compression,
    block: &'a [u8],
    scratch: &'a mut [Vec<u8>; 2],
) -> &'a [u8] {
    let [planes, rows] = scratch.each_mut().map(|buffer| at_least(buffer, block.len()));
    match compression.shuffle {
        Shuffle::None => return block,
        Shuffle::Byte => to_planes(compression.element_bytes, block, rows),
        Shuffle::Bit => to_bits(compression.element_bytes, block, planes, rows),
    }
    rows
}

/// Starts block `number`.
pub(super) fn begin_block(number: usize, chunk: &mut [u8]) {
    let start = chunk.len() as u32;
    chunk[HEADER_BYTES + 4 * number..][..4].copy_from_slice(&start.to_le_bytes());
}

/// Adds a stream to the block: `compressed` if that is shorter, else `shuffled`.
pub(super) fn append(shuffled: &[u8], compressed: &[u8], chunk: &mut Vec<u8>) {
    let stream = if compressed.len() < shuffled.len() { compressed } else { shuffled };
    chunk.extend((stream.len() as u32).to_le_bytes());
    chunk.extend_from_slice(stream);
    let total = chunk.len() as u32;
    chunk[12..HEADER_BYTES].copy_from_slice(&total.to_le_bytes());
}

/// `length` bytes of a buffer that only ever grows. They start on a cache line: vector stores
/// that straddle lines take three times as long.
pub(super) fn at_least(buffer: &mut Vec<u8>, length: usize) -> &mut [u8] {
    buffer.resize(buffer.len().max(length + 63), 0);
    let start = buffer.as_ptr().addr().wrapping_neg() % 64;
    &mut buffer[start..start + length]
}

/// Decodes any writer's chunk, unless it is damaged or holds over `most_bytes`.
pub(super) fn decode(chunk: &[u8], most_bytes: u64) -> Option<Vec<u8>> {
    let number = |at: usize| Some(u32::from_le_bytes(*chunk.get(at..)?.first_chunk()?) as usize);
    let &[version, _, flags, size] = chunk.first_chunk()?;
    let size = usize::from(size);
    let data_bytes = number(4)?;
    let block_bytes = number(8)?.min(data_bytes);
    let sizes_agree = data_bytes as u64 <= most_bytes && number(12)? == chunk.len();
    if version != VERSION || !sizes_agree || size == 0 || block_bytes == 0 {
        return None;
    }
    if flags & PLAIN_COPY != 0 {
        let data = chunk.get(HEADER_BYTES..).filter(|rest| rest.len() == data_bytes)?;
        return Some(data.to_vec());
    }
    let mut data = vec![0; data_bytes];
    let mut zstd = if flags >> 5 == ZSTD { zstd::bulk::Decompressor::new().ok() } else { None };
    let (mut shuffled, mut planes) = (vec![0; block_bytes], Vec::new());
    for (block_number, block) in data.chunks_mut(block_bytes).enumerate() {
        let (length, count) = (block.len(), block.len() / size);
        let split = flags & ONE_STREAM == 0 && size <= 16 && count >= 128 && length == block_bytes;
        let shuffled = &mut shuffled[..length];
        let mut at = number(HEADER_BYTES + 4 * block_number)?;
        for stream in shuffled.chunks_mut(if split { count } else { length }) {
            let stored = number(at).and_then(|stored| chunk.get(at + 4..)?.get(..stored))?;
            at += 4 + stored.len();
            decompress(flags >> 5, zstd.as_mut(), stored, stream)?;
        }
        if flags & BYTE_SHUFFLE != 0 && size > 1 {
            from_planes(size, shuffled, block);
        } else if flags & BIT_SHUFFLE != 0 && count > 0 && count.is_multiple_of(8) {
            from_bits(size, shuffled, at_least(&mut planes, length), block);
        } else {
            // c-blosc leaves a block unshuffled when its elements do not come in eights.
            block.copy_from_slice(shuffled);
        }
    }
    Some(data)
}

fn decompress(
    compressor: u8,
    zstd: Option<&mut zstd::bulk::Decompressor<'_>>,
    stored: &[u8],
    stream: &mut [u8],
) -> Option<()> {
    let length = stream.len();
    let written = match compressor {
        _ if stored.len() == length => {
            stream.copy_from_slice(stored);
            length
        }
        LZ4 => {
            lz4::block::decompress_to_buffer(stored, Some(length.try_into().ok()?), stream).ok()?
        }
        ZLIB => flate2::read::ZlibDecoder::new(stored).read_exact(stream).map(|()| length).ok()?,
        ZSTD => zstd?.decompress_to_buffer(stored, stream).ok()?,
        _ => return None,
    };
    (written == length).then_some(())
}
