//! How bright each quabo of a movie is.

use std::ops::Range;

use multiversion::multiversion;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::Product;
use crate::product::{CORNERS, QUABO_SIDE};

/// All of the first 2¹⁴ frames are looked at, and half as many in each doubling after them. That is
/// always finer than the timeline's bins.
const DENSE_BITS: u32 = 14;

/// The light of one quabo in some frames.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(in crate::quality) struct Light {
    pub frames: u32,
    pub sum: u64,
    /// Pixels in the top sixteenth of their range, where they clip or are about to wrap.
    pub at_the_top: u32,
    /// Each picture sets one bit, by its hash. So only a few are set while the pictures repeat.
    pub pictures: u64,
}

impl Light {
    pub(super) fn measure(product: Product, image: &[u8], quabo: usize) -> Self {
        let (top, left) = CORNERS[quabo];
        let first = top * product.side() + left;
        match product {
            Product::Img8 => look::<1>(&image[first..]),
            _ => look::<2>(&image[2 * first..]),
        }
    }

    pub(in crate::quality) fn absorb(&mut self, other: Self) {
        self.frames = self.frames.saturating_add(other.frames);
        self.sum += other.sum;
        self.pictures |= other.pictures;
        self.at_the_top = self.at_the_top.saturating_add(other.at_the_top);
    }
}

/// `bytes` start at a quabo's first pixel, and a pixel has `SIZE` of them.
#[multiversion(targets("x86_64+avx2"))]
fn look<const SIZE: usize>(bytes: &[u8]) -> Light {
    let (mut sums, mut at_the_top) = ([0; QUABO_SIDE], [0; QUABO_SIDE]);
    for row in 0..QUABO_SIDE {
        let row = &bytes.as_chunks::<SIZE>().0[row * 2 * QUABO_SIDE..][..QUABO_SIDE];
        for x in 0..QUABO_SIDE {
            let value = u32::from(row[x][SIZE - 1]) << (8 * (SIZE - 1)) | u32::from(row[x][0]);
            sums[x] += value;
            at_the_top[x] += u32::from(value >> (8 * SIZE - 4) == 0xf);
        }
    }
    let pictures = 1 << (xxh3_64(bytemuck::cast_slice(&sums)) % 64);
    Light {
        frames: 1,
        sum: sums.iter().sum::<u32>().into(),
        at_the_top: at_the_top.iter().sum(),
        pictures,
    }
}

/// Returns the `frames` whose light is looked at, as ranges with their steps.
pub(crate) fn looked_at(frames: Range<u64>) -> impl Iterator<Item = (Range<u64>, u64)> {
    let doublings = |frame: u64| (frame >> DENSE_BITS).checked_ilog2().map_or(0, |bits| bits + 1);
    (doublings(frames.start)..=doublings(frames.end)).map(move |doubling| {
        let (step, end) = (1 << doubling, 1 << (DENSE_BITS + doubling));
        let start = frames.start.max(if doubling == 0 { 0 } else { end / 2 });
        (start.next_multiple_of(step)..frames.end.min(end), step)
    })
}
