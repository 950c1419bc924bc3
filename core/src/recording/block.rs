//! Consecutive frames, ready to draw.

use std::ops::Range;

use futures::future::{OptionFuture, try_join3};

use super::Recording;
use super::reader::integers;
use crate::baseline::widen;
use crate::io::Source;
use crate::pff::Header;
use crate::quality::Health;
use crate::store::{Column, Level, Store};
use crate::stream::Frames;
use crate::time::FrameTime;
use crate::zarr::DataType;
use crate::{Product, Result};

/// Frames in a block, unless a store's chunks suggest another number.
const BLOCK_FRAMES: u64 = 1024;
const MOST_BLOCK_FRAMES: u64 = 4096;

#[non_exhaustive]
pub struct Block {
    /// Float32 holds every recorded count exactly.
    pub values: Vec<f32>,
    pub times: Vec<FrameTime>,
    /// For ph256, each frame's quabo.
    pub quabos: Option<Vec<u8>>,
    pub headers: Option<Vec<Header>>,
}

impl Block {
    /// The median seconds from one frame to the next.
    pub fn typical_step(&self, product: Product) -> Option<f64> {
        let (headers, times) = (vec![Header::default(); self.times.len()], self.times.clone());
        let mut health = Health::default();
        health.add(&Frames { headers, times, ..Frames::new(product) });
        health.finish(product);
        health.typical_step_seconds
    }
}

impl Recording {
    /// The frames that are worth reading together.
    pub(super) fn block_frames(&self) -> u64 {
        let chunk = self.store().and_then(Store::images).map(|images| images.chunk_rows);
        chunk.filter(|&frames| frames <= MOST_BLOCK_FRAMES).unwrap_or(BLOCK_FRAMES)
    }

    /// Headers are left out only where they would cost requests and are not asked for.
    pub async fn block(
        &self,
        source: &impl Source,
        frames: Range<u64>,
        calibrated: bool,
        with_headers: bool,
    ) -> Result<Block> {
        if let Some(store) = self.store_with(&Column::TIMES).filter(|_| !calibrated) {
            return self.stored_block(source, store, frames, with_headers).await;
        }
        let batch = self.recorded(source, frames).await?;
        let mut values = Vec::new();
        if calibrated {
            self.calibration()?.calibration.apply(&batch, &mut values);
        } else {
            values = self.values(&batch.pixels);
        }
        let quabos = batch.headers.iter().map(|header| header.quabo_num).collect();
        Ok(Block {
            values,
            quabos,
            times: batch.times,
            headers: self.has_headers().then_some(batch.headers),
        })
    }

    async fn stored_block(
        &self,
        source: &impl Source,
        store: &Store,
        frames: Range<u64>,
        with_headers: bool,
    ) -> Result<Block> {
        let quabos = async {
            let read = || integers(source, store, Column::QuaboNum, frames.clone());
            OptionFuture::from(store.has(Column::QuaboNum).then(read)).await.transpose()
        };
        let images = self.images(source, store, frames.clone());
        let (images, times, quabos) =
            try_join3(images, self.times(source, frames.clone()), quabos).await?;
        let headers = OptionFuture::from(
            (with_headers && store.has_headers()).then(|| self.headers(source, frames)),
        )
        .await;
        Ok(Block {
            values: self.values(&images),
            times,
            quabos: quabos.map(|quabos| quabos.into_iter().map(|quabo| quabo as u8).collect()),
            headers: headers.transpose()?.map(|batch| batch.headers),
        })
    }

    pub(super) fn is_l1(&self) -> bool {
        self.store().is_some_and(|store| store.level == Level::L1)
    }

    pub(super) fn values(&self, images: &[u8]) -> Vec<f32> {
        match self.store().and_then(Store::images).map(|images| images.data_type) {
            Some(DataType::Float32) => {
                return images.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
            }
            Some(wide @ DataType::Float64) => {
                return wide.floats(images).into_iter().map(|value| value as f32).collect();
            }
            _ => {}
        }
        let mut values = vec![0.0; images.len() / self.product.data_type().size()];
        widen(self.product, images, &mut values);
        values
    }
}
