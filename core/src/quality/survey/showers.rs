//! Which triggers show a shower.
//!
//! Pictures are held until their block is whole, and are then cleaned with that block's own
//! pedestals. Blocks go by frame numbers, so it does not matter how the frames were shared out.

use std::collections::BTreeMap;

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use super::pace::Mark;
use super::pedestal::{BoardPicture, Cleaned, Pedestal};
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
    /// An empty one, whose memory is used again.
    #[serde(skip)]
    spare: Block,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Block {
    marks: Vec<Mark>,
    /// By quabo, each with its frame.
    pictures: [Vec<(u64, BoardPicture)>; 4],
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
        let block = self.open.entry(number).or_insert_with(|| std::mem::take(&mut self.spare));
        block.marks.push(mark);
        for quabo in (0..4).filter(|&quabo| with_data[quabo]) {
            let (top, left) = if product.is_single_quabo() { (0, 0) } else { CORNERS[quabo] };
            let bytes = &image[2 * (top * product.side() + left)..];
            block.pictures[quabo].push((mark.frame, BoardPicture::new(bytes, 2 * product.side())));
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
        let marks = |mut block: Block| {
            block.judge(earlier.clone());
            block.marks
        };
        self.open.values().cloned().flat_map(marks).collect()
    }

    fn close(&mut self, number: u64) -> Vec<Mark> {
        let mut block = self.open.remove(&number).unwrap_or_default();
        self.keep_if_latest((number, block.judge(Pedestals::default())));
        block.pictures.iter_mut().for_each(Vec::clear);
        self.spare.pictures = block.pictures;
        block.marks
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
    /// Marks its showers, and returns its pedestals. A board with few pictures keeps the one that is given.
    fn judge(&mut self, mut pedestals: Pedestals) -> Pedestals {
        self.marks.sort_by_key(|mark| mark.frame);
        for (pictures, pedestal) in self.pictures.iter_mut().zip(&mut pedestals) {
            if !pictures.is_sorted_by_key(|picture| picture.0) {
                pictures.sort_by_cached_key(|picture| picture.0);
            }
            let own = pedestal_of(pictures, &self.marks)
                .filter(|own| pedestal.is_none() || own.pictures >= ENOUGH_PICTURES);
            *pedestal = own.map(Box::new).or(pedestal.take());
        }
        let mut left = self.pictures.each_ref().map(|pictures| pictures.iter().peekable());
        for mark in &mut self.marks {
            let mut boards = [const { None }; 4];
            for quabo in 0..4 {
                if let Some((_, picture)) = left[quabo].next_if(|picture| picture.0 == mark.frame) {
                    boards[quabo] =
                        pedestals[quabo].as_ref().map(|pedestal| pedestal.clean(picture));
                }
            }
            mark.shower_at = shower_in(&boards);
        }
        pedestals
    }
}

/// Re-triggers show the electronics' patterns, so they take part only where there is little else.
fn pedestal_of(pictures: &[(u64, BoardPicture)], marks: &[Mark]) -> Option<Pedestal> {
    let is_first = |(frame, _): &&(u64, BoardPicture)| {
        let at = (frame - marks[0].frame) as usize;
        let time = |at: Option<usize>| marks.get(at?)?.unix_ns;
        let step = time(Some(at)).zip(time(at.checked_sub(1)));
        !step.is_some_and(|(ns, before_ns)| retriggers::may_be_one(ns.saturating_sub(before_ns)))
    };
    let first = Vec::from_iter(pictures.iter().filter(is_first).map(|picture| &picture.1));
    Pedestal::new(&first)
        .or_else(|| Pedestal::new(&Vec::from_iter(pictures.iter().map(|picture| &picture.1))))
}

/// Returns the camera's brightest pixel, if the picture is that of a cosmic ray.
fn shower_in(boards: &[Option<Cleaned<'_>>; 4]) -> Option<u16> {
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
#[inline(always)]
fn grown(pixels: &Rows, allowed: &Rows) -> Rows {
    let (mut wide, mut grown) = ([0; SIDE + 2], *allowed);
    for y in 0..SIDE {
        wide[y + 1] = pixels[y] | pixels[y] << 1 | pixels[y] >> 1;
    }
    for y in 0..SIDE {
        grown[y] &= wide[y] | wide[y + 1] | wide[y + 2];
    }
    grown
}

#[multiversion(targets("x86_64+avx2+popcnt"))]
fn has_large_island(mut kept: Rows) -> bool {
    let (mut left, mut island, mut size) = (count(&kept), [0; SIDE], 0);
    while left >= LEAST_PIXELS && size < LEAST_PIXELS {
        island = grown(&island, &kept);
        if count(&island) == size {
            // It is whole and too small, so the next begins at the first pixel that is left.
            (0..SIDE).for_each(|y| kept[y] &= !std::mem::take(&mut island[y]));
            left -= size;
            let Some(y) = kept.iter().position(|&row| row != 0) else { break };
            island[y] = 1 << kept[y].trailing_zeros();
        }
        size = count(&island);
    }
    size >= LEAST_PIXELS
}

#[inline(always)]
fn count(pixels: &Rows) -> u32 {
    let mut count = 0;
    for row in pixels {
        count += row.count_ones();
    }
    count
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
