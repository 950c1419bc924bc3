//! The recorded pixels of chosen frames, a quabo at a time.

use ndarray::{ArrayView2, ArrayViewMut2, Ix2, SliceInfo, SliceInfoElem, s};

use crate::input::Input;
use crate::io::Source;
use crate::product::{CORNERS, QUABO_SIDE, SHIFTED_QUABO};
use crate::stream::{FrameReader, Frames, PffReader};
use crate::zarr::ArrayReader;
use crate::{Error, Product, Result};

/// Frames that are read at once: few enough to stay in the processor's cache.
const BATCH_FRAMES: usize = 128;
/// Unwanted frames between two that are wanted are read through, up to this many.
const READ_THROUGH: u32 = 2048;

/// Where the first `rows` of a quabo lie in a module's picture.
pub(super) fn place(quabo: usize, rows: usize) -> SliceInfo<[SliceInfoElem; 2], Ix2, Ix2> {
    let (top, left) = CORNERS[quabo];
    s![top..top + rows, left..left + QUABO_SIDE]
}

/// Reads pixels alone, since the first pass has checked the rest.
pub struct PixelReader<'a, S> {
    source: &'a S,
    from: Pixels<'a, S>,
    batch: Frames,
    /// The frames that were last asked for, rising, and their pixels.
    frames: Vec<u32>,
    pixels: Vec<i16>,
}

enum Pixels<'a, S> {
    Pff(PffReader<'a, S>),
    Store(Box<ArrayReader>),
}

impl<'a, S: Source> PixelReader<'a, S> {
    /// `source` is the directory of the files, or the L0 store.
    pub fn new(source: &'a S, input: &'a Input) -> Result<Self> {
        let from = match input {
            Input::Pff(stream) => Pixels::Pff(PffReader::new(source, stream)),
            Input::Store(store) => {
                let missing = || Error::Missing { location: source.locate("images") };
                Pixels::Store(Box::new(ArrayReader::new(
                    store.images().ok_or_else(missing)?.clone(),
                )))
            }
        };
        let batch = Frames::new(input.product());
        Ok(Self { source, from, batch, frames: Vec::new(), pixels: Vec::new() })
    }

    /// Replaces what it holds with `frames`, which may be in any order and repeat.
    pub(super) async fn load(&mut self, frames: impl Iterator<Item = u32>) -> Result<()> {
        let Self { source, from, batch, frames: held, pixels } = self;
        held.clear();
        held.extend(frames);
        held.sort();
        held.dedup();
        pixels.clear();
        for near in held.chunk_by(|a, b| b - a <= READ_THROUGH) {
            let horizon = u64::from(near[near.len() - 1]) + 1;
            for run in near.chunk_by(|a, b| b - a == 1).flat_map(|run| run.chunks(BATCH_FRAMES)) {
                let range = u64::from(run[0])..u64::from(run[0]) + run.len() as u64;
                match from {
                    Pixels::Pff(reader) => reader.read_ahead(range, 1, horizon, batch).await?,
                    Pixels::Store(reader) => {
                        batch.clear();
                        reader.append(*source, range, 1, &mut batch.pixels).await?;
                    }
                }
                pixels.extend(batch.pixels.as_chunks().0.iter().map(|&b| i16::from_le_bytes(b)));
            }
        }
        Ok(())
    }

    /// The rows that have data of a quabo in a loaded frame, from the top.
    pub(super) fn quabo(&self, frame: u32, quabo: usize) -> Option<ArrayView2<'_, i16>> {
        let product = self.batch.product;
        let start = self.frames.binary_search(&frame).ok()? * product.pixels();
        let pixels = &self.pixels[start..start + product.pixels()];
        let image = ArrayView2::from_shape((product.side(), product.side()), pixels).ok()?;
        Some(match product {
            // The recorder once wrote this quabo a row too low, and so lost its last row.
            Product::Ph256 if quabo == SHIFTED_QUABO && image.row(0).iter().all(|&x| x == 0) => {
                image.slice_move(s![1.., ..])
            }
            Product::Ph256 => image,
            _ => image.slice_move(place(quabo, QUABO_SIDE)),
        })
    }

    /// Puts the recorded values of each quabo's frame into `picture`, with NaN where there is no data.
    pub(super) fn picture(&self, frames: [Option<u32>; 4], mut picture: ArrayViewMut2<'_, f64>) {
        picture.fill(f64::NAN);
        for (quabo, frame) in frames.into_iter().enumerate() {
            let values = frame.and_then(|frame| self.quabo(frame, quabo));
            let Some(values) = values.filter(|values| values.iter().any(|&value| value != 0))
            else {
                continue;
            };
            let mut part = picture.slice_mut(place(quabo, values.nrows()));
            part.zip_mut_with(&values, |pixel, &value| *pixel = value.into());
        }
    }
}
