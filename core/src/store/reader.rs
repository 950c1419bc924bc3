//! Reading a store as the frames that it was made from.

use std::ops::Range;

use super::absent::Batch;
use super::{Column, Level, Store};
use crate::io::Source;
use crate::pff::{FIELDS, Header, Packet};
use crate::stream::{FrameReader, Frames, PffReader, is_blank};
use crate::time::{CLOCK_TEST_FRAMES, ClockTest, FrameTime};
use crate::zarr::ArrayReader;
use crate::{Error, Product, Result};

/// Reads frames from a store. Times are computed from the headers, except in a copy of one of
/// our stores, where the stored times are read too and must agree with them.
pub struct StoreReader<'a, S> {
    source: &'a S,
    store: &'a Store,
    images: Option<ArrayReader>,
    /// The header and time arrays that are read.
    columns: Vec<(Column, ArrayReader)>,
    free_running: Vec<(u64, bool)>,
    /// The stored times of one of our stores, which someone may have corrected in place.
    times_to_check: Option<ArrayReader>,
}

/// Every `step`th of `frames`.
struct Wanted {
    frames: Range<u64>,
    step: u64,
}

impl Wanted {
    fn numbers(&self) -> impl Iterator<Item = u64> + use<> {
        self.frames.clone().step_by(self.step as usize)
    }
}

impl<'a, S: Source> StoreReader<'a, S> {
    /// A reader of an L0 store's pixels and headers.
    pub fn new(source: &'a S, store: &'a Store) -> Self {
        let mut reader =
            Self::with_images(source, store, store.images().cloned().map(ArrayReader::new));
        if store.attributes.is_some() && !store.goes_by_stored_times() {
            reader.times_to_check = store.reader(source, &Column::UnixNs.path(store.layout)).ok();
        }
        reader
    }

    /// A reader of any store that leaves [`Frames::pixels`] empty.
    pub fn headers_only(source: &'a S, store: &'a Store) -> Self {
        Self::with_images(source, store, None)
    }

    pub(crate) fn with_images(
        source: &'a S,
        store: &'a Store,
        images: Option<ArrayReader>,
    ) -> Self {
        let reader =
            |column: Column| Some((column, store.reader(source, &column.path(store.layout)).ok()?));
        let columns = store.frame_columns().into_iter().filter_map(reader).collect();
        let free_running = store.free_running.clone();
        Self { source, store, images, columns, free_running, times_to_check: None }
    }

    /// The reader of the pixels, with the chunk that it holds.
    pub(crate) fn into_images(self) -> Option<ArrayReader> {
        self.images
    }

    /// Zeros for a column that the store lacks.
    async fn integers(&mut self, column: Column, wanted: &Wanted) -> Result<Vec<i64>> {
        let Some((_, reader)) = self.columns.iter_mut().find(|(held, _)| *held == column) else {
            return Ok(wanted.numbers().map(|_| 0).collect());
        };
        let mut bytes = Vec::new();
        reader.append(self.source, wanted.frames.clone(), wanted.step, &mut bytes).await?;
        Ok(reader.array().data_type.integers(&bytes))
    }

    async fn headers(&mut self, wanted: &Wanted, into: &mut Vec<Header>) -> Result<()> {
        let mut columns = Vec::new();
        for column in Column::headers(self.store.product) {
            columns.push(self.integers(column, wanted).await?);
        }
        let header = |at: usize| {
            let packet =
                |first: usize| Packet::new(std::array::from_fn(|k| columns[first + k][at]));
            if self.store.product.is_single_quabo() {
                return Header::single(columns[0][at], packet(1)?);
            }
            let [a, b, c, d] = [0, 1, 2, 3].map(|quabo| packet(quabo * FIELDS.len()));
            Some(Header { quabo_num: None, packets: [a?, b?, c?, d?] })
        };
        for (at, frame) in wanted.numbers().enumerate() {
            into.push(header(at).ok_or_else(|| Error::Damaged {
                location: self.source.locate(""),
                reason: format!("frame {frame} has an impossible header"),
            })?);
        }
        Ok(())
    }

    async fn times_from_headers(&mut self, wanted: &Wanted, batch: &mut Frames) -> Result<()> {
        if self.free_running.is_empty() {
            // With no file boundaries on record, the clock test applies to the stream.
            let start = Wanted { frames: 0..self.store.frames.min(CLOCK_TEST_FRAMES), step: 1 };
            let (mut first, mut test) = (Vec::new(), ClockTest::default());
            self.headers(&start, &mut first).await?;
            first.iter().for_each(|header| test.add(header));
            self.free_running.push((0, test.runs_free()));
        }
        self.headers(wanted, &mut batch.headers).await?;
        for (frame, header) in wanted.numbers().zip(&batch.headers) {
            let file = self.free_running.partition_point(|&(start, _)| start <= frame) - 1;
            batch.times.push(FrameTime::from_header(header, self.free_running[file].1));
        }
        self.check_times_are_unedited(wanted, batch).await
    }

    async fn check_times_are_unedited(&mut self, wanted: &Wanted, batch: &Frames) -> Result<()> {
        let Some(reader) = &mut self.times_to_check else { return Ok(()) };
        let mut bytes = Vec::new();
        reader.append(self.source, wanted.frames.clone(), wanted.step, &mut bytes).await?;
        let stored = reader.array().data_type.integers(&bytes);
        let mut frames = wanted.numbers().zip(stored.into_iter().zip(&batch.times));
        let Some((frame, _)) = frames.find(|(_, (ns, time))| *ns != time.unix_ns) else {
            return Ok(());
        };
        let reason = format!(
            "frame {frame} has a unix_t_ns that its header does not give, so one has been edited; \
             put it back, and keep corrected times in an array of another name"
        );
        Err(Error::Unsupported { location: self.source.locate(""), reason })
    }

    async fn stored_times(&mut self, wanted: &Wanted, batch: &mut Frames) -> Result<()> {
        let nanoseconds = self.integers(Column::UnixNs, wanted).await?;
        let sources = self.integers(Column::TimeSource, wanted).await?;
        let times = nanoseconds.into_iter().zip(sources);
        batch.times.extend(times.map(|(unix_ns, source)| FrameTime::stored(unix_ns, source)));
        if self.store.has_headers() {
            return self.headers(wanted, &mut batch.headers).await;
        }
        batch.headers.extend(batch.times.iter().map(stand_in_header));
        Ok(())
    }

    fn check_nothing_is_lost(&self, wanted: &Wanted, frames: &Frames) -> Result<()> {
        let batch = Batch { frames, first: wanted.frames.start, step: wanted.step };
        let columns = self.columns.iter().map(|(column, reader)| (*column, reader));
        let mut readers = columns.chain(self.images.iter().map(|images| (Column::Images, images)));
        match readers.find_map(|(column, reader)| batch.lost_chunk(self.store, column, reader)) {
            Some(chunk) => Err(Error::Missing { location: self.source.locate(&chunk.key) }),
            None => Ok(()),
        }
    }

    /// Sorting or slicing in xarray can move the frames, and leave their headers where they were.
    fn check_headers_belong(&self, wanted: &Wanted, batch: &Frames) -> Result<()> {
        let belongs = |header, time| {
            [false, true].map(|free| FrameTime::from_header(header, free)).contains(time)
        };
        let mut frames = wanted.numbers().zip(batch.headers.iter().zip(&batch.times));
        let Some((frame, _)) = frames.find(|(_, (header, time))| !belongs(header, time)) else {
            return Ok(());
        };
        let reason = format!(
            "frame {frame} has a time that its header does not give; save the copy again with \
             the same frames, in the same order, in every group"
        );
        Err(Error::Unsupported { location: self.source.locate(""), reason })
    }
}

impl<S: Source> FrameReader for StoreReader<'_, S> {
    fn will_read(&mut self, frames: Range<u64>, step: u64) {
        let columns = self.columns.iter_mut().map(|(_, reader)| reader);
        for reader in columns.chain(&mut self.times_to_check).chain(&mut self.images) {
            if step <= reader.array().chunk_rows {
                reader.will_read(self.source, frames.clone());
            }
        }
    }

    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        _: u64,
        batch: &mut Frames,
    ) -> Result<()> {
        let (wanted, store) = (Wanted { frames, step }, self.store);
        batch.clear();
        if store.goes_by_stored_times() {
            self.stored_times(&wanted, batch).await?;
        } else {
            self.times_from_headers(&wanted, batch).await?;
        }
        if let Some(images) = &mut self.images {
            images.append(self.source, wanted.frames.clone(), step, &mut batch.pixels).await?;
        }
        self.check_nothing_is_lost(&wanted, batch)?;
        if !store.has_headers() && store.level == Level::L0 {
            mark_blank_quabos_missing(store.product, batch);
        } else if store.has_headers() && store.goes_by_stored_times() {
            self.check_headers_belong(&wanted, batch)?;
        }
        Ok(())
    }
}

/// Says only that the quabos of a frame with a time are there. It is never stored or shown.
fn stand_in_header(time: &FrameTime) -> Header {
    let packet = Packet { tv_sec: i64::from(time.known().is_some()), ..Packet::default() };
    Header { quabo_num: None, packets: [packet; 4] }
}

/// Without headers, only its zeros tell that a quabo is missing.
fn mark_blank_quabos_missing(product: Product, batch: &mut Frames) {
    let images = batch.pixels.chunks(product.image_bytes());
    for (header, image) in batch.headers.iter_mut().zip(images) {
        for quabo in (0..4).filter(|&quabo| is_blank(product, image, quabo)) {
            header.packets[quabo] = Packet::default();
        }
    }
}

/// Reads frames from either kind of input.
pub enum InputReader<'a, S> {
    Pff(PffReader<'a, S>),
    Store(Box<StoreReader<'a, S>>),
}

impl<S: Source> FrameReader for InputReader<'_, S> {
    fn will_read(&mut self, frames: Range<u64>, step: u64) {
        match self {
            Self::Pff(reader) => reader.will_read(frames, step),
            Self::Store(reader) => reader.will_read(frames, step),
        }
    }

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
