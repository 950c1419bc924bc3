//! The chosen frames in the order of their times, without holding all of those times.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use serde_json::{Value, json};

use super::cut::Cut;
use crate::Result;
use crate::io::Source;
use crate::statistics::median;
use crate::store::{Store, TimeReader};

/// Steps between frames that decide what a gap is. Of a longer stream, every nth is taken.
const MOST_STEPS: u64 = 1 << 20;
/// panoseti_analysis's rule: a movie's gap is over this many usual steps,
const MOVIE_STEPS: f64 = 4.0;
/// and one between triggers is this many median deviations over the usual step.
const DEVIATIONS: f64 = 10.0;
/// It calls a store suspect if a movie steps back by over this many usual steps,
const SUSPECT_MOVIE_STEPS: f64 = 1000.0;
/// or triggers by over this.
const SUSPECT_TRIGGER_NS: f64 = 1e9;

/// A stable sort. A block of times is read only once its earliest is due.
pub(super) struct Sorted<'a, S> {
    times: TimeReader<'a, S>,
    cut: &'a Cut,
    /// The blocks not yet read, the earliest last.
    blocks: Vec<(i64, Range<u64>)>,
    /// Times, each with its frame in the source.
    waiting: BinaryHeap<Reverse<(i64, u64)>>,
}

impl<'a, S: Source> Sorted<'a, S> {
    pub(super) fn new(source: &'a S, store: &'a Store, cut: &'a Cut) -> Result<Self> {
        let mut blocks = cut.blocks.clone();
        blocks.sort_by_key(|(earliest, _)| Reverse(*earliest));
        Ok(Self { times: TimeReader::new(source, store)?, cut, blocks, waiting: BinaryHeap::new() })
    }

    /// The next frame's time, and its number in the source.
    pub(super) async fn next(&mut self) -> Result<Option<(i64, u64)>> {
        while let Some((_, block)) = self.blocks.pop_if(|(earliest, _)| {
            self.waiting.peek().is_none_or(|Reverse((next, _))| *earliest <= *next)
        }) {
            for (frame, time) in block.clone().zip(self.times.read(block).await?) {
                let chosen = time.unix_ns.filter(|_| self.cut.filter.takes(time.unix_ns));
                self.waiting.extend(chosen.map(|unix_ns| Reverse((unix_ns, frame))));
            }
        }
        Ok(self.waiting.pop().map(|Reverse(next)| next))
    }
}

/// Returns the mean of the two middle values for an even count, and 0 for none.
fn numpy_median(values: &[f64]) -> f64 {
    let (upper, lower) = (median(values), median(values.iter().map(Reverse)));
    upper.zip(lower).map_or(0.0, |(upper, Reverse(lower))| upper.midpoint(*lower))
}

/// What panoseti_analysis records of a store's times.
#[derive(Clone, Default)]
pub(super) struct TimeCheck {
    /// A longer step is a gap; 0 if all frames are at one moment.
    threshold_ns: i64,
    pub is_suspect: bool,
    duplicates: u64,
    pub longest_step_ns: i64,
    /// These two follow the times as they are written, once the threshold is known.
    gaps: u64,
    last_ns: Option<i64>,
}

impl TimeCheck {
    pub(super) async fn read(source: &impl Source, store: &Store, cut: &Cut) -> Result<Self> {
        let (mut check, mut sorted) = (Self::default(), Sorted::new(source, store, cut)?);
        let every = cut.frames.div_ceil(MOST_STEPS);
        let (mut steps, mut seen, mut last) = (Vec::new(), 0_u64, None);
        while let Some((unix_ns, _)) = sorted.next().await? {
            let Some(step) = last.replace(unix_ns).map(|last| unix_ns - last) else { continue };
            if step > 0 && seen.is_multiple_of(every) {
                steps.push(step as f64);
            }
            seen += u64::from(step > 0);
            check.duplicates += u64::from(step == 0);
            check.longest_step_ns = check.longest_step_ns.max(step);
        }
        let usual = numpy_median(&steps);
        let (threshold, suspect_ns) = if store.product.is_movie() {
            (MOVIE_STEPS * usual, SUSPECT_MOVIE_STEPS * usual)
        } else {
            steps.iter_mut().for_each(|step| *step = (*step - usual).abs());
            (usual + DEVIATIONS * numpy_median(&steps), SUSPECT_TRIGGER_NS)
        };
        let is_suspect = cut.longest_step_back_ns as f64 > suspect_ns;
        Ok(Self { threshold_ns: threshold as i64, is_suspect, ..check })
    }

    /// Adds the next of the sorted times.
    pub(super) fn add(&mut self, unix_ns: i64) {
        let step = self.last_ns.replace(unix_ns).map_or(0, |last| unix_ns - last);
        self.gaps += u64::from(step > self.threshold_ns);
    }

    pub(super) fn attribute(&self, cut: &Cut) -> Value {
        let status = if self.is_suspect {
            "suspect"
        } else if cut.backward_steps > 0 {
            "repaired"
        } else if self.duplicates + self.gaps > 0 {
            "flagged"
        } else {
            "clean"
        };
        let span = cut.extremes.unwrap_or_default();
        json!({
            "status": status,
            "monotonic": true,
            "n_frames": cut.frames,
            "n_nonmonotonic": cut.backward_steps,
            "n_duplicates": self.duplicates,
            "max_gap_ns": self.longest_step_ns,
            "n_gaps_over_threshold": self.gaps,
            "gap_threshold_ns": self.threshold_ns,
            "t_start_ns": span.start,
            "t_end_ns": span.end,
        })
    }
}
