//! Reading chosen rows of one array into the caller's memory.

use std::ops::Range;

use super::Dataset;
use crate::events::StreamSummary;
use crate::events::store::EventsStore;
use crate::input::Input;
use crate::io::Source;
use crate::plan::columns::Rows;
use crate::store::{Column, InputReader, Level, StoreReader};
use crate::stream::{FrameReader, Frames, in_parts};
use crate::workers::{Stage, Workers};
use crate::zarr::{Array, ArrayReader, ArraySpec};
use crate::{Error, Product, Result};

/// Bytes of rows that one worker takes at once, or the next multiple of a chunk.
const PART_BYTES: u64 = 16 << 20;
/// Frames that one worker takes at once, where rows are made from those.
const PART_FRAMES: u64 = 8192;
/// A batch this small stays in the processor's cache.
const BATCH_FRAMES: u64 = 128;
/// Nothing shows its progress.
const READING: Stage = Stage { name: "reading", product: Product::Img16, module: None, bytes: 0 };

/// Runs of consecutive rows, and where they go.
type Part<'a> = (Vec<Range<u64>>, &'a mut [u8]);

/// Cuts the rising `rows`, of which `into` has room for all, at each multiple of `size`.
fn parts<'a>(rows: &[u64], size: u64, mut into: &'a mut [u8]) -> Vec<Part<'a>> {
    let row_bytes = into.len() / rows.len().max(1);
    let part = |rows: &[u64]| {
        let runs = rows.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u64);
        (runs.collect(), into.split_off_mut(..rows.len() * row_bytes).unwrap_or_default())
    };
    rows.chunk_by(|a, b| a / size == b / size).map(part).collect()
}

fn fill(into: &mut &mut [u8], bytes: &[u8]) {
    into.split_off_mut(..bytes.len()).into_iter().for_each(|start| start.copy_from_slice(bytes));
}

/// Fills `into` with the rising `rows` of a stored array.
pub async fn read_stored<S: Source>(
    source: &S,
    array: &Array,
    rows: &[u64],
    into: &mut [u8],
    workers: &impl Workers<S>,
) -> Result<()> {
    let size = (PART_BYTES / array.row_bytes() as u64).max(1).next_multiple_of(array.chunk_rows);
    let read = async |source: &S, (runs, mut into): Part<'_>| {
        let mut reader = ArrayReader::new(array.clone());
        for run in runs {
            reader.will_read(source, run.clone());
            reader.each_piece(source, run, 1, |bytes| fill(&mut into, bytes)).await?;
        }
        Ok(())
    };
    workers.in_order(source, READING, parts(rows, size, into), read, async |()| Ok(())).await
}

/// Fills `into` with the rising `rows` of one of [`EventsStore::arrays_left_to_l0`].
/// `l0` gives each worker a source of its own for that `input`.
pub async fn make_pictures<S: Source>(
    (source, store): (&S, &EventsStore),
    (stream, spec): (&StreamSummary, &ArraySpec),
    (l0, input): (impl Fn() -> S + Sync, &Input),
    rows: &[u64],
    into: &mut [u8],
    workers: &impl Workers<S>,
) -> Result<()> {
    let make = async |source: &S, (runs, mut into): Part<'_>| {
        let take = |image: &[f32], mask: &[u8]| {
            let is_image = spec.data_type.is_float();
            fill(&mut into, if is_image { bytemuck::cast_slice(image) } else { mask });
        };
        store.make_pictures(source, stream, (&l0(), input), runs.into_iter(), take).await
    };
    workers.in_order(source, READING, parts(rows, PART_FRAMES, into), make, async |()| Ok(())).await
}

impl Dataset {
    /// Fills `into` with the rising `rows` of one of [`Self::variables`].
    pub async fn read<S: Source>(
        &self,
        source: &S,
        path: &str,
        rows: &[u64],
        into: &mut [u8],
        workers: &impl Workers<S>,
    ) -> Result<()> {
        if let Some(array) = self.stored(path) {
            return read_stored(source, array, rows, into, workers).await;
        }
        if let Some((spec, values)) = self.plan.maps().into_iter().find(|map| map.0.path == path) {
            let all: Vec<_> = bytemuck::cast_slice(&values).chunks(spec.row_bytes()).collect();
            let mut into = into;
            rows.iter().for_each(|&row| fill(&mut into, all[row as usize]));
            return Ok(());
        }
        let column = self.columns().into_iter().find(|(_, spec)| spec.path == path);
        let (column, spec) =
            column.ok_or_else(|| Error::Missing { location: source.locate(path) })?;
        let chunk_rows =
            self.input.store().and_then(|store| store.images()).map_or(1, |array| array.chunk_rows);
        let parts = parts(rows, PART_FRAMES.next_multiple_of(chunk_rows), into);
        let make = async |source: &S, part| self.make_rows(source, (column, &spec), part).await;
        workers.in_order(source, READING, parts, make, async |()| Ok(())).await
    }

    async fn make_rows(
        &self,
        source: &impl Source,
        (column, spec): (Column, &ArraySpec),
        (runs, mut into): Part<'_>,
    ) -> Result<()> {
        let is_summary = matches!(column, Column::Sum | Column::Max);
        let needs_pixels = is_summary || column == Column::Images;
        let mut reader = match self.input.store().filter(|_| !needs_pixels) {
            Some(store) => InputReader::Store(StoreReader::headers_only(source, store).into()),
            None => self.input.reader(source),
        };
        let mut rows = match self.input.level() {
            Level::L0 => Rows::new(&self.plan)?,
            Level::L1 => Rows::copying(&self.plan.settings),
        };
        let mut batch = Frames::new(self.input.product());
        for run in runs {
            reader.will_read(run.clone(), 1);
            for frames in in_parts(run.clone(), BATCH_FRAMES) {
                reader.read_ahead(frames, 1, run.end, &mut batch).await?;
                if is_summary || (needs_pixels && self.calibrates()) {
                    rows.prepare(&batch);
                }
                fill(&mut into, rows.bytes(column, spec, &batch)?);
            }
        }
        Ok(())
    }
}
