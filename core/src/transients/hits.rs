//! Windows in which a pixel or a board stands out.

use std::collections::BTreeSet;
use std::ops::Range;

use itertools::Itertools;

use super::bin;
use crate::product::{MODULE_PIXELS, QUABO_PIXELS};
use crate::statistics::median;

/// A part keeps at least so many of the strongest, and at most twice as many.
const MOST_HITS: usize = 50_000;
/// A pixel keeps spiking once it has done so on this many occasions, and in at least half of its
/// single frames.
const OFTEN: u32 = 3;
/// Spikes within so many frames are of one occasion, unless there are more than these.
const OCCASION: (u64, u32) = (256, 16);

/// A restless pixel nearly stands out so many times as often as most.
const RESTLESS: u32 = 5;
/// For up to so many slots, it must pass so many times the threshold.
const BRIEF: u64 = 16;
const OF_A_RESTLESS_PIXEL: f32 = 1.4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Place {
    /// Column and row.
    Pixel([usize; 2]),
    Board(usize),
}

#[derive(Clone)]
pub(super) struct Hit {
    pub place: Place,
    /// A slot is a frame's worth of time. See [`super::pyramid`].
    pub slots: Range<u64>,
    pub sigmas: f32,
    /// Over the sky, or under it.
    pub counts: f32,
    /// One frame, with no light in the pixel's neighbours.
    pub is_spike: bool,
    /// It stands out only if the pixel's other pulses are real, which takes another telescope to tell.
    pub needs_a_witness: bool,
}

impl Hit {
    pub(super) fn length(&self) -> u64 {
        self.slots.end - self.slots.start
    }

    /// In one place, it is greatest for the window that fits best. `sigmas` need not be, since a
    /// very bright thing raises the noise that is measured around it.
    pub(super) fn fit(&self) -> f32 {
        self.counts.abs() / (self.length() as f32).sqrt()
    }

    pub(super) fn middle(&self) -> f64 {
        (self.slots.start + self.slots.end) as f64 / 2.0
    }
}

pub(super) struct Hits {
    pub all: Vec<Hit>,
    /// By board and cell, the batches in which a single frame has nearly stood out.
    pub near_misses: [[u32; QUABO_PIXELS]; 4],
    /// Whether the faintest have been dropped.
    pub is_crowded: bool,
}

impl Hits {
    pub(super) fn new() -> Self {
        Self { all: Vec::new(), near_misses: [[0; QUABO_PIXELS]; 4], is_crowded: false }
    }

    /// Drops the faint and brief `peaks` of pixels that often nearly stand out. Two such frames come
    /// together by chance.
    pub(super) fn drop_restless(&self, peaks: &mut Vec<Hit>, threshold: f32) {
        let usual = median(self.near_misses.into_iter().flatten()).unwrap_or_default();
        let counts = peaks.iter().counts_by(|peak| peak.place);
        peaks.retain(|hit| {
            let Place::Pixel(place) = hit.place else { return true };
            let (quabo, cell) = bin::cell(place);
            // The flashes of a repeater are no misses, and each may reach into two batches.
            let flashes = Some(counts[&hit.place] as u32).filter(|&count| count >= OFTEN);
            let misses = self.near_misses[quabo][cell].saturating_sub(2 * flashes.unwrap_or(0));
            let is_restless = misses > RESTLESS * (usual + 2);
            !is_restless || hit.length() > BRIEF || hit.sigmas > OF_A_RESTLESS_PIXEL * threshold
        });
    }

    pub(super) fn extend(&mut self, hit: Option<Hit>) {
        self.all.extend(hit);
        if self.all.len() == 2 * MOST_HITS {
            strongest_first(&mut self.all);
            self.all.truncate(MOST_HITS);
            self.is_crowded = true;
        }
    }
}

pub(super) fn strongest_first(hits: &mut [Hit]) {
    hits.sort_by(|a, b| b.sigmas.abs().total_cmp(&a.sigmas.abs()));
}

/// For each pixel, its hits of one frame: the spikes, their occasions, and all.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(super) struct SingleFrames(pub Vec<[u32; 3]>);

impl Default for SingleFrames {
    fn default() -> Self {
        Self(vec![[0; 3]; MODULE_PIXELS])
    }
}

impl SingleFrames {
    pub(super) fn count<'a>(hits: impl Iterator<Item = &'a Hit>) -> Self {
        let (mut counts, mut occasions) = (Self::default(), BTreeSet::new());
        for hit in hits.filter(|hit| hit.length() == 1) {
            let Place::Pixel([x, y]) = hit.place else { continue };
            let is_new =
                hit.is_spike && occasions.insert((hit.place, hit.slots.start / OCCASION.0));
            let sums = counts.0[y * 32 + x].iter_mut();
            sums.zip([hit.is_spike, is_new, true])
                .for_each(|(sum, is_one)| *sum += u32::from(is_one));
        }
        counts
    }

    pub(super) fn add(&mut self, other: &Self) {
        let pairs = self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened());
        pairs.for_each(|(sum, count)| *sum += count);
    }

    /// Takes one spike off.
    pub(super) fn excuse(&mut self, [x, y]: [usize; 2]) {
        self.0[y * 32 + x].iter_mut().for_each(|count| *count = count.saturating_sub(1));
    }

    pub(super) fn spikes(&self, [x, y]: [usize; 2]) -> u32 {
        self.0[y * 32 + x][0]
    }

    pub(super) fn keeps_spiking(&self, [x, y]: [usize; 2]) -> bool {
        let [spikes, occasions, all] = self.0[y * 32 + x];
        (occasions >= OFTEN || spikes > OCCASION.1) && 2 * spikes >= all
    }
}
