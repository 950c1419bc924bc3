//! Frames from either kind of input.

use std::ops::Range;

use futures::future::try_join_all;

use super::Recording;
use crate::Result;
use crate::io::Source;
use crate::store::{Column, Store, StoreReader};
use crate::stream::{FrameReader, Frames};
use crate::zarr::ArrayReader;

impl Recording {
    /// Headers and times; from PFF, the pixels come with them.
    pub(super) async fn headers(&self, source: &impl Source, frames: Range<u64>) -> Result<Frames> {
        self.read(source, frames, false).await
    }

    /// Headers, times and pixels, for a look at a few frames.
    pub(super) async fn recorded(
        &self,
        source: &impl Source,
        frames: Range<u64>,
    ) -> Result<Frames> {
        self.read(source, frames, true).await
    }

    async fn read(
        &self,
        source: &impl Source,
        frames: Range<u64>,
        with_pixels: bool,
    ) -> Result<Frames> {
        let mut batch = Frames::new(self.product);
        let Some(store) = self.store() else {
            self.input.reader(source).read(frames, &mut batch).await?;
            return Ok(batch);
        };
        // The reader asks for twenty arrays in turn. This puts them in the byte cache at once.
        let first = frames.start..frames.start + 1;
        let fetch = |column| integers(source, store, column, first.clone());
        try_join_all(store.frame_columns().into_iter().map(fetch)).await?;
        let images = with_pixels.then(|| self.take_images_reader(store)).flatten();
        let mut reader = StoreReader::with_images(source, store, images);
        let result = reader.read(frames, &mut batch).await;
        if let Some(images) = reader.into_images() {
            self.images.replace(Some(images));
        }
        result.map(|()| batch)
    }

    fn take_images_reader(&self, store: &Store) -> Option<ArrayReader> {
        self.images.take().or_else(|| store.images().cloned().map(ArrayReader::new))
    }

    /// The bytes of a store's images.
    pub(super) async fn images(
        &self,
        source: &impl Source,
        store: &Store,
        frames: Range<u64>,
    ) -> Result<Vec<u8>> {
        let new = || store.reader(source, &Column::Images.path(store.layout));
        let mut reader = self.images.take().map_or_else(new, Ok)?;
        let bytes = reader.read(source, frames).await;
        self.images.replace(Some(reader));
        bytes
    }
}

/// Some rows of a column of whole numbers.
pub(super) async fn integers(
    source: &impl Source,
    store: &Store,
    column: Column,
    frames: Range<u64>,
) -> Result<Vec<i64>> {
    let mut reader = store.reader(source, &column.path(store.layout))?;
    let bytes = reader.read(source, frames).await?;
    Ok(reader.array().data_type.integers(&bytes))
}
