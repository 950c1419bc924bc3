//! Consecutive frames, ready to draw.

use std::ops::Range;

use futures::future::{OptionFuture, try_join_all, try_join4};

use super::Recording;
use super::reader::integers;
use super::typed_arrays::{BigInt64Array, Float32Array, Float64Array, Uint8Array};
use crate::Result;
use crate::baseline::widen;
use crate::io::Source;
use crate::pff::{FIELDS, Header};
use crate::store::{Column, Store};
use crate::time::FrameTime;
use crate::zarr::DataType;

/// Frames in a block, unless a store's chunks suggest another number.
const BLOCK_FRAMES: u64 = 1024;
const MOST_BLOCK_FRAMES: u64 = 4096;

/// The header field that is 0 where a quabo is missing.
pub(super) const ARRIVAL_FIELD: usize = 3;
const _: () = assert!(matches!(FIELDS[ARRIVAL_FIELD].as_bytes(), b"tv_sec"));

#[derive(Default)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Block {
    pub start: u64,
    pub end: u64,
    /// Float32 holds every recorded count exactly. The pixels of a missing quabo are NaN.
    pub values: Float32Array,
    /// For pulse heights that are calibrated here, the values before the threshold.
    pub unthresholded: Option<Float32Array>,
    /// For each frame, a bit for each quabo that it lacks. L1 knows this only with its headers.
    pub missing: Option<Uint8Array>,
    pub unix_ns: BigInt64Array,
    /// Positions in the summary's names of them; 0 means that the frame has no time.
    pub time_sources: Uint8Array,
    /// The median seconds from one frame to the next.
    pub typical_step: Option<f64>,
    /// For ph256, each frame's quabo.
    pub quabos: Option<Uint8Array>,
    /// By frame, quabo and field. No field has over ten digits, so float64 holds them.
    pub headers: Option<Float64Array>,
}

impl Block {
    fn with_times(start: u64, times: &[FrameTime]) -> Self {
        let known: Vec<i64> = times.iter().filter_map(|time| time.known()).collect();
        let mut steps: Vec<i64> = known.windows(2).map(|pair| pair[1] - pair[0]).collect();
        steps.retain(|&step| step > 0);
        steps.sort_unstable();
        Self {
            start,
            end: start + times.len() as u64,
            unix_ns: times.iter().map(|time| time.unix_ns).collect(),
            time_sources: times.iter().map(|time| time.source as u8).collect(),
            typical_step: steps.get(steps.len() / 2).map(|&ns| ns as f64 / 1e9),
            ..Self::default()
        }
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
        let batch = self.recorded(source, frames.clone()).await?;
        // Without headers, the reader tells a missing quabo of L0 by its zeros.
        let knows_missing = self.has_headers() || (!self.is_l1() && self.input.has_times());
        let missing = knows_missing.then(|| missing_quabos(&batch.headers));
        let mut values = self.shown_values(&batch.pixels, missing.as_deref());
        let mut unthresholded = None;
        if calibrated {
            let computed = self.calibration()?;
            if !self.product.is_movie() {
                unthresholded = Some(computed.less_baseline(&values, &batch));
            }
            computed.calibration.apply(&batch, &mut values);
        }
        Ok(Block {
            values,
            unthresholded,
            missing,
            quabos: batch.headers.iter().map(|header| header.quabo_num).collect(),
            headers: self.has_headers().then(|| header_fields(&batch.headers)),
            ..Block::with_times(frames.start, &batch.times)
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
        let missing = self.stored_missing(source, store, frames.clone());
        let (images, times, quabos, missing) =
            try_join4(images, self.times(source, frames.clone()), quabos, missing).await?;
        let mut headers = None;
        if with_headers && store.has_headers() {
            headers = Some(self.headers(source, frames.clone()).await?.headers);
        }
        let missing = headers.as_deref().map(missing_quabos).or(missing);
        Ok(Block {
            values: self.shown_values(&images, missing.as_deref()),
            missing,
            quabos: quabos.map(|quabos| quabos.into_iter().map(|quabo| quabo as u8).collect()),
            headers: headers.as_deref().map(header_fields),
            ..Block::with_times(frames.start, &times)
        })
    }

    /// L0 holds zeros for a missing quabo. Telling them from counts costs a request for each
    /// quabo that is ever missing.
    async fn stored_missing(
        &self,
        source: &impl Source,
        store: &Store,
        frames: Range<u64>,
    ) -> Result<Option<Vec<u8>>> {
        if self.is_l1() || self.product.is_single_quabo() {
            return Ok(None);
        }
        let counts = self.stored_counts();
        let may_be_missing = |&quabo: &usize| counts.is_none_or(|c| c.missing_quabos[quabo] > 0);
        let quabos: Vec<_> = (0..4).filter(may_be_missing).collect();
        let arrivals = quabos.iter().map(|&quabo| {
            let column = Column::Header { quabo: Some(quabo), field: ARRIVAL_FIELD };
            integers(source, store, column, frames.clone())
        });
        let mut missing = vec![0; (frames.end - frames.start) as usize];
        for (quabo, seconds) in quabos.iter().zip(try_join_all(arrivals).await?) {
            for (bits, second) in missing.iter_mut().zip(seconds) {
                *bits |= u8::from(second == 0) << quabo;
            }
        }
        Ok(Some(missing))
    }

    /// The values, with NaN for what L0 holds in place of a missing quabo.
    fn shown_values(&self, images: &[u8], missing: Option<&[u8]>) -> Vec<f32> {
        let mut values = self.values(images);
        let Some(missing) = missing.filter(|_| !self.is_l1()) else { return values };
        for (image, bits) in values.chunks_exact_mut(self.product.pixels()).zip(missing) {
            for quabo in (0..4).filter(|quabo| bits >> quabo & 1 == 1) {
                self.product.quabo_rows(quabo).for_each(|row| image[row].fill(f32::NAN));
            }
        }
        values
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

fn header_fields(headers: &[Header]) -> Vec<f64> {
    let packets = headers.iter().flat_map(|header| &header.packets);
    packets.flat_map(|packet| (0..FIELDS.len()).map(|field| packet.value(field) as f64)).collect()
}

fn missing_quabos(headers: &[Header]) -> Vec<u8> {
    headers.iter().map(|header| header.missing().map(|quabo| 1_u8 << quabo).sum()).collect()
}
