//! Which triggers show a shower.
//!
//! Pictures are held until their block is whole, and are then cleaned with that block's own
//! pedestals. Blocks go by frame numbers, so it does not matter how the frames were shared out.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::pace::Mark;
use super::pedestal::{BoardPixels, Cleaned, Pedestal};
use crate::Product;
use crate::cleaning::SIDE;
use crate::product::{CORNERS, QUABO_SIDE};
use crate::quality::retriggers;

/// A block has so many pixels: 2 MB.
const BLOCK_PIXELS: u64 = 1 << 20;
/// A cosmic ray leaves so many pixels after cleaning. Noise triggers reach five.
const LEAST_PIXELS: u32 = 6;
/// With fewer pictures of a board, the last block takes the pedestal of the one before.
const ENOUGH_PICTURES: usize = 32;

type Pedestals = [Option<Box<Pedestal>>; 4];
/// A set of a camera's pixels, with a bit for each column.
type Rows = [u32; SIDE];

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Showers {
    open: BTreeMap<u64, Block>,
    /// The last whole block's number and pedestals. The frames after it may be too few for their own.
    latest: Option<(u64, Pedestals)>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Block {
    marks: Vec<Mark>,
    /// By quabo.
    pictures: [Vec<Picture>; 4],
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Picture {
    frame: u64,
    pixels: BoardPixels,
}

impl Showers {
    /// Adds a frame, of whose boards some are `with_data`. Returns the marks that are now judged.
    #[inline]
    pub(super) fn add(
        &mut self,
        product: Product,
        mark: Mark,
        image: &[u8],
        with_data: [bool; 4],
    ) -> Vec<Mark> {
        let number = mark.frame / block_frames(product);
        let block = self.open.entry(number).or_default();
        block.marks.push(mark);
        for quabo in (0..4).filter(|&quabo| with_data[quabo]) {
            let (top, left) = if product.is_single_quabo() { (0, 0) } else { CORNERS[quabo] };
            let row = |y: usize| {
                let start = 2 * ((top + y) * product.side() + left);
                bytemuck::pod_read_unaligned(&image[start..start + 2 * QUABO_SIDE])
            };
            block.pictures[quabo]
                .push(Picture { frame: mark.frame, pixels: std::array::from_fn(row) });
        }
        if block.marks.len() as u64 == block_frames(product) {
            self.close(number)
        } else {
            Vec::new()
        }
    }

    /// Returns the marks that are now judged.
    pub(super) fn merge(&mut self, product: Product, other: Self) -> Vec<Mark> {
        other.latest.into_iter().for_each(|latest| self.keep_if_latest(latest));
        let mut judged = Vec::new();
        for (number, part) in other.open {
            let block = self.open.entry(number).or_default();
            block.marks.extend(part.marks);
            block.pictures.iter_mut().zip(part.pictures).for_each(|(ours, more)| ours.extend(more));
            if block.marks.len() as u64 == block_frames(product) {
                judged.extend(self.close(number));
            }
        }
        judged
    }

    /// Returns the marks of the last block.
    pub(super) fn rest(&self) -> Vec<Mark> {
        let earlier = self.latest.clone().unwrap_or_default().1;
        self.open.values().flat_map(|block| block.clone().judge(earlier.clone()).0).collect()
    }

    fn close(&mut self, number: u64) -> Vec<Mark> {
        let block = self.open.remove(&number).unwrap_or_default();
        let (marks, pedestals) = block.judge(Pedestals::default());
        self.keep_if_latest((number, pedestals));
        marks
    }

    fn keep_if_latest(&mut self, block: (u64, Pedestals)) {
        if self.latest.as_ref().is_none_or(|latest| latest.0 < block.0) {
            self.latest = Some(block);
        }
    }
}

fn block_frames(product: Product) -> u64 {
    BLOCK_PIXELS / product.pixels() as u64
}

impl Block {
    /// A board with few pictures keeps what `pedestals` has for it.
    fn judge(mut self, mut pedestals: Pedestals) -> (Vec<Mark>, Pedestals) {
        self.marks.sort_by_key(|mark| mark.frame);
        for (pictures, pedestal) in self.pictures.iter_mut().zip(&mut pedestals) {
            if !pictures.is_sorted_by_key(|picture| picture.frame) {
                pictures.sort_by_cached_key(|picture| picture.frame);
            }
            let own = pedestal_of(pictures, &self.marks)
                .filter(|own| pedestal.is_none() || own.pictures >= ENOUGH_PICTURES);
            *pedestal = own.map(Box::new).or(pedestal.take());
        }
        let mut left = self.pictures.each_ref().map(|pictures| pictures.iter().peekable());
        for mark in &mut self.marks {
            let boards = std::array::from_fn(|quabo| {
                let picture = left[quabo].next_if(|picture| picture.frame == mark.frame)?;
                Some(pedestals[quabo].as_ref()?.clean(&picture.pixels))
            });
            mark.shower_at = shower_in(boards);
        }
        (self.marks, pedestals)
    }
}

/// Re-triggers show the electronics' patterns, so they take part only where there is little else.
fn pedestal_of(pictures: &[Picture], marks: &[Mark]) -> Option<Pedestal> {
    let is_first = |picture: &&Picture| {
        let at = (picture.frame - marks[0].frame) as usize;
        let time = |at: Option<usize>| marks.get(at?)?.unix_ns;
        let step = time(Some(at)).zip(time(at.checked_sub(1)));
        !step.is_some_and(|(ns, before_ns)| retriggers::may_be_one(ns.saturating_sub(before_ns)))
    };
    let from = |pictures: Vec<&Picture>| {
        Pedestal::new(&Vec::from_iter(pictures.iter().map(|picture| &picture.pixels)))
    };
    from(pictures.iter().filter(is_first).collect()).or_else(|| from(pictures.iter().collect()))
}

/// Returns the camera's brightest pixel, if the picture is that of a cosmic ray.
fn shower_in(boards: [Option<Cleaned<'_>>; 4]) -> Option<u16> {
    let placed =
        || boards.iter().zip(CORNERS).filter_map(|(board, corner)| Some((board.as_ref()?, corner)));
    let (mut core, mut border) = ([0; SIDE], [0; SIDE]);
    for (board, (top, left)) in placed() {
        for y in 0..QUABO_SIDE {
            core[top + y] |= u32::from(board.core[y]) << left;
            border[top + y] |= u32::from(board.border[y]) << left;
        }
    }
    if !has_large_island(grown(&core, &border)) || placed().any(|(board, _)| board.is_uneven()) {
        return None;
    }
    let in_camera = placed().filter_map(|(board, (top, left))| {
        board.brightest().map(|(excess, y, x)| (excess, (top + y) * SIDE + left + x))
    });
    Some(in_camera.max()?.1 as u16)
}

/// Returns those of `allowed` that are among `pixels` or beside one.
fn grown(pixels: &Rows, allowed: &Rows) -> Rows {
    let mut wide = [0; SIDE + 2];
    (0..SIDE).for_each(|y| wide[y + 1] = pixels[y] | pixels[y] << 1 | pixels[y] >> 1);
    std::array::from_fn(|y| (wide[y] | wide[y + 1] | wide[y + 2]) & allowed[y])
}

fn has_large_island(mut kept: Rows) -> bool {
    let count = |rows: &Rows| rows.iter().map(|row| row.count_ones()).sum::<u32>();
    while count(&kept) >= LEAST_PIXELS {
        let (mut island, mut size) = ([0; SIDE], 0);
        let y = kept.iter().position(|&row| row != 0).unwrap_or_default();
        island[y] = 1 << kept[y].trailing_zeros();
        while count(&island) > size {
            size = count(&island);
            if size >= LEAST_PIXELS {
                return true;
            }
            island = grown(&island, &kept);
        }
        kept = std::array::from_fn(|y| kept[y] & !island[y]);
    }
    false
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::cleaning::Cleaning;

    #[test]
    fn islands_are_as_large_as_the_cleaning_of_events_finds_them() {
        let (mut random, mut large) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..500 {
            // All that passes has nearly one value, so the brightest island is the largest.
            let image = Array2::from_shape_fn((SIDE, SIDE), |_| match random.u32(0..100) {
                0..2 => 4.0,
                2..14 => 3.99,
                _ => 0.0,
            });
            let over = |least: f64| -> Rows {
                std::array::from_fn(|y| {
                    (0..SIDE).map(|x| u32::from(image[(y, x)] >= least) << x).sum()
                })
            };
            let mask = Cleaning::USUAL.mask(image.view(), Array2::ones((SIDE, SIDE)).view());
            assert_eq!(has_large_island(grown(&over(4.0), &over(2.0))), mask.len() >= 6);
            large += u32::from(mask.len() >= 6);
        }
        assert!((50..450).contains(&large));
    }
}
