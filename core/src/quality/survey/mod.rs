//! What one pass over a stream keeps for its findings.
//!
//! Surveys of any parts merge, in any order, into the same whole, and stay small however long
//! the stream is. So findings do not depend on the shards, the workers or a resume.

mod greatest;
mod light;
mod pace;
mod pedestal;
mod pulses;
mod showers;
mod steps;
mod timeline;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(super) use light::Light;
pub(crate) use light::looked_at;
use pace::Mark;
pub(super) use pace::Pace;
pub(super) use pulses::{MOST_LIT, PulseSurvey};
pub(super) use steps::{JUMP_NS, Step, Steps};
pub(super) use timeline::{Bin, Stamp, Timeline};

use crate::Product;
use crate::pff::Header;
use crate::stream::Frames;
use crate::time::TimeSource;

/// `pkt_num` has 16 bits.
const COUNTER_WRAP: i64 = 1 << 16;
const HALF_SECOND_NS: i64 = 500_000_000;

/// By quabo.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Packets {
    pub received: [u64; 4],
    pub lost: [u64; 4],
    pub restarts: [u64; 4],
}

/// The facts of some frames of one stream.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Survey {
    pub(super) packets: Packets,
    pub(super) steps: Steps,
    pub(super) timeline: Timeline,
    pub(super) pulses: PulseSurvey,
    /// For pulse heights.
    product: Option<Product>,
    showers: showers::Showers,
    pace: Pace,
    /// Locked frames that are over half a second ahead of their host's clock, and behind it.
    pub(super) off_by_a_second: [u64; 2],
    /// The most by which a frame is earlier than any frame before it.
    pub(super) disorder_ns: i64,
    /// Each unbroken stretch of the frames, by its first.
    stretches: BTreeMap<u64, Edges>,
}

/// What it takes to join consecutive frames to those before and after.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Edges {
    end: u64,
    /// The number and time of its first frame with a time, and the time of its last.
    times: Option<((u64, i64), i64)>,
    /// Its earliest and its latest time.
    extremes: Option<(i64, i64)>,
    /// Each quabo's first and last `pkt_num`.
    counters: [Option<(i64, i64)>; 4],
}

impl Survey {
    /// Adds a batch that starts at frame `first`. If a movie's comes without its pixels,
    /// `add_light` makes up for them.
    pub fn add(&mut self, first: u64, batch: &Frames) {
        let mut stretch = Edges { end: first + batch.headers.len() as u64, ..Edges::default() };
        let pixels = batch.pixels.len() == batch.headers.len() * batch.product.image_bytes();
        let has_pulses = pixels && !batch.product.is_movie();
        let mut images = batch.pixels.chunks_exact(batch.product.image_bytes());
        for ((frame, header), time) in (first..).zip(&batch.headers).zip(&batch.times) {
            let mut with_data = [false; 4];
            for quabo in present(header) {
                self.packets.received[quabo] += 1;
                let number = header.packets[quabo].pkt_num;
                self.packets.follow(quabo, &mut stretch.counters[quabo], (number, number));
                with_data[quabo] = true;
            }
            let mut brightest = None;
            if let Some(image) = has_pulses.then(|| images.next()).flatten() {
                brightest = self.pulses.add(batch.product, frame, image, &mut with_data);
                let mark = Mark::new(frame, header, *time);
                self.pace.add(self.showers.add(batch.product, mark, image, with_data));
            } else if !batch.product.is_movie() {
                self.pace.add([Mark::new(frame, header, *time)]);
            }
            let Some((ns, quabo)) = time.known().zip(present(header).next()) else { continue };
            self.follow(&mut stretch, ((frame, ns), ns));
            self.widen(&mut stretch, (ns, ns));
            let (bin, packet) = (self.timeline.at(frame, ns), &header.packets[quabo]);
            bin.count(time.source, header.quabo_num.map(usize::from).or(brightest), with_data);
            bin.stamp(quabo, frame, *time, packet);
            if time.source == TimeSource::Locked {
                self.off_by_a_second[0] += u64::from(ns - packet.host_ns() > HALF_SECOND_NS);
                self.off_by_a_second[1] += u64::from(packet.host_ns() - ns > HALF_SECOND_NS);
            }
        }
        if !batch.product.is_movie() {
            self.product = Some(batch.product);
        } else if pixels {
            for (frames, step) in looked_at(first..stretch.end) {
                for frame in frames.step_by(step as usize) {
                    self.add_light(frame, batch, (frame - first) as usize);
                }
            }
        }
        self.join(first, stretch);
    }

    /// Adds the pixels of a movie's `frame`, which is one of [`looked_at`], and `at` in its batch.
    pub(crate) fn add_light(&mut self, frame: u64, batch: &Frames, at: usize) {
        let Some(unix_ns) = batch.times[at].known() else { return };
        let image = &batch.pixels[at * batch.product.image_bytes()..];
        let bin = self.timeline.at(frame, unix_ns);
        for quabo in present(&batch.headers[at]) {
            bin.light[quabo].absorb(Light::measure(batch.product, image, quabo));
        }
    }

    /// Adds the survey of other frames.
    pub fn merge(&mut self, other: Self) {
        add_each(&mut self.packets.received, other.packets.received);
        add_each(&mut self.packets.lost, other.packets.lost);
        add_each(&mut self.packets.restarts, other.packets.restarts);
        add_each(&mut self.off_by_a_second, other.off_by_a_second);
        self.disorder_ns = self.disorder_ns.max(other.disorder_ns);
        self.steps.merge(other.steps);
        self.timeline.merge(other.timeline);
        self.pulses.merge(other.pulses);
        self.pace.merge(other.pace);
        if let Some(product) = other.product {
            self.product = Some(product);
            self.pace.add(self.showers.merge(product, other.showers));
        }
        other.stretches.into_iter().for_each(|(first, stretch)| self.join(first, stretch));
    }

    /// Returns the rates of pulse heights, with the last frames too.
    pub(super) fn pace(&self) -> Pace {
        let mut pace = self.pace.clone();
        pace.add(self.showers.rest());
        pace.finished()
    }

    /// The frames from 0 on that it has seen without a break.
    pub fn frames(&self) -> u64 {
        self.stretches.get(&0).map_or(0, |stretch| stretch.end)
    }

    #[inline]
    fn follow(&mut self, stretch: &mut Edges, next: ((u64, i64), i64)) {
        if self.steps.follow(&mut stretch.times, next) {
            let (frame, unix_ns) = next.0;
            self.timeline.at(frame, unix_ns).repeats += 1;
        }
    }

    /// Takes in the earliest and the latest time of the frames that come next.
    #[inline]
    fn widen(&mut self, stretch: &mut Edges, next: (i64, i64)) {
        let (earliest, latest) = stretch.extremes.unwrap_or((next.0, next.0));
        self.disorder_ns = self.disorder_ns.max(latest.saturating_sub(next.0));
        stretch.extremes = Some((earliest.min(next.0), latest.max(next.1)));
    }

    fn join(&mut self, mut first: u64, mut stretch: Edges) {
        if let Some(later) = self.stretches.remove(&stretch.end) {
            self.append(&mut stretch, later);
        }
        let before = self.stretches.range(..=first).next_back();
        if let Some((&start, _)) = before.filter(|(_, earlier)| earlier.end == first) {
            let mut earlier = self.stretches.remove(&start).unwrap_or_default();
            self.append(&mut earlier, stretch);
            (first, stretch) = (start, earlier);
        }
        self.stretches.insert(first, stretch);
    }

    fn append(&mut self, stretch: &mut Edges, later: Edges) {
        stretch.end = later.end;
        later.extremes.into_iter().for_each(|extremes| self.widen(stretch, extremes));
        later.times.into_iter().for_each(|times| self.follow(stretch, times));
        for (quabo, counters) in later.counters.into_iter().enumerate() {
            let Some(next) = counters else { continue };
            self.packets.follow(quabo, &mut stretch.counters[quabo], next);
        }
    }
}

impl Packets {
    /// Counts what lies between `so_far` and `next`, each a first and a last `pkt_num`, and joins them.
    #[inline]
    fn follow(&mut self, quabo: usize, so_far: &mut Option<(i64, i64)>, next: (i64, i64)) {
        let Some((_, last)) = so_far else { return *so_far = Some(next) };
        if is_counter_restart(*last, next.0) {
            self.restarts[quabo] += 1;
        } else {
            self.lost[quabo] += (next.0 - *last).rem_euclid(COUNTER_WRAP) as u64 - 1;
        }
        *last = next.1;
    }
}

#[inline]
fn present(header: &Header) -> impl Iterator<Item = usize> {
    header.quabos().filter(|&quabo| header.packets[quabo].is_present())
}

/// Whether a packet counter has repeated or gone back: a step of over half its range is no loss.
#[inline]
pub(crate) fn is_counter_restart(before: i64, now: i64) -> bool {
    !(1..=COUNTER_WRAP / 2).contains(&(now - before).rem_euclid(COUNTER_WRAP))
}

fn add_each<const N: usize>(sums: &mut [u64; N], more: [u64; N]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}
