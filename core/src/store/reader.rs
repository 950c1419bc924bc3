//! Reading a store as the frames that it was made from.

use std::ops::Range;

use super::{Column, Store};
use crate::io::Source;
use crate::pff::{Header, Packet};
use crate::stream::{FrameReader, Frames, PffReader};
use crate::time::{CLOCK_TEST_FRAMES, ClockTest, FrameTime};
use crate::zarr::ArrayReader;
use crate::{Error, Result};

/// Reads frames from a store. Times are computed from the headers, whoever wrote it.
pub struct StoreReader<'a, S> {
    source: &'a S,
    store: &'a Store,
    images: Option<ArrayReader>,
    /// In the order of [`Column::headers`]; `None` for a field that the store lacks.
    fields: Vec<Option<ArrayReader>>,
    free_running: Vec<(u64, bool)>,
}

impl<'a, S: Source> StoreReader<'a, S> {
    /// A reader of an L0 store's pixels and headers.
    pub fn new(source: &'a S, store: &'a Store) -> Self {
        Self { images: store.reader(source, "images").ok(), ..Self::headers_only(source, store) }
    }

    /// A reader of any store that leaves [`Frames::pixels`] empty.
    pub fn headers_only(source: &'a S, store: &'a Store) -> Self {
        let field = |column: Column| store.reader(source, &column.path(store.layout)).ok();
        let fields = Column::headers(store.product).into_iter().map(field).collect();
        Self { source, store, images: None, fields, free_running: store.free_running.clone() }
    }

    async fn headers(
        &mut self,
        frames: Range<u64>,
        step: u64,
        into: &mut Vec<Header>,
    ) -> Result<()> {
        let (mut columns, mut bytes) = (Vec::new(), Vec::new());
        let count = (frames.end - frames.start).div_ceil(step) as usize;
        for field in &mut self.fields {
            bytes.clear();
            columns.push(match field {
                Some(reader) => {
                    reader.append(self.source, frames.clone(), step, &mut bytes).await?;
                    reader.array().data_type.integers(&bytes)
                }
                None => vec![0; count],
            });
        }
        let header = |at: usize| {
            let packet =
                |first: usize| Packet::new(std::array::from_fn(|k| columns[first + k][at]));
            match self.store.product.is_single_quabo() {
                true => Header::single(columns[0][at], packet(1)?),
                false => Some(Header {
                    quabo_num: None,
                    packets: [packet(0)?, packet(5)?, packet(10)?, packet(15)?],
                }),
            }
        };
        for at in 0..count {
            into.push(header(at).ok_or_else(|| Error::Damaged {
                location: self.source.locate(""),
                reason: format!(
                    "frame {} has an impossible header",
                    frames.start + at as u64 * step
                ),
            })?);
        }
        Ok(())
    }
}

impl<S: Source> FrameReader for StoreReader<'_, S> {
    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        _: u64,
        batch: &mut Frames,
    ) -> Result<()> {
        if self.free_running.is_empty() {
            // With no file boundaries on record, the clock test applies to the stream.
            let (mut first, mut test) = (Vec::new(), ClockTest::default());
            self.headers(0..self.store.frames.min(CLOCK_TEST_FRAMES), 1, &mut first).await?;
            first.iter().for_each(|header| test.add(header));
            self.free_running.push((0, test.runs_free()));
        }
        batch.clear();
        self.headers(frames.clone(), step, &mut batch.headers).await?;
        for (at, header) in batch.headers.iter().enumerate() {
            let frame = frames.start + at as u64 * step;
            let file = self.free_running.partition_point(|&(start, _)| start <= frame) - 1;
            batch.times.push(FrameTime::of(header, self.free_running[file].1));
        }
        if let Some(images) = &mut self.images {
            images.append(self.source, frames, step, &mut batch.pixels).await?;
        }
        Ok(())
    }
}

/// Reads frames from either kind of input.
#[allow(missing_docs)]
pub enum InputReader<'a, S> {
    Pff(PffReader<'a, S>),
    Store(Box<StoreReader<'a, S>>),
}

impl<S: Source> FrameReader for InputReader<'_, S> {
    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        horizon: u64,
        batch: &mut Frames,
    ) -> Result<()> {
        match self {
            Self::Pff(reader) => reader.read_ahead(frames, step, horizon, batch).await,
            Self::Store(reader) => reader.read_ahead(frames, step, horizon, batch).await,
        }
    }
}
