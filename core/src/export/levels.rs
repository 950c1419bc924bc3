//! The coarse levels of the overview, made as the frames pass: a zip cannot be read back.

use crate::Result;
use crate::io::Sink;
use crate::store::Schema;
use crate::store::overview::{self, Bin};
use crate::zarr::ArrayWriter;

/// From the finest on.
pub(super) struct OverviewWriter(Vec<BinWriter>);

/// Writes the bins of one size.
struct BinWriter {
    bin_frames: u64,
    writer: ArrayWriter,
    /// The finer bins of its next bin, each with its number of frames.
    parts: Vec<(Bin, u64)>,
    frames: u64,
}

impl OverviewWriter {
    pub(super) fn new(schema: &Schema) -> Self {
        let sizes = overview::bin_sizes(schema.frames).into_iter();
        let level = |(bin_frames, spec)| BinWriter {
            bin_frames,
            writer: ArrayWriter::new(spec),
            parts: Vec::new(),
            frames: 0,
        };
        Self(sizes.zip(schema.overview_levels()).map(level).collect())
    }

    /// Adds the bin of the next frame.
    pub(super) async fn add(&mut self, bin: Bin, is_last: bool, sink: &impl Sink) -> Result<()> {
        let mut finer = (bin, 1);
        for level in &mut self.0 {
            level.parts.push(finer);
            level.frames += finer.1;
            if level.frames < level.bin_frames && !is_last {
                break;
            }
            finer = (overview::merge(level.parts.drain(..)), std::mem::take(&mut level.frames));
            level.writer.push(bytemuck::bytes_of(&finer.0), sink).await?;
        }
        Ok(())
    }
}
