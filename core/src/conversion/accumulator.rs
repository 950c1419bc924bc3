//! What the stages learn from their tasks, beyond the objects that those store.

use std::collections::{BTreeMap, BTreeSet};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::baseline::{Focus, Sample};
use crate::pff::FileIndex;
use crate::plan::{Learned, Outcome, Task};
use crate::quality::{Survey, Tally};
use crate::{Error, Result};

/// What one stage has learned so far.
pub trait Accumulator: Default + Serialize + DeserializeOwned + Send {
    /// What it is kept under; `None` if there is nothing to keep.
    const NAME: Option<&str> = None;

    /// Takes in what came of some tasks, in any order.
    fn learn(&mut self, _learned: Learned) {}
}

impl Accumulator for () {}

/// The true index of some files, by their position.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Scanning(pub BTreeMap<usize, FileIndex>);

impl Accumulator for Scanning {
    const NAME: Option<&str> = Some("scan");

    fn learn(&mut self, learned: Learned) {
        for outcome in learned.outcomes {
            if let Outcome::Scanned { file, index } = outcome {
                self.0.insert(file, index);
            }
        }
    }
}

/// One pass over the frames behind a baseline.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Sampling {
    pub focus: Focus,
    /// The first frame of each part that is in the sample.
    pub done: BTreeSet<u64>,
    pub sample: Sample,
}

impl Accumulator for Sampling {
    const NAME: Option<&str> = Some("sample");

    fn learn(&mut self, learned: Learned) {
        for task in learned.tasks {
            if let Task::Sample { frames, .. } = task {
                self.done.insert(frames.start);
            }
        }
        for outcome in learned.outcomes {
            if let Outcome::Sampled(part) = outcome {
                self.sample.merge(part);
            }
        }
    }
}

/// What has been counted of a stream's frames.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Tallies {
    /// The tally of each task's frames, by the first of them.
    by_task: BTreeMap<u64, Tally>,
    pub survey: Survey,
}

impl Accumulator for Tallies {
    const NAME: Option<&str> = Some("counts");

    fn learn(&mut self, learned: Learned) {
        self.survey.merge(learned.survey);
        for outcome in learned.outcomes {
            if let Outcome::Counted { first, tally } = outcome {
                self.by_task.insert(first, tally);
            }
        }
    }
}

impl Tallies {
    pub(super) fn has(&self, first: u64) -> bool {
        self.by_task.contains_key(&first)
    }

    /// The tally of all `frames`, of which each task took `task_frames`.
    pub(super) fn total(&self, frames: u64, task_frames: u64) -> Result<Tally> {
        let mut total = Tally::default();
        for first in (0..frames).step_by(task_frames as usize) {
            let uncounted = || Error::Internal(format!("no task counted frame {first}"));
            total.join(self.by_task.get(&first).ok_or_else(uncounted)?);
        }
        Ok(total)
    }
}
