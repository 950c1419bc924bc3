//! What a full pass over the headers tells an observer: lost packets and gaps.

use serde::{Deserialize, Serialize};

use super::rules::gaps::Gaps;
use super::rules::rates::Course;
use super::survey::Step;
use super::{Finding, Survey, Tally};
use crate::Product;
use crate::limits::LISTED_FAULTS;
use crate::stream::Frames;
use crate::time::iso;

/// A pause between two frames.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Gap {
    /// The frame after it.
    pub frame: u64,
    /// When it began.
    pub start: String,
    /// How long it was.
    pub seconds: f64,
}

/// What a pass has counted of some consecutive frames.
#[derive(Default, Serialize, Deserialize)]
pub struct FrameStats {
    pub(crate) tally: Tally,
    pub(crate) survey: Survey,
}

impl FrameStats {
    /// Adds the next frames, which start at frame `first`.
    pub(crate) fn add(&mut self, first: u64, frames: &Frames) {
        self.tally.add(frames);
        self.survey.add(first, frames);
    }

    /// Adds those of the frames that come next.
    pub(crate) fn join(&mut self, next: Self) {
        self.tally.join(&next.tally);
        self.survey.merge(next.survey);
    }
}

impl From<FrameStats> for Health {
    fn from(FrameStats { tally, survey }: FrameStats) -> Self {
        Self { tally, survey, ..Self::default() }
    }
}

/// A stream's frames, seen in order.
#[derive(Debug, Clone, Default, Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Health {
    /// Packets that arrived, by quabo.
    pub packets_received: [u64; 4],
    /// Packets that `pkt_num` skipped, by quabo.
    pub packets_lost: [u64; 4],
    /// Times that `pkt_num` repeated or went back, by quabo.
    pub counter_restarts: [u64; 4],
    /// The median step between frames, to about 5%.
    pub typical_step_seconds: Option<f64>,
    /// Pauses of over 1.5 typical steps in a movie, or in which 30 triggers were due.
    pub gap_count: u64,
    /// Their total length.
    pub gap_seconds: f64,
    /// The longest of them, in order.
    pub gaps: Vec<Gap>,
    /// Missing quabos, clocks and the time span.
    #[serde(skip)]
    pub tally: Tally,
    #[serde(skip)]
    pub(crate) survey: Survey,
    #[serde(skip)]
    gap_findings: Vec<Finding>,
}

impl Health {
    /// Adds the frames that come next.
    pub fn add(&mut self, frames: &Frames) {
        self.add_from(self.survey.frames(), frames);
        self.copy_packets();
    }

    /// Adds the next frames of a part of the stream. They start at frame `first`.
    pub(crate) fn add_from(&mut self, first: u64, frames: &Frames) {
        self.tally.add(frames);
        self.survey.add(first, frames);
    }

    /// Judges the steps. Call it after the last frame.
    pub fn finish(&mut self, product: Product) {
        let steps = &self.survey.steps;
        let mut gaps = Gaps::find(product, steps, &Course::new(&self.survey.timeline));
        self.typical_step_seconds = steps.typical_ns().map(|ns| ns as f64 / 1e9);
        (self.gap_count, self.gap_seconds) = (gaps.count, gaps.total_ns as f64 / 1e9);
        self.gap_findings = gaps.judged().0;
        gaps.listed.truncate(LISTED_FAULTS);
        gaps.listed.sort_by_key(Step::frame);
        let gap = |step: &Step| Gap {
            frame: step.frame(),
            start: iso(step.from_ns),
            seconds: step.length_ns as f64 / 1e9,
        };
        self.gaps = gaps.listed.iter().map(gap).collect();
        self.copy_packets();
    }

    fn copy_packets(&mut self) {
        let packets = &self.survey.packets;
        (self.packets_received, self.packets_lost) = (packets.received, packets.lost);
        self.counter_restarts = packets.restarts;
    }
}
