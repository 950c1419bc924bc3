//! Which files a data store should have. A file's name changes with what it holds, so that a
//! listing tells whether the store is up to date.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::epoch::leap_seconds;
use crate::events::Summary;
use crate::sky::{Observation, Place};
use crate::time::{SECOND_NS, TimeSpan, Timestamp};
use crate::verdict::Grade;

/// What the list of nights keeps of an observation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ListedObservation {
    #[serde(flatten)]
    pub(super) place: Place,
    pub(super) target: Option<String>,
    pub(super) start: Timestamp,
    pub(super) end: Timestamp,
    pub(super) good_us: i64,
    /// A hash of all that its showers follow from.
    basis: String,
}

impl ListedObservation {
    pub fn all(events: &Summary) -> Vec<Self> {
        let Some(sky) = events.sky.as_ref().filter(|sky| !sky.observations.is_empty()) else {
            return Vec::new();
        };
        let basis = format!("{:016x}", xxh3_64(&serde_json::to_vec(events).unwrap_or_default()));
        let listed = |observation: &Observation| {
            let good_time = observation.intervals();
            let (start, end) = good_time.iter().reduce(TimeSpan::hull).unwrap_or_default().ends();
            let (place, target) = (observation.place, observation.target.clone());
            let leaps = good_time.iter().map(|it| leap_seconds(it.end) - leap_seconds(it.start));
            let good_us = (good_time.ns() + leaps.sum::<i64>() * SECOND_NS) / 1000;
            Self { place, target, start, end, good_us, basis: basis.clone() }
        };
        sky.observations.iter().map(listed).collect()
    }
}

/// One observation in a data store.
pub struct Listed<'a> {
    pub run: &'a str,
    /// Its position among those of its run.
    pub number: usize,
    pub(super) id: i64,
    pub(super) quality: i64,
    pub(super) observation: &'a ListedObservation,
}

impl Listed<'_> {
    pub fn file_name(&self) -> String {
        let hash = xxh3_64(format!("{} {}", self.observation.basis, self.quality).as_bytes());
        format!("obs_{}_{:08x}.fits", self.id, hash >> 32)
    }
}

#[derive(Default)]
pub struct DataStore<'a> {
    pub observations: Vec<Listed<'a>>,
    ids: BTreeSet<i64>,
}

impl<'a> DataStore<'a> {
    pub const FOLDER: &'static str = "dl3";

    /// An observation's number is the Unix second of its start, or the next that is free.
    pub fn add(&mut self, run: &'a str, verdict: Grade, observations: &'a [ListedObservation]) {
        let quality = match verdict {
            Grade::Good => 0,
            Grade::Mixed | Grade::Unknown => 1,
            Grade::Bad => 2,
        };
        for (number, observation) in observations.iter().enumerate() {
            let mut id = observation.start.0 / SECOND_NS;
            while !self.ids.insert(id) {
                id += 1;
            }
            self.observations.push(Listed { run, number, id, quality, observation });
        }
    }

    /// Whether `name` is one that [`Listed::file_name`] gives, and not a file of someone else's.
    pub fn is_events_file(name: &str) -> bool {
        let parts = name.strip_prefix("obs_").and_then(|name| name.strip_suffix(".fits"));
        parts.and_then(|parts| parts.split_once('_')).is_some_and(|(id, hash)| {
            id.parse::<u64>().is_ok() && hash.len() == 8 && u32::from_str_radix(hash, 16).is_ok()
        })
    }
}
