//! What is kept of each frame after the first pass.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::Result;
use crate::header::Header;
use crate::io::Source;
use crate::quality::FrameStats;
use crate::stream::{Frames, is_blank};
use crate::time::{FrameTime, SECOND_NS, TAI_WRAP_NS, TimeSource, host_lag_ns};
use crate::workers::{Job, Pass};

/// The first pass over pulse heights.
#[derive(Serialize, Deserialize)]
pub struct ListingTriggers;

impl<S: Source> Pass<S> for ListingTriggers {
    const NAME: &str = "triggers";
    type Task = Range<u64>;
    type Done = (Triggers, FrameStats);

    async fn run(&self, job: &Job<'_, S>, frames: Range<u64>) -> Result<Self::Done> {
        let (mut triggers, mut stats) = (Triggers::default(), FrameStats::default());
        let add = |first, batch: &Frames| {
            triggers.add(first, batch);
            stats.add(first, batch);
        };
        job.each_batch(frames, add).await?;
        Ok((triggers, stats))
    }
}

/// A frame that has a time.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Trigger {
    pub unix_ns: i64,
    /// The least of its quabos'.
    pub host_ns: i64,
    pub frame: u32,
    pub source: TimeSource,
    /// How far a host that has jumped has taken `unix_ns` from the board's own second.
    pub seconds_ahead: i8,
    pub present: Quabos,
    /// The quabos of `present` whose pixels are not all zero.
    pub with_data: Quabos,
}

/// A set of a module's quabos.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Quabos(u8);

impl Quabos {
    pub(super) fn has(self, quabo: usize) -> bool {
        self.0 >> quabo & 1 == 1
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub(super) fn add(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl FromIterator<usize> for Quabos {
    fn from_iter<I: IntoIterator<Item = usize>>(quabos: I) -> Self {
        Self(quabos.into_iter().map(|quabo| 1 << quabo).sum())
    }
}

/// The triggers of some frames. They join in any order.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Triggers {
    pub(super) timed: Vec<Trigger>,
    pub(super) frames: u64,
    /// A hash of all that events are made from, so the same for PFF and for any store of it.
    pub(super) hash: u64,
}

impl Triggers {
    /// Adds a batch that starts at frame `first`.
    pub fn add(&mut self, first: u64, batch: &Frames) {
        self.frames += batch.headers.len() as u64;
        for ((frame, time), (header, image)) in (first..).zip(&batch.times).zip(batch.iter()) {
            let Some(unix_ns) = time.known() else { continue };
            let present = || header.quabos().filter(|&quabo| header.packets[quabo].is_present());
            let has_data = |&quabo: &usize| !is_blank(batch.product, image, quabo);
            let host_ns = present().map(|quabo| header.packets[quabo].host_ns()).min();
            let trigger = Trigger {
                unix_ns,
                host_ns: host_ns.unwrap_or(unix_ns),
                // `EventIndex::new` refuses a stream for which this wraps.
                frame: frame as u32,
                source: time.source,
                seconds_ahead: seconds_ahead(header, *time).unwrap_or(0),
                present: present().collect(),
                with_data: present().filter(has_data).collect(),
            };
            let facts = [frame as i64, unix_ns, trigger.host_ns, trigger.present.0.into()];
            let seed = xxh3_64_with_seed(bytemuck::cast_slice(&facts), time.source as u64);
            self.hash = self.hash.wrapping_add(xxh3_64_with_seed(image, seed));
            self.timed.push(trigger);
        }
    }

    /// The hashes of any batches add up to that of all.
    pub(crate) fn hash_of(first: u64, batch: &Frames) -> u64 {
        let mut triggers = Self::default();
        triggers.add(first, batch);
        triggers.hash
    }

    pub fn join(&mut self, other: Self) {
        self.timed.extend(other.timed);
        self.frames += other.frames;
        self.hash = self.hash.wrapping_add(other.hash);
    }
}

/// By `pkt_tai`, if that names a second near `time` and has not been used for it.
fn seconds_ahead(header: &Header, time: FrameTime) -> Option<i8> {
    let packet = header.first_present().filter(|_| time.source == TimeSource::Offset)?;
    let ahead_ns = host_lag_ns(packet) - (packet.host_ns() - time.unix_ns);
    let nearest_ns = (ahead_ns + TAI_WRAP_NS / 2).rem_euclid(TAI_WRAP_NS) - TAI_WRAP_NS / 2;
    (nearest_ns / SECOND_NS).try_into().ok()
}
