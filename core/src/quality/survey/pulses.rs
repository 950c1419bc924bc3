//! What the pixels of every trigger show at a glance.

use std::cmp::Reverse;

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use super::add_each;
use super::greatest::Greatest;
use crate::Product;

use crate::product::{CORNERS, QUABO_SIDE, SHIFTED_QUABO};

/// Frames of each quabo that are kept for a closer look.
pub(in crate::quality) const MOST_LIT: usize = 64;
const ROW_BYTES: usize = 2 * QUABO_SIDE;

/// By quabo.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(in crate::quality) struct PulseSurvey {
    pub seen: [u64; 4],
    /// All zeros.
    pub blank: [u64; 4],
    /// The frames of ph256's quabo 2 in which only the top row is zeros.
    pub shifted: u64,
    pub checksum: u32,
    pub first_blank: [Option<u64>; 4],
    pub first_shifted: Option<u64>,
    /// The frames whose dimmest quarter of the quabo has the greatest sum.
    pub most_lit: [Greatest<(i32, Reverse<u64>), MOST_LIT>; 4],
}

struct Glance {
    is_blank: bool,
    brightest: i16,
    dimmest_quarter: i32,
}

impl PulseSurvey {
    /// Returns the quabo with the brightest pixel, and takes the blank ones out of `with_data`.
    #[inline]
    pub(super) fn add(
        &mut self,
        product: Product,
        frame: u64,
        image: &[u8],
        with_data: &mut [bool; 4],
    ) -> Option<usize> {
        let mut brightest = None;
        for (quabo, has_data) in with_data.iter_mut().enumerate().filter(|(_, is_lit)| **is_lit) {
            let (top, left) = if product.is_single_quabo() { (0, 0) } else { CORNERS[quabo] };
            let glance = glance(&image[2 * (top * product.side() + left)..], 2 * product.side());
            self.seen[quabo] += 1;
            if glance.is_blank {
                *has_data = false;
                self.blank[quabo] += 1;
                keep_first(&mut self.first_blank[quabo], Some(frame));
                continue;
            }
            let may_be_shifted = product.is_single_quabo() && quabo == SHIFTED_QUABO;
            if may_be_shifted && image[..ROW_BYTES] == [0; ROW_BYTES] {
                self.shifted += 1;
                keep_first(&mut self.first_shifted, Some(frame));
            }
            self.most_lit[quabo].add((glance.dimmest_quarter, Reverse(frame)));
            self.checksum = self.checksum.wrapping_add_signed(glance.dimmest_quarter);
            brightest = brightest.max(Some((glance.brightest, quabo)));
        }
        brightest.map(|(_, quabo)| quabo)
    }

    pub(in crate::quality) fn is_shifted(&self) -> bool {
        self.shifted * 100 > self.seen[SHIFTED_QUABO]
    }

    pub(super) fn merge(&mut self, other: Self) {
        add_each(&mut self.seen, other.seen);
        add_each(&mut self.blank, other.blank);
        self.shifted += other.shifted;
        self.checksum = self.checksum.wrapping_add(other.checksum);
        keep_first(&mut self.first_shifted, other.first_shifted);
        self.first_blank.iter_mut().zip(other.first_blank).for_each(|(a, b)| keep_first(a, b));
        self.most_lit.iter_mut().zip(other.most_lit).for_each(|(ours, theirs)| ours.merge(theirs));
    }
}

fn keep_first(first: &mut Option<u64>, other: Option<u64>) {
    *first = first.iter().copied().chain(other).min();
}

/// `bytes` start at a quabo's first pixel, and its rows are `stride` apart.
#[multiversion(targets("x86_64+avx2"))]
fn glance(bytes: &[u8], stride: usize) -> Glance {
    let (mut bits, mut maxima) = ([0; QUABO_SIDE], [i16::MIN; QUABO_SIDE]);
    let mut dimmest_quarter = i32::MAX;
    for quarter in 0..4 {
        let mut sums = [0; QUABO_SIDE];
        for row in 4 * quarter..4 * quarter + 4 {
            let row: [i16; QUABO_SIDE] =
                bytemuck::pod_read_unaligned(&bytes[row * stride..][..ROW_BYTES]);
            for x in 0..QUABO_SIDE {
                bits[x] |= row[x];
                maxima[x] = maxima[x].max(row[x]);
                sums[x] += i32::from(row[x]);
            }
        }
        dimmest_quarter = dimmest_quarter.min(sums.into_iter().sum());
    }
    let brightest = maxima.into_iter().fold(i16::MIN, i16::max);
    Glance { is_blank: bits == [0; QUABO_SIDE], brightest, dimmest_quarter }
}
