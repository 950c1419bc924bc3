//! One board's counts, summed over some frames.

use multiversion::multiversion;

use crate::Product;
use crate::product::{CORNERS, MODULE_PIXELS, QUABO_PIXELS, QUABO_SIDE};

/// By row and column of the board. One of its pixels is a "cell".
pub(super) type Cells = [f32; QUABO_PIXELS];

#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct Bin {
    /// 0 for the pixels that are left out.
    pub counts: Cells,
    pub total: f32,
    /// The frames in which the board was there.
    pub frames: f32,
}

impl Bin {
    pub(super) const EMPTY: Self = Self { counts: [0.0; QUABO_PIXELS], total: 0.0, frames: 0.0 };

    pub(super) fn add(&mut self, other: &Self) {
        for at in 0..QUABO_PIXELS {
            self.counts[at] += other.counts[at];
        }
        (self.total, self.frames) = (self.total + other.total, self.frames + other.frames);
    }
}

#[multiversion(targets("x86_64+avx2"))]
pub(super) fn set_to_sum(sum: &mut Bin, a: &Bin, b: &Bin) {
    for at in 0..QUABO_PIXELS {
        sum.counts[at] = a.counts[at] + b.counts[at];
    }
    (sum.total, sum.frames) = (a.total + b.total, a.frames + b.frames);
}

/// The column and row of each of the camera's pixels, in their order.
pub(super) fn all_pixels() -> impl Iterator<Item = [usize; 2]> {
    (0..32).flat_map(|y| (0..32).map(move |x| [x, y]))
}

/// The column and row in the camera of a board's `cell`.
pub(super) fn place(quabo: usize, cell: usize) -> [usize; 2] {
    let (top, left) = CORNERS[quabo];
    [left + cell % QUABO_SIDE, top + cell / QUABO_SIDE]
}

/// The inverse of [`place`]: a board and a cell.
#[inline]
pub(super) fn cell([x, y]: [usize; 2]) -> (usize, usize) {
    let (column, row) = (x % QUABO_SIDE, y % QUABO_SIDE);
    let quabo = CORNERS.iter().position(|&corner| corner == (y - row, x - column));
    (quabo.unwrap_or(0), row * QUABO_SIDE + column)
}

/// Its position among the camera's pixels.
pub(super) fn pixel(quabo: usize, cell: usize) -> usize {
    let [x, y] = place(quabo, cell);
    y * 2 * QUABO_SIDE + x
}

/// For each board, 1 for the pixels that are used and 0 for the others.
pub(super) fn weights(is_used: &[bool; MODULE_PIXELS]) -> [Cells; 4] {
    [0, 1, 2, 3].map(|quabo| std::array::from_fn(|cell| is_used[pixel(quabo, cell)].into()))
}

/// Makes `bin` one board of one recorded `image`.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn set_to_frame(
    bin: &mut Bin,
    product: Product,
    image: &[u8],
    quabo: usize,
    weights: &Cells,
) {
    #[inline(always)]
    fn widen<const SIZE: usize>(bin: &mut Bin, pixels: &[[u8; SIZE]], weights: &Cells) {
        // Each column is summed by itself, so every processor gives the same bits.
        let mut sums = [0.0; QUABO_SIDE];
        for y in 0..QUABO_SIDE {
            let row = &pixels[y * 2 * QUABO_SIDE..][..QUABO_SIDE];
            for x in 0..QUABO_SIDE {
                let value = i32::from(row[x][SIZE - 1]) << (8 * (SIZE - 1)) | i32::from(row[x][0]);
                bin.counts[y * QUABO_SIDE + x] = value as f32 * weights[y * QUABO_SIDE + x];
                sums[x] += bin.counts[y * QUABO_SIDE + x];
            }
        }
        (bin.total, bin.frames) = (sums.iter().sum(), 1.0);
    }
    let first = pixel(quabo, 0);
    match product {
        Product::Img8 => widen::<1>(bin, &image.as_chunks().0[first..], weights),
        _ => widen::<2>(bin, &image.as_chunks().0[first..], weights),
    }
}
