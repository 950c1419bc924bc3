//! Frames counted in bins of time, which widen as far as it takes to keep them few.

use serde::{Deserialize, Serialize};

use super::Light;
use crate::pff::Packet;
use crate::time::{FrameTime, TAI_WRAP_NS, TimeSource, TimeSpan, host_lag_ns};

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
    /// The frames that are of the same shower as the frame before.
    pub repeats: u64,
    /// Triggers, by the quabo that they came from or were brightest in.
    pub by_quabo: [u32; 4],
    /// Frames with the time sources `Offset` and `Host`.
    pub unlocked: [u32; 2],
    /// The rest are by quabo. The frames in which it arrived, and was no blank trigger.
    pub with_data: [u32; 4],
    pub light: [Light; 4],
    /// Each quabo's stamp of the first frame that it timed.
    pub stamps: [Option<Stamp>; 4],
}

/// The two clocks at one frame.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(in crate::quality) struct Stamp {
    frame: u64,
    pub unix_ns: i64,
    lag_ns: i64,
    pub is_locked: bool,
}

impl Stamp {
    /// How much the host has gained on the board.
    pub(in crate::quality) fn lag_since(&self, earlier: &Self) -> i64 {
        (self.lag_ns - earlier.lag_ns + TAI_WRAP_NS / 2).rem_euclid(TAI_WRAP_NS) - TAI_WRAP_NS / 2
    }
}

impl Bin {
    /// At one frame, with nothing counted yet.
    #[inline]
    fn at(frame: u64, ns: i64) -> Self {
        let (first_frame, last_frame) = (frame, frame);
        Self { earliest_ns: ns, latest_ns: ns, first_frame, last_frame, ..Self::default() }
    }

    #[inline]
    pub(in crate::quality) fn count(
        &mut self,
        source: TimeSource,
        brightest: Option<usize>,
        with_data: [bool; 4],
    ) {
        self.frames += 1;
        add_counts(
            &mut self.by_quabo,
            std::array::from_fn(|quabo| u32::from(brightest == Some(quabo))),
        );
        let unlocked = [TimeSource::Offset, TimeSource::Host].map(|kind| u32::from(source == kind));
        add_counts(&mut self.unlocked, unlocked);
        add_counts(&mut self.with_data, with_data.map(u32::from));
    }

    #[inline]
    pub(super) fn stamp(&mut self, quabo: usize, frame: u64, time: FrameTime, packet: &Packet) {
        if time.source != TimeSource::Host
            && self.stamps[quabo].is_none_or(|stamp| frame < stamp.frame)
        {
            let (unix_ns, is_locked) = (time.unix_ns, time.source == TimeSource::Locked);
            self.stamps[quabo] =
                Some(Stamp { frame, unix_ns, lag_ns: host_lag_ns(packet), is_locked });
        }
    }

    #[inline]
    fn widen(&mut self, frames: (u64, u64), times_ns: TimeSpan) {
        self.earliest_ns = self.earliest_ns.min(times_ns.start);
        self.latest_ns = self.latest_ns.max(times_ns.end);
        self.first_frame = self.first_frame.min(frames.0);
        self.last_frame = self.last_frame.max(frames.1);
    }

    pub(in crate::quality) fn absorb(&mut self, other: &Self) {
        self.widen(
            (other.first_frame, other.last_frame),
            TimeSpan::new(other.earliest_ns, other.latest_ns),
        );
        self.frames += other.frames;
        self.repeats += other.repeats;
        add_counts(&mut self.by_quabo, other.by_quabo);
        add_counts(&mut self.unlocked, other.unlocked);
        add_counts(&mut self.with_data, other.with_data);
        for quabo in 0..4 {
            self.light[quabo].absorb(other.light[quabo]);
            let stamps = self.stamps[quabo].into_iter().chain(other.stamps[quabo]);
            self.stamps[quabo] = stamps.min_by_key(|stamp| stamp.frame);
        }
    }
}

#[inline]
fn add_counts<const N: usize>(sums: &mut [u32; N], more: [u32; N]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum = sum.saturating_add(more));
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(in crate::quality) struct Timeline {
    doublings: u32,
    /// In any order and with repeats, until it is tidied.
    bins: Vec<Bin>,
}

impl Timeline {
    /// The bin of a frame, in which to count it.
    #[inline]
    pub(in crate::quality) fn at(&mut self, frame: u64, unix_ns: i64) -> &mut Bin {
        let bits = FINEST_BITS + self.doublings;
        if self.bins.last().is_none_or(|last| last.earliest_ns >> bits != unix_ns >> bits) {
            self.push(Bin::at(frame, unix_ns));
        }
        let last = self.bins.len() - 1;
        self.bins[last].widen((frame, frame), TimeSpan::new(unix_ns, unix_ns));
        &mut self.bins[last]
    }

    fn push(&mut self, bin: Bin) {
        if self.bins.len() >= MOST_BINS + MOST_BINS / 2 {
            self.tidy();
        }
        self.bins.push(bin);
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
