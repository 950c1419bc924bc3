//! How fast triggers and cosmic rays come. Exact times are held only until their block is whole, and
//! blocks go by frame numbers, so the result does not depend on how the frames were shared out.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::steps::{JUMP_NS, ONE_TRIGGER_NS};
use crate::pff::Header;
use crate::quality::periodic::{self, Effort, Train};
use crate::quality::rate_segments::{self, RateSegment};
use crate::quality::retriggers::{self, ONE_SHOWER_NS};
use crate::time::{FrameTime, TimeSource};

const BLOCK_FRAMES: u64 = 4096;
/// The packets of one shower reach the host within this.
const ONE_SHOWER_AT_THE_HOST_NS: i64 = 1_000_000;
/// This finds the pulses that could change a rate. The first and last blocks get a longer look.
const QUICK: Effort = Effort { every: 61, reach: 16 };
const LONGER: Effort = Effort { every: 13, reach: 256 };
/// Showers fall anywhere. A pixel that is the brightest in so many, and in this share of all, fakes them.
const FAKED_COUNT: usize = 16;
const FAKED_SHARE: f64 = 0.1;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(in crate::quality) struct Pace {
    /// The frames so far of each block that is not yet whole.
    open: BTreeMap<u64, Vec<Mark>>,
    /// These three leave out periodic triggers.
    pub triggers: Vec<RateSegment>,
    pub cosmic_rays: Vec<RateSegment>,
    pub faked_showers: Vec<RateSegment>,
    /// Re-triggers, and frames that repeat another.
    pub retriggers: u64,
    /// The frames that come late for the others of their shower, and the sum of their delays.
    pub late: (u64, i64),
    /// Each train's period, and its first and last time and its pulses.
    pub trains: Vec<(f64, RateSegment)>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Mark {
    pub frame: u64,
    pub unix_ns: Option<i64>,
    /// A bit for each of its quabos.
    quabos: u8,
    /// The host's time of a ph256 frame whose board is not locked to the others.
    unlocked_ns: Option<i64>,
    /// The camera's brightest pixel, if the picture is a shower's.
    pub shower_at: Option<u16>,
}

/// One trigger of the module, however many frames it made.
struct Trigger {
    unix_ns: i64,
    quabos: u8,
    shower_at: Option<u16>,
}

impl Mark {
    #[inline]
    pub(super) fn new(frame: u64, header: &Header, time: FrameTime) -> Self {
        let unlocked = header.quabo_num.filter(|_| time.source != TimeSource::Locked);
        Self {
            frame,
            unix_ns: time.known(),
            quabos: header.quabo_num.map_or(0b1111, |quabo| 1 << quabo),
            unlocked_ns: unlocked.map(|quabo| header.packets[usize::from(quabo)].host_ns()),
            shower_at: None,
        }
    }
}

impl Pace {
    #[inline]
    pub(super) fn add(&mut self, marks: impl IntoIterator<Item = Mark>) {
        for mark in marks {
            let block = mark.frame / BLOCK_FRAMES;
            let so_far = self.open.entry(block).or_default();
            so_far.push(mark);
            if so_far.len() as u64 == BLOCK_FRAMES {
                self.close(block);
            }
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.triggers.extend(other.triggers);
        self.cosmic_rays.extend(other.cosmic_rays);
        self.faked_showers.extend(other.faked_showers);
        self.retriggers += other.retriggers;
        self.late = (self.late.0 + other.late.0, self.late.1 + other.late.1);
        self.trains.extend(other.trains);
        self.add(other.open.into_values().flatten());
    }

    /// With the last block too.
    pub(super) fn finished(mut self) -> Self {
        while let Some(&block) = self.open.keys().next() {
            self.close(block);
        }
        self
    }

    fn close(&mut self, block: u64) {
        let mut marks = self.open.remove(&block).unwrap_or_default();
        marks.sort_by_key(|mark| mark.frame);
        let triggers = self.triggers_of(&marks);
        for triggers in triggers.chunk_by(|before, after| after.unix_ns - before.unix_ns < JUMP_NS)
        {
            self.count(triggers, block == 0 || marks.len() < BLOCK_FRAMES as usize);
        }
    }

    fn count(&mut self, triggers: &[Trigger], is_at_an_end: bool) {
        let times = Vec::from_iter(triggers.iter().map(|trigger| trigger.unix_ns));
        let mut is_periodic = vec![false; times.len()];
        for Train { period_ns, members } in trains(&times, is_at_an_end) {
            members.iter().for_each(|&member| is_periodic[member] = true);
            let (start_ns, end_ns) = (times[members[0]], times[members[members.len() - 1]]);
            self.trains.push((
                period_ns,
                RateSegment { start_ns, end_ns, triggers: members.len() as f64 },
            ));
        }
        let is_retrigger = retriggers::among(&times);
        self.retriggers += is_retrigger.iter().filter(|is_one| **is_one).count() as u64;
        let shower_at =
            |at: usize| triggers[at].shower_at.filter(|_| !is_periodic[at] && !is_retrigger[at]);
        let mut places = Vec::from_iter((0..times.len()).filter_map(shower_at));
        places.sort_unstable();
        let least = FAKED_COUNT.max((FAKED_SHARE * places.len() as f64) as usize);
        let faking = places.into_iter().dedup_with_count().filter(|(count, _)| *count >= least);
        let faking = Vec::from_iter(faking.map(|(_, pixel)| pixel));
        let is_faked = |at: usize| shower_at(at).map(|pixel| faking.contains(&pixel));

        self.triggers.extend(rate_of(&times, |at| !is_periodic[at]));
        self.cosmic_rays.extend(rate_of(&times, |at| is_faked(at) == Some(false)));
        self.faked_showers.extend(rate_of(&times, |at| is_faked(at) == Some(true)));
    }

    /// Joins the frames of one shower, and counts those that repeat another. They come out rising.
    fn triggers_of(&mut self, marks: &[Mark]) -> Vec<Trigger> {
        let (mut triggers, mut began_ns) = (Vec::<Trigger>::with_capacity(marks.len()), 0);
        for &Mark { unix_ns, quabos, unlocked_ns, shower_at, .. } in marks {
            let Some(unix_ns) = unix_ns else { continue };
            let trigger = Trigger { unix_ns, quabos, shower_at };
            let is_near =
                unlocked_ns.is_some_and(|ns| (ns - began_ns).abs() <= ONE_SHOWER_AT_THE_HOST_NS);
            match triggers.last_mut().filter(|last| is_near && last.quabos & quabos == 0) {
                Some(last) => last.absorb(&trigger),
                None => {
                    began_ns = unlocked_ns.unwrap_or_default();
                    triggers.push(trigger);
                }
            }
        }
        // This sort is the quicker for what is nearly in order.
        triggers.sort_by_key(|trigger| trigger.unix_ns);
        triggers.dedup_by(|later, kept| {
            let delay_ns = later.unix_ns - kept.unix_ns;
            if delay_ns > ONE_SHOWER_NS {
                return false;
            }
            if kept.quabos & later.quabos != 0 {
                self.retriggers += 1;
            } else if delay_ns > ONE_TRIGGER_NS {
                self.late = (self.late.0 + 1, self.late.1 + delay_ns);
            }
            kept.absorb(later);
            true
        });
        triggers
    }
}

impl Trigger {
    fn absorb(&mut self, other: &Self) {
        self.quabos |= other.quabos;
        self.shower_at = self.shower_at.or(other.shower_at);
    }
}

/// Fits the rate of those of `times` that are counted, from the first of all to the last.
fn rate_of(times: &[i64], is_counted: impl Fn(usize) -> bool) -> Vec<RateSegment> {
    let (mut points, mut count) = (vec![(times[0], 0.0)], f64::from(is_counted(0)));
    for (at, &ns) in times.iter().enumerate().skip(1) {
        if is_counted(at) || at + 1 == times.len() {
            count += f64::from(is_counted(at));
            points.push((ns, count));
        }
    }
    rate_segments::fit(&points)
}

/// Where there is one train, pauses may have cut off others that are too short for a quick look.
fn trains(times: &[i64], is_at_an_end: bool) -> Vec<Train> {
    if periodic::trains(times, if is_at_an_end { LONGER } else { QUICK }).is_empty() {
        return Vec::new();
    }
    periodic::trains(times, periodic::THOROUGH)
}
