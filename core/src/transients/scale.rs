//! The search of one board at one time scale.
//!
//! A window is two bins, or at the finest scale also one. A pixel's sky is a share of its board's
//! light, which takes out what all pixels have in common.

use std::ops::Range;

use super::bin::{self, Bin};
use super::hits::{Hit, Hits, Place};
use super::movie::MovieSearch;
use super::screen::{Screen, is_over};
use super::significance::{Expected, drop_pulses, is_wide, noise_of};
use super::sky::{GROUP, Sides, Sky};
use crate::product::QUABO_PIXELS;
use crate::quality::rules::pixels::{is_alone, neighbours};
use crate::statistics::median;

/// Bins that are judged together. As many before and after them are held, for their noise.
const BATCH: usize = 64;
const HELD: usize = 3 * BATCH;
/// Noise is measured between windows this many bins apart, which is how far their sky is.
const LAG: usize = 8;
/// The screen has a rougher sky, so it passes what reaches this share of the threshold.
const SCREENED: f32 = 0.8;
/// A single frame nearly stands out at this share.
const NEARLY: f32 = 0.65;
/// Up to bins of so many slots, what stands out again and again may be a train of pulses.
const PULSE_SLOTS: u64 = 16;
/// A board must change by this share, since a slow ripple of the sky is significant too.
const LEAST_WIDE_CHANGE: f32 = 0.01;

/// Its median pixel must have this part of an even change, and more than noise would give it.
const FAIR_PART: f32 = 0.2;
const LEAST_MEDIAN_SIGMAS: f32 = 0.45;

pub(super) struct Scale {
    is_used: [bool; QUABO_PIXELS],
    is_trusted: [bool; QUABO_PIXELS],
    quabo: usize,
    /// The slots of one bin.
    pub slots: u64,
    sigmas: f32,
    /// Whether it is so slow that stars drift within its groups. One side then says too little.
    needs_both_sides: bool,
    /// The last of the bins, each at its number modulo [`HELD`], and the screens of their batches.
    bins: Vec<Bin>,
    screens: Vec<Screen>,
    /// How many bins have come.
    count: usize,
}

/// A pixel, whose exposure is its board's counts; or the board, whose exposure is its frames.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Cell(usize),
    /// A pixel whose noise is taken without its pulses.
    Pulsing(usize),
    Board,
}

/// The noise in a batch, by subject and width of window, as far as it has been needed.
type KnownNoise = std::collections::BTreeMap<(Subject, usize), f32>;

impl Scale {
    pub(super) fn new(quabo: usize, slots: u64, movie: &MovieSearch) -> Self {
        let is_used = movie.is_used();
        Self {
            is_used: std::array::from_fn(|cell| is_used[bin::pixel(quabo, cell)]),
            is_trusted: std::array::from_fn(|cell| {
                movie.trusted.contains(&bin::place(quabo, cell))
            }),
            quabo,
            slots,
            sigmas: movie.sigmas,
            needs_both_sides: slots * 4 > movie.longest_bin(),
            bins: vec![Bin::EMPTY; HELD],
            screens: vec![Screen::NONE; HELD / BATCH],
            count: 0,
        }
    }

    /// Fill this, and then [`Self::take_in`].
    pub(super) fn next_bin(&mut self) -> &mut Bin {
        &mut self.bins[self.count % HELD]
    }

    pub(super) fn take_in(&mut self, hits: &mut Hits) {
        self.count += 1;
        if !self.count.is_multiple_of(BATCH) {
            return;
        }
        let first = (self.count - BATCH) % HELD;
        let bins = &self.bins[first..first + BATCH];
        self.screens[first / BATCH] = Screen::new(self.bin(first + HELD - 1), bins);
        if let Some(batch) = (self.count / BATCH).checked_sub(2) {
            self.judge(batch, hits);
        }
    }

    pub(super) fn is_even(&self) -> bool {
        self.count.is_multiple_of(2)
    }

    pub(super) fn last_two(&self) -> [&Bin; 2] {
        [self.bin(self.count - 2), self.bin(self.count - 1)]
    }

    /// Judges what is left.
    pub(super) fn finish(&mut self, hits: &mut Hits) {
        for _ in self.count..self.count.next_multiple_of(BATCH) + BATCH {
            *self.next_bin() = Bin::EMPTY;
            self.take_in(hits);
        }
    }

    fn bin(&self, number: usize) -> &Bin {
        &self.bins[number % HELD]
    }

    /// A subject's counts and its exposure.
    #[inline]
    fn light(&self, subject: Subject, bins: Range<usize>) -> (f32, f32) {
        bins.map(|number| self.bin(number)).fold(
            (0.0, 0.0),
            |(counts, exposure), bin| match subject {
                Subject::Cell(cell) | Subject::Pulsing(cell) => {
                    (counts + bin.counts[cell], exposure + bin.total)
                }
                Subject::Board => (counts + bin.total, exposure + bin.frames),
            },
        )
    }

    fn group_light(&self, subject: Subject, group: usize) -> (f32, f32) {
        self.light(subject, group * GROUP..(group + 1) * GROUP)
    }

    /// In counts for each unit of exposure.
    fn sky(&self, subject: Subject, sides: Sides) -> Sky {
        // One count more keeps a dark pixel's sky from being 0.
        let value = |(counts, exposure): (f32, f32)| (counts + 1.0) / exposure;
        sides.sky(|group| value(self.group_light(subject, group)))
    }

    /// Judges the windows that end in a batch, where a rough look shows that it is worth it.
    fn judge(&self, batch: usize, hits: &mut Hits) {
        let [before, screen, after] = [2, 0, 1].map(|next| &self.screens[(batch + next) % 3]);
        let (shares, rough) = (screen.least_means([before, after]), SCREENED * self.sigmas);
        let levels = [before, screen, after].map(|screen| screen.level);
        let (dimmest, brightest) =
            (levels.into_iter().fold(f32::MAX, f32::min), levels.into_iter().fold(0.0, f32::max));
        let mut noise = KnownNoise::new();
        if self.slots == 1 {
            let nearly = screen.bright_cells(&shares, 1, NEARLY * self.sigmas);
            nearly.into_iter().for_each(|cell| hits.near_misses[self.quabo][cell] += 1);
        }
        for width in if self.slots == 1 { 1..=2 } else { 2..=2 } {
            let windows = (batch * BATCH..(batch + 1) * BATCH)
                .map(|last| (last + 1).saturating_sub(width)..last + 1);
            for bins in windows.clone() {
                let (total, frames) = self.light(Subject::Board, bins.clone());
                if is_over(total, dimmest * frames, rough)
                    || is_over(brightest * frames, total, rough)
                {
                    hits.extend(
                        self.window(bins, true).and_then(|window| window.wide_hit(&mut noise)),
                    );
                }
            }
            for cell in screen.bright_cells(&shares, width, rough) {
                for bins in windows.clone() {
                    let (counts, total) = self.light(Subject::Cell(cell), bins.clone());
                    if is_over(counts, shares[cell] * total, rough) {
                        hits.extend(
                            self.window(bins, self.needs_both_sides)
                                .and_then(|window| window.hit_in(cell, &mut noise)),
                        );
                    }
                }
            }
        }
    }

    /// `None` if it has no sky. A board's always `needs_both_sides`, to tell it from a step.
    fn window(&self, bins: Range<usize>, needs_both_sides: bool) -> Option<Window<'_>> {
        let has_data = |group: usize| {
            let light =
                (group < self.count / GROUP).then(|| self.group_light(Subject::Board, group));
            light.is_some_and(|(total, frames)| {
                total > 0.0 && 2.0 * frames >= (GROUP as u64 * self.slots) as f32
            })
        };
        let sides = Sides::find((bins.end - 1) / GROUP, has_data, needs_both_sides)?;
        let (level, light) =
            (self.sky(Subject::Board, sides), self.light(Subject::Board, bins.clone()));
        Some(Window { scale: self, bins, sides, level, light })
    }

    /// The σ of a subject's counts for each unit of exposure, in windows of so many bins. It is the
    /// greater of that before and that after, since a star may be drifting in.
    fn noise(&self, subject: Subject, width: usize) -> f32 {
        let starts = self.count.saturating_sub(HELD)..=self.count - width;
        let lights = starts.map(|start| self.light(subject, start..start + width));
        let mut values: Vec<f32> = lights
            .filter(|light| light.1 > 0.0)
            .map(|(counts, exposure)| counts / exposure)
            .collect();
        if let Subject::Pulsing(_) = subject {
            drop_pulses(&mut values);
        }
        // In a short movie, a satellite would be in most of the longer differences.
        let lag = (values.len() / 16).clamp(width, LAG);
        let mut differences: Vec<_> =
            values.windows(lag + 1).map(|window| (window[0] - window[lag]).abs()).collect();
        let (all, length) = (differences.len(), (differences.len() * 2 / 3).max(BATCH));
        let before = noise_of(&mut differences[..length.min(all)].to_vec());
        before.max(noise_of(&mut differences[all.saturating_sub(length)..]))
    }
}

struct Window<'a> {
    scale: &'a Scale,
    bins: Range<usize>,
    sides: Sides,
    /// The board's sky, and its counts and frames.
    level: Sky,
    light: (f32, f32),
}

impl Window<'_> {
    fn hit(&self, place: Place, sigmas: f32, counts: f32) -> Hit {
        let slots =
            self.bins.start as u64 * self.scale.slots..self.bins.end as u64 * self.scale.slots;
        Hit { place, slots, sigmas, counts, is_spike: false, needs_a_witness: false }
    }

    fn counts(&self, cell: usize) -> f32 {
        self.scale.light(Subject::Cell(cell), self.bins.clone()).0
    }

    /// What a cell most likely has of the board's counts.
    fn share(&self, cell: usize) -> f32 {
        let sky = self.scale.sky(Subject::Cell(cell), self.sides);
        sky.dimmer.midpoint(sky.brighter)
    }

    fn noise(&self, subject: Subject, known: &mut KnownNoise) -> f32 {
        let width = self.bins.len();
        *known.entry((subject, width)).or_insert_with(|| self.scale.noise(subject, width))
    }

    /// If the whole board has changed.
    fn wide_hit(&self, known: &mut KnownNoise) -> Option<Hit> {
        let ((total, frames), threshold) = (self.light, self.scale.sigmas);
        let due = total.max(self.level.dimmer * frames).min(self.level.brighter * frames);
        let change = total - due;
        if change * change <= threshold * threshold * due || change.abs() < LEAST_WIDE_CHANGE * due
        {
            return None;
        }
        let (noise, step) = (self.noise(Subject::Board, known) * frames, self.level.step * frames);
        let sigmas = Expected { counts: due, noise, step }.sigmas(total);
        // A small dip is no transient by itself, and only tells how wide another board's is.
        let is_small_dip = change < 0.0 && !is_wide(sigmas, threshold);
        let is_hit =
            sigmas.abs() >= threshold && (is_small_dip || self.is_in_most_pixels(due, change));
        is_hit.then(|| self.hit(Place::Board(self.scale.quabo), sigmas, change))
    }

    /// Whether the median pixel has a fair part of the board's `change`, as under a meteor it has not.
    fn is_in_most_pixels(&self, due: f32, change: f32) -> bool {
        let in_sigmas = |cell: usize| {
            // By frames, since the board's light has the meteor's in it.
            let per_frame = |group: usize| {
                let counts = self.scale.group_light(Subject::Cell(cell), group).0;
                (counts + 1.0) / self.scale.group_light(Subject::Board, group).1
            };
            let sky = self.sides.sky(per_frame);
            let its_due = sky.dimmer.midpoint(sky.brighter) * self.light.1;
            (self.counts(cell) - its_due) / its_due.sqrt() * change.signum()
        };
        let is_used = |&cell: &usize| self.scale.is_used[cell];
        let if_even = change.abs() / (due * QUABO_PIXELS as f32).sqrt();
        let usual = median((0..QUABO_PIXELS).filter(is_used).map(in_sigmas));
        usual.is_some_and(|usual| usual >= (FAIR_PART * if_even).max(LEAST_MEDIAN_SIGMAS))
    }

    fn hit_in(&self, cell: usize, known: &mut KnownNoise) -> Option<Hit> {
        let Scale { is_trusted, slots, sigmas: threshold, quabo, .. } = *self.scale;
        let sky = self.scale.sky(Subject::Cell(cell), self.sides);
        // A pixel that stays as it is while the others dim has not flashed.
        let light = self.light.0.max(self.level.dimmer * self.light.1);
        let counts = self.counts(cell);
        let mut against = |subject, share: f32, step: f32| {
            let due = share * light;
            // What photon noise explains is not worth measuring.
            if !is_over(counts, due, threshold) {
                return None;
            }
            let (noise, step) = (self.noise(subject, known) * light, step * light);
            let sigmas = Expected { counts: due, noise, step }.sigmas(counts);
            (sigmas >= threshold).then_some((sigmas, counts - due))
        };
        let alone = against(Subject::Cell(cell), sky.brighter, sky.step);
        // In a train, the other pulses pass for its sky and its noise.
        let may_be_in_train = alone.is_none() && slots <= PULSE_SLOTS;
        let in_train = may_be_in_train.then(|| against(Subject::Pulsing(cell), sky.dimmer, 0.0));
        let (sigmas, excess) = alone.or(in_train.flatten())?;

        let beside = neighbours(cell).map(|other| (self.counts(other), self.share(other) * light));
        let is_one_frame = self.bins.len() == 1 && slots == 1;
        let is_spike = is_one_frame && is_alone(excess, beside.filter(|other| other.0 > 0.0));
        let hit = self.hit(Place::Pixel(bin::place(quabo, cell)), sigmas, excess);
        Some(Hit { is_spike, needs_a_witness: alone.is_none() && !is_trusted[cell], ..hit })
    }
}
