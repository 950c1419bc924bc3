//! Frames counted in bins of time, which widen as far as it takes to keep them few.

use serde::{Deserialize, Serialize};

use crate::time::{FrameTime, TimeSource};

/// The narrowest bin is 2²⁸ ns, about a quarter of a second.
const FINEST_BITS: u32 = 28;
/// Only bins with frames count.
const MOST_BINS: usize = 4096;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(in crate::quality) struct Bin {
    pub earliest_ns: i64,
    pub latest_ns: i64,
    pub first_frame: u64,
    pub last_frame: u64,
    pub frames: u64,
    /// Those of them that are of the same shower as the frame before.
    pub repeats: u64,
    /// Triggers, by the quabo that they came from or were brightest in.
    pub by_quabo: [u32; 4],
    /// Frames with the time sources `Offset` and `Host`.
    pub unlocked: [u32; 2],
}

impl Bin {
    /// At one frame, with nothing counted yet.
    #[inline]
    fn at(frame: u64, ns: i64) -> Self {
        let (first_frame, last_frame) = (frame, frame);
        Self { earliest_ns: ns, latest_ns: ns, first_frame, last_frame, ..Self::default() }
    }

    #[inline]
    pub(in crate::quality) fn absorb(&mut self, other: &Self) {
        self.earliest_ns = self.earliest_ns.min(other.earliest_ns);
        self.latest_ns = self.latest_ns.max(other.latest_ns);
        self.first_frame = self.first_frame.min(other.first_frame);
        self.last_frame = self.last_frame.max(other.last_frame);
        self.frames += other.frames;
        self.repeats += other.repeats;
        let counts = self.by_quabo.iter_mut().zip(other.by_quabo);
        counts.for_each(|(sum, more)| *sum = sum.saturating_add(more));
        let counts = self.unlocked.iter_mut().zip(other.unlocked);
        counts.for_each(|(sum, more)| *sum = sum.saturating_add(more));
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(in crate::quality) struct Timeline {
    doublings: u32,
    /// In any order and with repeats, until it is tidied.
    bins: Vec<Bin>,
}

impl Timeline {
    #[inline]
    pub(in crate::quality) fn add(&mut self, frame: u64, time: FrameTime, quabo: Option<usize>) {
        let by_quabo = std::array::from_fn(|its| u32::from(quabo == Some(its)));
        let unlocked = [TimeSource::Offset, TimeSource::Host].map(|s| u32::from(time.source == s));
        self.push(Bin { frames: 1, by_quabo, unlocked, ..Bin::at(frame, time.unix_ns) });
    }

    pub(super) fn mark_repeat(&mut self, frame: u64, unix_ns: i64) {
        self.push(Bin { repeats: 1, ..Bin::at(frame, unix_ns) });
    }

    #[inline]
    fn push(&mut self, bin: Bin) {
        let bits = FINEST_BITS + self.doublings;
        match self.bins.last_mut() {
            Some(last) if last.earliest_ns >> bits == bin.earliest_ns >> bits => last.absorb(&bin),
            _ => self.bins.push(bin),
        }
        if self.bins.len() > MOST_BINS + MOST_BINS / 2 {
            self.tidy();
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.doublings = self.doublings.max(other.doublings);
        other.bins.into_iter().for_each(|bin| self.push(bin));
    }

    fn tidy(&mut self) {
        self.bins.sort_by_key(|bin| bin.earliest_ns);
        loop {
            let bits = FINEST_BITS + self.doublings;
            self.bins.dedup_by(|later, kept| {
                let is_same = later.earliest_ns >> bits == kept.earliest_ns >> bits;
                is_same.then(|| kept.absorb(later)).is_some()
            });
            if self.bins.len() <= MOST_BINS {
                return;
            }
            self.doublings += 1;
        }
    }

    /// The bins' width, and those that have frames, in order.
    pub(in crate::quality) fn finished(&self) -> (i64, Vec<Bin>) {
        let mut tidy = self.clone();
        tidy.tidy();
        (1 << (FINEST_BITS + tidy.doublings), tidy.bins)
    }
}
