//! Compressing chunks into buffers that are used again.

use std::io::{self, Write};

use lz4::block::CompressionMode;

use zstd::zstd_safe::CParameter;

use super::transpose::transpose;
use super::{Codec, Compression, blosc};

/// Working memory for compressing. One serves any number of arrays.
#[derive(Default)]
pub struct Encoder {
    zstd: zstd::bulk::Compressor<'static>,
    shuffled: [Vec<u8>; 2],
    compressed: Vec<u8>,
    transposed: Vec<u8>,
}

impl Encoder {
    /// Appends unit `number` of a chunk: a block for Blosc, unless that goes by series; else all of it.
    pub(super) fn encode(
        &mut self,
        compression: Compression,
        number: usize,
        unit: &[u8],
        chunk: &mut Vec<u8>,
    ) -> io::Result<()> {
        if compression.is_by_series() {
            return self.encode_series(compression, unit, chunk);
        }
        let is_blosc = compression.is_blosc();
        let input =
            if is_blosc { blosc::shuffle(compression, unit, &mut self.shuffled) } else { unit };
        let output = blosc::at_least(&mut self.compressed, input.len() + input.len() / 128 + 512);
        let level = i32::from(compression.level);
        let mut zstd = |level, output: &mut [u8]| {
            self.zstd.set_compression_level(level)?;
            self.zstd.compress_to_buffer(input, output)
        };
        // Readers ignore Blosc's level; what it means for each compressor is the writer's choice.
        let compressed = match compression.codec {
            Codec::None => None,
            Codec::BloscLz4 | Codec::BloscZstd if level == 0 => None,
            Codec::BloscLz4 => {
                let mode = Some(CompressionMode::FAST(19 - 2 * level));
                Some(lz4::block::compress_to_buffer(input, mode, false, output)?)
            }
            // Entropy coding doubles the time for 7% of the size where elements are wide.
            Codec::BloscZstd if level == 1 && compression.element_bytes >= 4 => {
                Some(zstd(-1, output)?)
            }
            Codec::BloscZstd => Some(zstd(if level == 9 { 22 } else { 2 * level - 1 }, output)?),
            Codec::Zstd => Some(zstd(level, output)?),
            Codec::Gzip => {
                let level = flate2::Compression::new(compression.level.into());
                let mut gzip = flate2::write::GzEncoder::new(chunk, level);
                return gzip.write_all(input).and_then(|()| gzip.try_finish());
            }
        };
        let compressed = compressed.map_or(input, |length| &output[..length]);
        if is_blosc {
            blosc::begin_block(number, chunk);
            blosc::append(input, compressed, chunk);
        } else {
            chunk.extend_from_slice(compressed);
        }
        Ok(())
    }

    fn encode_series(
        &mut self,
        compression: Compression,
        frames: &[u8],
        chunk: &mut Vec<u8>,
    ) -> io::Result<()> {
        let Compression { element_bytes, block_bytes, .. } = compression;
        let (rows, all_series) =
            (block_bytes / element_bytes, blosc::at_least(&mut self.transposed, frames.len()));
        transpose(element_bytes, rows, frames, all_series);
        let mut zstd = zstd::bulk::Compressor::new(1)?;
        // Short matches in noise are chance, and cost both time and bits.
        zstd.set_parameter(CParameter::MinMatch(7))?;
        let output = blosc::at_least(&mut self.compressed, zstd::zstd_safe::compress_bound(rows));
        for (number, series) in all_series.chunks(block_bytes).enumerate() {
            blosc::begin_block(number, chunk);
            for plane in blosc::shuffle(compression, series, &mut self.shuffled).chunks(rows) {
                let length = zstd.compress_to_buffer(plane, output)?;
                blosc::append(plane, &output[..length], chunk);
            }
        }
        Ok(())
    }
}
