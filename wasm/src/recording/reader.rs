//! Frames from either kind of input.

use std::ops::Range;

use futures::future::try_join_all;
use pano_core::Result;
use pano_core::store::{Column, InputReader, Store, StoreReader};
use pano_core::stream::{FrameReader, Frames, PffReader};

use super::{Input, Recording};
use crate::host::Host;

impl Recording {
    pub(super) fn reader<'a>(&'a self, host: &'a Host) -> InputReader<'a, Host> {
        match &self.input {
            Input::Pff(stream) => InputReader::Pff(PffReader::new(host, stream)),
            Input::Store(store) => InputReader::Store(Box::new(StoreReader::new(host, store))),
        }
    }

    /// Headers and times; from PFF, the pixels come with them.
    pub(super) async fn headers(&self, host: &Host, frames: Range<u64>) -> Result<Frames> {
        let mut batch = Frames::new(self.product);
        let Some(store) = self.store() else {
            self.reader(host).read(frames, &mut batch).await?;
            return Ok(batch);
        };
        // The reader asks for twenty arrays in turn. This puts them in the byte cache at once.
        let fetch = async |column: Column| match store.reader(host, &column.path(store.layout)) {
            Ok(mut reader) => reader.read(host, frames.start..frames.start + 1).await.map(drop),
            Err(_) => Ok(()),
        };
        try_join_all(Column::headers(self.product).into_iter().map(fetch)).await?;
        StoreReader::headers_only(host, store).read(frames, &mut batch).await?;
        Ok(batch)
    }

    /// Headers, times and pixels, for a look at a few frames.
    pub(super) async fn recorded(&self, host: &Host, frames: Range<u64>) -> Result<Frames> {
        let mut batch = self.headers(host, frames.clone()).await?;
        if let Some(store) = self.store() {
            batch.pixels = self.images(host, store, frames).await?;
        }
        Ok(batch)
    }

    /// The bytes of a store's images.
    pub(super) async fn images(
        &self,
        host: &Host,
        store: &Store,
        frames: Range<u64>,
    ) -> Result<Vec<u8>> {
        let new = || store.reader(host, &Column::Images.path(store.layout));
        let mut reader = self.images.take().map_or_else(new, Ok)?;
        let bytes = reader.read(host, frames).await;
        self.images.replace(Some(reader));
        bytes
    }
}

/// Some rows of a column of whole numbers.
pub(super) async fn integers(
    host: &Host,
    store: &Store,
    column: Column,
    frames: Range<u64>,
) -> Result<Vec<i64>> {
    let mut reader = store.reader(host, &column.path(store.layout))?;
    let bytes = reader.read(host, frames).await?;
    Ok(reader.array().data_type.integers(&bytes))
}
