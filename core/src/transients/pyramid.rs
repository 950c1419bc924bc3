//! Consecutive frames laid out in time, and searched at every scale as they come.
//!
//! Time is counted in slots of one frame's length. A gap leaves slots empty, so that what lies on
//! both sides of it is not summed, and a track goes on at its own pace.

use std::ops::Range;

use super::bin::{self, Bin, Cells};
use super::hits::Hits;
use super::movie::MovieSearch;
use super::recorded::BATCH_FRAMES;
use super::scale::Scale;
use super::when::When;
use crate::Result;
use crate::header::Header;
use crate::stream::{FrameReader, Frames, each_batch};
use crate::time::{FrameTime, TimeSource, TimeSpan};

/// A shorter pause may be the jitter of a host's clock.
const LEAST_GAP_STEPS: u64 = 8;
/// A gap leaves at most so many of the longest bins empty.
const LONGEST_GAP_BINS: u64 = 2;
/// All gaps together leave at most so many times a part's slots empty, whatever the clock does.
const MOST_GAP_PARTS: u64 = 2;
/// Bins of this fraction of the longest are kept, so that long transients need no second reading.
const KEPT_FRACTION: u64 = 32;

pub(super) struct BinPyramid<'a> {
    pub movie: &'a MovieSearch,
    pub hits: Hits,
    weights: [Cells; 4],
    /// By board, the finest first.
    scales: [Vec<Scale>; 4],
    /// By board; `None` in a gap.
    kept: [Vec<Option<Box<Bin>>>; 4],
    pub kept_slots: u64,
    first_frame: u64,
    /// Each frame's slot, and its time or else that of the frame before.
    frames: Vec<(u64, i64)>,
    /// For each batch: its first frame, its host's lag, and whether its clock is unlocked.
    clocks: Vec<(u64, i64, bool)>,
    pub slots: u64,
}

impl<'a> BinPyramid<'a> {
    pub(super) fn new(movie: &'a MovieSearch, first_frame: u64) -> Self {
        let sizes = || (0..=movie.longest_bin().ilog2()).map(|power| 1 << power);
        let scales = |quabo| sizes().map(|slots| Scale::new(quabo, slots, movie)).collect();
        Self {
            movie,
            hits: Hits::new(),
            weights: bin::weights(&movie.is_used()),
            scales: [0, 1, 2, 3].map(scales),
            kept: Default::default(),
            kept_slots: (movie.longest_bin() / KEPT_FRACTION).max(1),
            first_frame,
            frames: Vec::new(),
            clocks: Vec::new(),
            slots: 0,
        }
    }

    /// Adds the frames that come next.
    pub(super) fn add(&mut self, batch: &Frames) {
        let first_slot = self.slots;
        let lag = |(header, time): (&Header, &FrameTime)| {
            Some(header.first_present()?.host_ns().saturating_sub(time.known()?))
        };
        // The network only ever adds to it.
        let lag_ns = batch.headers.iter().zip(&batch.times).step_by(8).filter_map(lag).min();
        let is_unlocked =
            |time: &FrameTime| matches!(time.source, TimeSource::Offset | TimeSource::Host);
        let unlocked = batch.times.iter().any(is_unlocked);
        self.clocks.push((
            self.first_frame + self.frames.len() as u64,
            lag_ns.unwrap_or(0),
            unlocked,
        ));
        for time in &batch.times {
            let before_ns = self.frames.last().map_or(0, |frame| frame.1);
            let unix_ns = time.known().unwrap_or(before_ns);
            self.slots +=
                if before_ns == 0 { 0 } else { self.gap_slots(unix_ns.abs_diff(before_ns)) };
            self.frames.push((self.slots, unix_ns));
            self.slots += 1;
        }
        // A board at a time, so that its bins stay in the processor's cache.
        for quabo in 0..4 {
            let (mut next, first) = (first_slot, self.frames.len() - batch.times.len());
            for (at, (header, image)) in (first..).zip(batch.iter()) {
                let slot = self.frames[at].0;
                for next in std::mem::replace(&mut next, slot + 1)..=slot {
                    let bin = self.scales[quabo][0].next_bin();
                    if next == slot && header.packets[quabo].is_present() {
                        bin::set_to_frame(bin, batch.product, image, quabo, &self.weights[quabo]);
                    } else {
                        *bin = Bin::EMPTY;
                    }
                    self.take_in(quabo, 0);
                }
            }
        }
    }

    /// Call it after the last frame.
    pub(super) fn finish(&mut self) {
        for quabo in 0..4 {
            for level in 0..self.scales[quabo].len() {
                if !self.scales[quabo][level].is_even() {
                    *self.scales[quabo][level].next_bin() = Bin::EMPTY;
                    self.take_in(quabo, level);
                }
                self.scales[quabo][level].finish(&mut self.hits);
            }
        }
        self.scales = Default::default();
    }

    fn gap_slots(&self, pause_ns: u64) -> u64 {
        let step_ns = self.movie.step_ns as u64;
        let so_far = self.slots - self.frames.len() as u64;
        if pause_ns / LEAST_GAP_STEPS <= step_ns
            || so_far >= MOST_GAP_PARTS * self.movie.part_frames(0).end
        {
            return 0;
        }
        ((pause_ns - step_ns / 2) / step_ns).min(LONGEST_GAP_BINS * self.movie.longest_bin())
    }

    /// Takes in the next bin of a scale, and those of the coarser scales that it completes.
    fn take_in(&mut self, quabo: usize, level: usize) {
        let mut scales = &mut self.scales[quabo][level..];
        while let [scale, coarser @ ..] = scales {
            if scale.slots == self.kept_slots {
                let bin = scale.next_bin();
                self.kept[quabo].push((bin.frames > 0.0).then(|| Box::new(bin.clone())));
            }
            scale.take_in(&mut self.hits);
            let Some(next) = coarser.first_mut().filter(|_| scale.is_even()) else { return };
            let [a, b] = scale.last_two();
            bin::set_to_sum(next.next_bin(), a, b);
            scales = coarser;
        }
    }

    /// The frames that lie in `slots`.
    pub(super) fn frames_in(&self, slots: Range<u64>) -> Range<u64> {
        let frame =
            |slot| self.first_frame + self.frames.partition_point(|frame| frame.0 < slot) as u64;
        frame(slots.start)..frame(slots.end)
    }

    /// The slot and the Unix time of one of its frames.
    pub(super) fn moment(&self, frame: u64) -> (u64, i64) {
        self.frames[(frame - self.first_frame) as usize]
    }

    /// The time of one of its frames, to hold to another movie's.
    pub(super) fn when(&self, frame: u64) -> When {
        let batch = self.clocks.partition_point(|clock| clock.0 <= frame) - 1;
        let ((_, host_lag_ns, unlocked), (_, start)) = (self.clocks[batch], self.moment(frame));
        let span = TimeSpan::new(start, start.saturating_add(self.movie.step_ns));
        When { span, host_lag_ns, unlocked }
    }

    /// Each board's bins of `size` slots, which is a power of two, for these numbers of such bins.
    pub(super) async fn bins(
        &self,
        reader: &mut impl FrameReader,
        size: u64,
        numbers: Range<u64>,
    ) -> Result<Vec<[Bin; 4]>> {
        let mut bins = vec![[Bin::EMPTY; 4]; (numbers.end - numbers.start) as usize];
        let slots = numbers.start * size..numbers.end * size;
        let mut add = |slot: u64, quabo: usize, bin: &Bin| {
            bins[(slot / size - numbers.start) as usize][quabo].add(bin);
        };
        if size >= self.kept_slots {
            for slot in slots.step_by(self.kept_slots as usize) {
                for (quabo, kept) in self.kept.iter().enumerate() {
                    let bin = kept.get((slot / self.kept_slots) as usize);
                    bin.into_iter().flatten().for_each(|bin| add(slot, quabo, bin));
                }
            }
            return Ok(bins);
        }
        let mut bin = Bin::EMPTY;
        let add_batch = async |first: u64, batch: &Frames| {
            for (frame, (header, image)) in (first..).zip(batch.iter()) {
                for quabo in (0..4).filter(|&quabo| header.packets[quabo].is_present()) {
                    bin::set_to_frame(&mut bin, batch.product, image, quabo, &self.weights[quabo]);
                    add(self.moment(frame).0, quabo, &bin);
                }
            }
            Ok(())
        };
        each_batch(reader, self.movie.product, self.frames_in(slots), BATCH_FRAMES, add_batch)
            .await?;
        Ok(bins)
    }
}
