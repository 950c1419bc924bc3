//! A quick look at a batch of bins, which spares nearly all pixels the search.

use multiversion::multiversion;

use super::bin::{Bin, Cells};
use crate::product::QUABO_PIXELS;

/// Cells that are worked on together, so that what is known of them stays in registers.
const LANES: usize = 32;

/// Each cell's share of its board's counts.
#[derive(Clone)]
pub(super) struct Screen {
    /// In the whole batch; infinite if that has no counts.
    mean: Cells,
    /// The greatest in any window of one bin and of two, and the most counts that such a window has.
    greatest: [Cells; 2],
    most_counts: [f32; 2],
    /// The board's mean counts in a frame; NaN if it has no frame.
    pub level: f32,
}

impl Screen {
    pub(super) const NONE: Self = Self {
        mean: [f32::INFINITY; QUABO_PIXELS],
        greatest: [[0.0; QUABO_PIXELS]; 2],
        most_counts: [0.0; 2],
        level: f32::NAN,
    };

    /// Screens the windows that end in `bins`, given the bin `before` them.
    pub(super) fn new(before: &Bin, bins: &[Bin]) -> Self {
        let (mut screen, mut total, mut earlier) = (Self::NONE, 0.0, before.total);
        let mut reciprocals = Vec::with_capacity(bins.len());
        for bin in bins {
            let (one, two) = (bin.total, bin.total + earlier);
            reciprocals.push([1.0 / one.max(1.0), 1.0 / two.max(1.0)]);
            screen.most_counts = [screen.most_counts[0].max(one), screen.most_counts[1].max(two)];
            (total, earlier) = (total + one, one);
        }
        screen.level = total / bins.iter().map(|bin| bin.frames).sum::<f32>();
        if total > 0.0 {
            add_up(&mut screen, before, bins, &reciprocals, total);
        }
        screen
    }

    /// Each cell's least mean in this batch and those `beside` it, in case the sky is changing.
    pub(super) fn least_means(&self, [before, after]: [&Self; 2]) -> Cells {
        let lesser = |a: f32, b: f32| if a < b { a } else { b };
        std::array::from_fn(|at| lesser(self.mean[at], lesser(before.mean[at], after.mean[at])))
    }

    /// The cells that may be so many `sigmas` over their `means`, in a window of `width` bins.
    pub(super) fn bright_cells(&self, means: &Cells, width: usize, sigmas: f32) -> Vec<usize> {
        let (greatest, light) = (&self.greatest[width - 1], self.most_counts[width - 1]);
        let are_bright: [bool; QUABO_PIXELS] =
            std::array::from_fn(|at| is_over(greatest[at] * light, means[at] * light, sigmas));
        memchr::memchr_iter(1, bytemuck::cast_slice(&are_bright)).collect()
    }
}

/// By photon noise alone.
#[inline(always)]
pub(super) fn is_over(counts: f32, due: f32, sigmas: f32) -> bool {
    (counts - due) * (counts - due).abs() > sigmas * sigmas * due
}

#[multiversion(targets("x86_64+avx2"))]
fn add_up(screen: &mut Screen, before: &Bin, bins: &[Bin], reciprocals: &[[f32; 2]], total: f32) {
    // Unlike `max`, it has no NaN to care for, and is one instruction.
    let greater = |a: f32, b: f32| if a > b { a } else { b };
    for block in 0..QUABO_PIXELS / LANES {
        let [mut sums, mut of_one, mut of_two] = [[0.0; LANES]; 3];
        let mut earlier = &before.counts.as_chunks::<LANES>().0[block];
        for (bin, &[one, two]) in bins.iter().zip(reciprocals) {
            let counts = &bin.counts.as_chunks::<LANES>().0[block];
            for at in 0..LANES {
                sums[at] += counts[at];
                of_one[at] = greater(of_one[at], counts[at] * one);
                of_two[at] = greater(of_two[at], (counts[at] + earlier[at]) * two);
            }
            earlier = counts;
        }
        screen.mean.as_chunks_mut().0[block] = sums;
        screen.greatest[0].as_chunks_mut().0[block] = of_one;
        screen.greatest[1].as_chunks_mut().0[block] = of_two;
    }
    screen.mean.iter_mut().for_each(|sum| *sum /= total);
}
