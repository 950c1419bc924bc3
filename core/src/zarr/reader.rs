//! Reading whole rows of an array, however its chunks cut and order them.

use std::ops::Range;

use ndarray::{ArrayViewD, ArrayViewMutD, Slice};
use zarrs::array::ArraySubset;

use super::Array;
use super::chunks::Chunk;
use super::fetch::{Fetcher, will_open};
use crate::io::Source;
use crate::{Error, Result, limits};

/// Chunks whose objects are announced to the source at once.
const CHUNKS_AHEAD: u64 = 256;

/// Reads one array. It keeps the rows of the chunk that it decoded last,
/// and stays sound if a read is dropped halfway.
pub struct ArrayReader {
    array: Array,
    fetcher: Fetcher,
    held: Band,
    /// The absent objects behind the rows of the last call.
    absent: Vec<Absent>,
}

/// A chunk whose object is not there, and which was read as fill.
#[derive(Clone)]
pub(crate) struct Absent {
    pub key: String,
    /// What it covers along each axis.
    pub ranges: Vec<Range<u64>>,
}

/// Consecutive whole rows, decoded.
#[derive(Default)]
struct Band {
    rows: Range<u64>,
    bytes: Vec<u8>,
    absent: Vec<Absent>,
}

impl ArrayReader {
    /// A reader that has fetched nothing yet.
    pub fn new(array: Array) -> Self {
        Self { array, fetcher: Fetcher::default(), held: Band::default(), absent: Vec::new() }
    }

    /// What it reads.
    pub fn array(&self) -> &Array {
        &self.array
    }

    /// Says that `rows` are about to be read, so that a slow source can start fetching them.
    pub fn will_read(&mut self, source: &impl Source, rows: Range<u64>) {
        let Array { chunks, stored_axes, chunk_rows, object_rows, .. } = &self.array;
        self.fetcher.reads_on =
            rows.end >= self.array.rows().min(rows.start.saturating_add(*object_rows));
        let ahead = rows.start.saturating_add(chunk_rows.saturating_mul(CHUNKS_AHEAD));
        let rows = rows.start..rows.end.min(ahead).min(self.array.rows());
        let is_in_whole_rows = chunks.counts()[1..].iter().all(|&count| count == 1);
        if rows.is_empty() || !is_in_whole_rows || stored_axes[0] != 0 {
            return;
        }
        let mut wanted = chunks.within(&self.stored_region(rows)).unwrap_or_default();
        wanted.dedup_by(|a, b| a.object == b.object);
        let keys = wanted.iter().map(|chunk| self.array.key_at(&chunk.object));
        for key in keys.filter(|key| !self.fetcher.has_open(key)) {
            will_open(source, &self.array, &key);
        }
    }

    /// Appends the decoded bytes of every `step`th of `rows` to `into`.
    pub async fn append(
        &mut self,
        source: &impl Source,
        rows: Range<u64>,
        step: u64,
        into: &mut Vec<u8>,
    ) -> Result<()> {
        self.each_piece(source, rows, step, |bytes| into.extend_from_slice(bytes)).await
    }

    /// Shows the same bytes to `take`, in order.
    pub(crate) async fn each_piece(
        &mut self,
        source: &impl Source,
        rows: Range<u64>,
        step: u64,
        mut take: impl FnMut(&[u8]),
    ) -> Result<()> {
        if rows.end > self.array.rows() {
            return Err(self.no_row(rows.end - 1));
        }
        let row_bytes = self.array.row_bytes();
        let mut row = rows.start;
        self.absent.clear();
        while row < rows.end {
            let is_held = self.held.rows.contains(&row);
            if !is_held {
                // Frees the old rows first.
                self.held = Band::default();
                self.held = self.load(source, row).await?;
            }
            if !is_held || row == rows.start {
                self.absent.extend_from_slice(&self.held.absent);
            }
            let count = if step == 1 { self.held.rows.end.min(rows.end) - row } else { 1 };
            let start = (row - self.held.rows.start) as usize * row_bytes;
            take(&self.held.bytes[start..][..count as usize * row_bytes]);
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

    /// Reads rows from a reader that is needed no more, which spares the copy of a whole chunk.
    pub(crate) async fn into_rows(
        mut self,
        source: &impl Source,
        rows: Range<u64>,
    ) -> Result<Vec<u8>> {
        if rows != self.band_around(rows.start) {
            return self.read(source, rows).await;
        }
        let mut bytes = self.load(source, rows.start).await?.bytes;
        bytes.truncate((rows.end - rows.start) as usize * self.array.row_bytes());
        Ok(bytes)
    }

    /// The elements of `rows` as float64.
    pub async fn floats(&mut self, source: &impl Source, rows: Range<u64>) -> Result<Vec<f64>> {
        Ok(self.array.data_type.floats(&self.read(source, rows).await?))
    }

    /// The absent objects that the last call read as fill.
    pub(crate) fn absent(&self) -> &[Absent] {
        &self.absent
    }

    /// The rows that share their chunks with `row`.
    async fn load(&mut self, source: &impl Source, row: u64) -> Result<Band> {
        let rows = self.band_around(row);
        let region = self.stored_region(rows.clone());
        let chunks = self.array.chunks.within(&region).ok_or_else(|| self.no_row(row))?;
        let mut absent = Vec::new();
        if let [chunk] = chunks.as_slice()
            && chunk.region == self.stored_region(rows.start..rows.start + self.array.chunk_rows)
            && self.array.stored_axes.is_sorted()
        {
            let bytes = self.decoded(source, chunk, &mut absent).await?;
            return Ok(Band { rows, bytes, absent });
        }
        let bytes = vec![0; (rows.end - rows.start) as usize * self.array.row_bytes()];
        let mut band = Band { rows, bytes, absent };
        for chunk in &chunks {
            let elements = self.decoded(source, chunk, &mut band.absent).await?;
            let copy = match self.array.data_type.size() {
                1 => Self::copy_overlap::<1>,
                2 => Self::copy_overlap::<2>,
                4 => Self::copy_overlap::<4>,
                _ => Self::copy_overlap::<8>,
            };
            copy(self, chunk, &elements, &mut band).ok_or_else(|| self.no_row(row))?;
        }
        Ok(band)
    }

    /// Copies those of a chunk's `elements` that lie in `band`. The chunk has its axes in the
    /// stored order, and the band in the array's.
    fn copy_overlap<const SIZE: usize>(
        &self,
        chunk: &Chunk,
        elements: &[u8],
        band: &mut Band,
    ) -> Option<()> {
        let (axes, region) =
            (self.array.stored_axes.as_slice(), self.stored_region(band.rows.clone()));
        let overlap = chunk.region.overlap(&region).ok()?.to_ranges();
        let within = |region: &ArraySubset, axis: usize| {
            let (Range { start, end }, origin) = (&overlap[axis], region.start()[axis]);
            Slice::from((start - origin) as usize..(end - origin) as usize)
        };
        let shape: Vec<_> = axes.iter().map(|&axis| region.shape()[axis] as usize).collect();
        let mut to = ArrayViewMutD::from_shape(shape, band.bytes.as_chunks_mut::<SIZE>().0).ok()?;
        let from =
            ArrayViewD::from_shape(chunk.region.shape_usize(), elements.as_chunks().0).ok()?;
        let from = from.slice_each_axis(|axis| within(&chunk.region, axis.axis.index()));
        to.slice_each_axis_mut(|axis| within(&region, axes[axis.axis.index()]))
            .assign(&from.permuted_axes(axes));
        Some(())
    }

    /// All rows of its chunks; or a part, where chunks are long and thin and that would be too many.
    fn band_around(&self, row: u64) -> Range<u64> {
        let chunk_rows = self.array.chunk_rows;
        let most_rows = chunk_rows.min(limits::CHUNK_BYTES / self.array.row_bytes() as u64);
        let chunk_start = row - row % chunk_rows;
        let start = row - (row - chunk_start) % most_rows;
        start..(start + most_rows).min(chunk_start + chunk_rows).min(self.array.rows())
    }

    /// Whole `rows`, with the axes in their stored order.
    fn stored_region(&self, rows: Range<u64>) -> ArraySubset {
        let Array { shape, stored_axes, .. } = &self.array;
        let mut ranges = vec![rows; shape.len()];
        for (&axis, &length) in stored_axes.iter().zip(shape).skip(1) {
            ranges[axis] = 0..length;
        }
        ArraySubset::new_with_ranges(&ranges)
    }

    async fn decoded(
        &mut self,
        source: &impl Source,
        chunk: &Chunk,
        absent: &mut Vec<Absent>,
    ) -> Result<Vec<u8>> {
        match self.fetcher.decoded(source, &self.array, chunk).await {
            Err(Error::Missing { .. }) if !self.array.is_complete => {
                let stored = chunk.region.to_ranges();
                let ranges = self.array.stored_axes.iter().map(|&axis| stored[axis].clone());
                let key = self.array.key_at(&chunk.object);
                absent.push(Absent { key, ranges: ranges.collect() });
                Ok(self.array.chunks.decoder.filled())
            }
            other => other,
        }
    }

    fn no_row(&self, row: u64) -> Error {
        Error::Internal(format!("no row {row} in {} of {:?}", self.array.path, self.array.shape))
    }
}
