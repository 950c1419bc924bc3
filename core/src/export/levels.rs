//! The coarse levels of the overview and the time-lapse, made as the frames pass: a zip cannot be
//! read back.

use crate::Result;
use crate::io::Sink;
use crate::store::Schema;
use crate::store::overview::{self, Bin};
use crate::store::timelapse::{self, FACTOR, FINEST_STEP, Step};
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

/// All levels but the finest.
pub(super) struct TimelapseWriter {
    frames_left: u64,
    /// Each with the finer steps of its next step, and their frames.
    levels: Vec<(ArrayWriter, Vec<(Step, u64)>)>,
}

impl TimelapseWriter {
    pub(super) fn new(schema: &Schema) -> Self {
        let specs = schema.timelapse_levels().into_iter().skip(1);
        Self {
            frames_left: schema.frames,
            levels: specs.map(|spec| (ArrayWriter::new(spec), Vec::new())).collect(),
        }
    }

    /// Adds the next step of the finest level.
    pub(super) async fn add(&mut self, step: Step, sink: &impl Sink) -> Result<()> {
        let mut finer = (step, self.frames_left.min(FINEST_STEP));
        self.frames_left -= finer.1;
        for (writer, parts) in &mut self.levels {
            parts.push(finer);
            if parts.len() < FACTOR as usize && self.frames_left > 0 {
                break;
            }
            finer = (timelapse::merge(parts), parts.drain(..).map(|part| part.1).sum());
            writer.push(bytemuck::bytes_of(&finer.0), sink).await?;
        }
        Ok(())
    }
}
