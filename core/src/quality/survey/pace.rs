//! How fast the sky's triggers come. Exact times are held only until their block is whole, and
//! blocks go by frame numbers, so the result does not depend on how the frames were shared out.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::steps::{JUMP_NS, ONE_SHOWER_NS};
use crate::pff::Header;
use crate::quality::periodic::{self, Effort, Train};
use crate::quality::rate_segments::{self, RateSegment};
use crate::stream::Frames;
use crate::time::{FrameTime, TimeSource};

const BLOCK_FRAMES: u64 = 4096;
/// The packets of one shower reach the host within this.
const ONE_SHOWER_AT_THE_HOST_NS: i64 = 1_000_000;
/// This finds the pulses that could change a rate. The first and last blocks get a longer look.
const QUICK: Effort = Effort { every: 61, reach: 16 };
const LONGER: Effort = Effort { every: 13, reach: 256 };

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(in crate::quality) struct Pace {
    /// The frames so far of each block that is not yet whole.
    open: BTreeMap<u64, Vec<Mark>>,
    pub rate_segments: Vec<RateSegment>,
    /// Each train's period, and its first and last time and its pulses.
    pub trains: Vec<(f64, RateSegment)>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Mark {
    frame: u64,
    unix_ns: Option<i64>,
    /// The quabo and the host's time of a ph256 frame whose board is not locked to the others.
    unlocked: Option<(u8, i64)>,
}

impl Mark {
    #[inline]
    fn new(frame: u64, header: &Header, time: FrameTime) -> Self {
        let quabo = header.quabo_num.filter(|_| time.source != TimeSource::Locked);
        let unlocked = quabo.map(|quabo| (quabo, header.packets[usize::from(quabo)].host_ns()));
        Self { frame, unix_ns: time.known(), unlocked }
    }
}

impl Pace {
    pub(super) fn add(&mut self, first: u64, batch: &Frames) {
        let (mut frame, end) = (first, first + batch.headers.len() as u64);
        while frame < end {
            let block_end = end.min((frame + 1).next_multiple_of(BLOCK_FRAMES));
            let mark = |frame| {
                let at = (frame - first) as usize;
                Mark::new(frame, &batch.headers[at], batch.times[at])
            };
            self.add_to_block(frame / BLOCK_FRAMES, (frame..block_end).map(mark));
            frame = block_end;
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.rate_segments.extend(other.rate_segments);
        self.trains.extend(other.trains);
        other.open.into_iter().for_each(|(block, marks)| self.add_to_block(block, marks));
    }

    /// With the last block too.
    pub(in crate::quality) fn finished(&self) -> Self {
        let mut pace = Self { open: BTreeMap::new(), ..self.clone() };
        self.open.iter().for_each(|(&block, marks)| pace.close(block, marks.clone()));
        pace
    }

    fn add_to_block(&mut self, block: u64, marks: impl IntoIterator<Item = Mark>) {
        let so_far = self.open.entry(block).or_default();
        so_far.extend(marks);
        if so_far.len() as u64 >= BLOCK_FRAMES {
            let marks = self.open.remove(&block).unwrap_or_default();
            self.close(block, marks);
        }
    }

    fn close(&mut self, block: u64, mut marks: Vec<Mark>) {
        marks.sort_by_key(|mark| mark.frame);
        for times in shower_times(&marks).chunk_by(|before, after| after - before < JUMP_NS) {
            let mut is_sky = vec![true; times.len()];
            for train in trains(times, block == 0 || marks.len() < BLOCK_FRAMES as usize) {
                train.members.iter().for_each(|&member| is_sky[member] = false);
                let pulses = train.members.len();
                let (start_ns, end_ns) =
                    (times[train.members[0]], times[train.members[pulses - 1]]);
                let whole = RateSegment { start_ns, end_ns, triggers: pulses as f64 };
                self.trains.push((train.period_ns, whole));
            }
            let (mut points, mut count) = (Vec::with_capacity(times.len()), 0.0);
            for (at, &ns) in times.iter().enumerate() {
                if is_sky[at] || at == 0 || at + 1 == times.len() {
                    count += f64::from(is_sky[at]);
                    points.push((ns, count));
                }
            }
            self.rate_segments.extend(rate_segments::fit(&points));
        }
    }
}

/// Where there is one train, pauses may have cut off others that are too short for a quick look.
fn trains(times: &[i64], is_at_an_end: bool) -> Vec<Train> {
    if periodic::trains(times, if is_at_an_end { LONGER } else { QUICK }).is_empty() {
        return Vec::new();
    }
    periodic::trains(times, periodic::THOROUGH)
}

/// One time for each shower, however many frames it made; rising.
fn shower_times(marks: &[Mark]) -> Vec<i64> {
    let mut times = Vec::with_capacity(marks.len());
    let (mut began_ns, mut quabos) = (0, 0_u8);
    for mark in marks {
        if let Some((quabo, host_ns)) = mark.unlocked {
            if (host_ns - began_ns).abs() <= ONE_SHOWER_AT_THE_HOST_NS && quabos >> quabo & 1 == 0 {
                quabos |= 1 << quabo;
                continue;
            }
            (began_ns, quabos) = (host_ns, 1 << quabo);
        }
        times.extend(mark.unix_ns);
    }
    // This sort is the quicker for what is nearly in order.
    times.sort();
    times.dedup_by(|later, kept| *later - *kept <= ONE_SHOWER_NS);
    times
}
