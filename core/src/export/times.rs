//! Reading the times of an export's source, without its pixels.

use std::ops::Range;

use crate::Result;
use crate::io::Source;
use crate::store::{Column, Store, StoreReader};
use crate::stream::{FrameReader, Frames};
use crate::time::FrameTime;
use crate::zarr::ArrayReader;

pub(super) struct Time {
    pub unix_ns: Option<i64>,
    /// Whether the header gives it only if the board's counter ran free.
    pub runs_free: bool,
}

pub(super) enum Times<'a, S> {
    /// The stored times of a store that records how its headers give them.
    Stored(&'a S, Box<ArrayReader>),
    FromHeaders(Box<StoreReader<'a, S>>, Frames),
}

impl<'a, S: Source> Times<'a, S> {
    pub(super) fn new(source: &'a S, store: &'a Store) -> Result<Self> {
        if store.attributes.as_ref().is_some_and(|ours| !ours.origin.source_files.is_empty()) {
            let reader = store.reader(source, &Column::UnixNs.path(store.layout))?;
            return Ok(Self::Stored(source, Box::new(reader)));
        }
        let reader = StoreReader::headers_only(source, store);
        Ok(Self::FromHeaders(Box::new(reader), Frames::new(store.product)))
    }

    pub(super) async fn read(&mut self, frames: Range<u64>) -> Result<Vec<Time>> {
        match self {
            Self::Stored(source, reader) => {
                let bytes = reader.read(*source, frames).await?;
                let time = |ns| Time { unix_ns: (ns != 0).then_some(ns), runs_free: false };
                Ok(reader.array().data_type.integers(&bytes).into_iter().map(time).collect())
            }
            Self::FromHeaders(reader, batch) => {
                reader.will_read(frames.clone(), 1);
                reader.read(frames, batch).await?;
                let time = |(header, time): (_, &FrameTime)| Time {
                    unix_ns: time.known(),
                    runs_free: FrameTime::from_header(header, false) != *time,
                };
                Ok(batch.headers.iter().zip(&batch.times).map(time).collect())
            }
        }
    }
}
