//! Every second of the run, for one stream.

use crate::quality::rate_segments::RateSegment;
use crate::quality::rules::pace::Rates;
use crate::quality::{Assessment, BadInterval, Evidence, Finding, Intervals, Reason};
use crate::time::{SECOND_NS, TimeSpan};
use crate::{Product, StreamId};

/// A stream began late or stopped early if so many triggers were due, or so many of a movie's frames.
const TRIGGERS_DUE: f64 = 10.0;
const FRAMES_DUE: i64 = 3;
/// The wait that is allowed where neither is known.
const UNKNOWN_WAIT_NS: i64 = 120 * SECOND_NS;
/// With fewer cosmic rays, or fewer frames of a movie, nothing can be told of the sky.
const LEAST_COSMIC_RAYS: f64 = 10.0;
const LEAST_FRAMES: u64 = 32;

/// The fullest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Knowledge {
    Whole,
    /// From a store that was written without the evidence.
    Partial,
    /// It has no frames.
    Empty,
    Unread,
}

pub(super) struct StreamStatus {
    pub id: StreamId,
    pub knowledge: Knowledge,
    /// The span of its own frames.
    pub span: Option<TimeSpan>,
    pub bad_intervals: Vec<BadInterval>,
    pub findings: Vec<Finding>,
    /// The usual rate of triggers. This and the next are known once the run's bad intervals are added.
    pub usual_hz: Option<f64>,
    pub cosmic_rays: Option<CosmicRays>,
    pub evidence: Evidence,
}

#[derive(Clone, Copy)]
pub(super) struct CosmicRays {
    /// So many came in so long at the clear level.
    pub clear_count: f64,
    pub clear_seconds: f64,
    /// Over its good time, if it has any.
    pub good_hz: Option<f64>,
    /// Whether it surely sees no sky at all.
    pub is_blind: bool,
}

impl CosmicRays {
    pub(super) fn clear_hz(self) -> f64 {
        self.clear_count / self.clear_seconds.max(1e-9)
    }

    pub(super) fn are_enough(self) -> bool {
        self.clear_count >= LEAST_COSMIC_RAYS
    }
}

impl StreamStatus {
    pub(super) fn new(id: StreamId, assessment: Option<&Assessment>) -> Self {
        let span = assessment.and_then(Assessment::span);
        let knowledge = match assessment {
            Some(known) if known.is_current() && span.is_some() => Knowledge::Whole,
            Some(_) if span.is_some() => Knowledge::Partial,
            _ => Knowledge::Unread,
        };
        let evidence = assessment.map(Assessment::best_evidence).unwrap_or_default();
        let findings = assessment.map(|known| known.findings.clone()).unwrap_or_default();
        Self {
            id,
            knowledge,
            span,
            bad_intervals: evidence.bad_intervals.clone(),
            findings,
            usual_hz: None,
            cosmic_rays: None,
            evidence,
        }
    }

    pub(super) fn product(&self) -> Product {
        self.id.product
    }

    pub(super) fn module(&self) -> Option<u32> {
        self.id.module
    }

    pub(super) fn telescope(&self) -> String {
        self.module().map_or("the telescope".to_owned(), |module| format!("module {module}"))
    }

    pub(super) fn shows_cosmic_rays(&self) -> bool {
        self.knowledge == Knowledge::Whole && !self.product().is_movie()
    }

    /// The rate of cosmic rays over its good time.
    pub(super) fn mean_hz(&self) -> Option<f64> {
        self.cosmic_rays?.good_hz
    }

    /// Returns the clear level, if there are the counts to tell it.
    pub(super) fn clear_hz(&self) -> Option<f64> {
        self.cosmic_rays.filter(|rays| rays.are_enough() || rays.is_blind).map(CosmicRays::clear_hz)
    }

    pub(super) fn working_share(&self) -> Option<f64> {
        (self.knowledge == Knowledge::Whole).then_some(self.evidence.working_share)
    }

    /// Whether all of it was read, and that is too little to show a sky.
    pub(super) fn is_too_short(&self) -> bool {
        match self.product().is_movie() {
            true => self.knowledge == Knowledge::Whole && self.evidence.frames < LEAST_FRAMES,
            false => self.shows_cosmic_rays() && self.clear_hz().is_none(),
        }
    }

    pub(super) fn unread(&self) -> Option<String> {
        match self.knowledge {
            Knowledge::Whole | Knowledge::Empty => None,
            Knowledge::Partial => Some("the frames behind the stores".to_owned()),
            Knowledge::Unread => Some(self.id.to_string()),
        }
    }

    pub(super) fn times_of(&self, is_wanted: impl Fn(&BadInterval) -> bool) -> Intervals {
        self.bad_intervals.iter().filter(|bad| is_wanted(bad)).collect()
    }

    pub(super) fn other_mode(&self) -> Intervals {
        self.times_of(|bad| bad.reason == Reason::OtherMode)
    }

    /// Adds `more` bad intervals with that reason, and joins all that touch.
    pub(super) fn join_bad_intervals(
        &mut self,
        reason: Reason,
        more: impl IntoIterator<Item = TimeSpan>,
    ) {
        let all = Intervals::new(self.times_of(|bad| bad.reason == reason).iter().chain(more));
        self.bad_intervals.retain(|bad| bad.reason != reason);
        self.bad_intervals.extend(all.iter().map(|span| BadInterval::new(reason, span)));
    }

    /// For its next frame, if it has any and its pace is known.
    pub(super) fn longest_wait_ns(&self) -> Option<i64> {
        let of_movie =
            self.span.filter(|_| self.product().is_movie()).map(|_| self.evidence.step_ns);
        self.usual_hz.map(|hz| (1e9 * TRIGGERS_DUE / hz) as i64).or(of_movie)
    }

    /// The most of one quabo.
    pub(super) fn frames_due_in_pauses(&self) -> f64 {
        let ns = self.times_of(|bad| bad.reason == Reason::NoData).ns() as f64;
        match self.usual_hz {
            // Its rate may have drifted to twice the usual one.
            Some(hz) => 2.0 * hz * ns / 1e9,
            None => 1.01 * ns / self.evidence.step_ns.max(1) as f64,
        }
    }

    /// Where its triggers paused for longer than is likely, though perhaps by chance.
    pub(super) fn times_without_triggers(&self) -> impl Iterator<Item = TimeSpan> {
        let pauses = self.evidence.rate_segments.iter().filter(|segment| segment.triggers <= 1.0);
        pauses.map(RateSegment::span)
    }

    /// `None` if it was not read.
    pub(super) fn good(&self, run: Option<TimeSpan>) -> Option<Intervals> {
        let good = || Intervals::new(run).without(&self.times_of(|_| true));
        (self.knowledge != Knowledge::Unread).then(good)
    }

    /// How much is good of the time in which it should have run.
    pub(super) fn good_share(&self, run: Option<TimeSpan>) -> Option<f64> {
        let is_excused = |bad: &BadInterval| run.is_some_and(|run| bad.is_excused_in(run));
        let due_ns = Intervals::new(run).without(&self.times_of(is_excused)).ns();
        let good_ns = self.good(run)?.ns();
        Some(match self.knowledge {
            Knowledge::Empty => 0.0,
            _ if due_ns == 0 => 1.0,
            _ => good_ns as f64 / due_ns as f64,
        })
    }

    /// Adds the time before its first frame and after its last, where chance cannot explain that.
    pub(super) fn add_ends(&mut self, run: TimeSpan, rates: &Rates) {
        let Some(TimeSpan { start: first_ns, end: last_ns }) = self.span else {
            let whole = BadInterval::new(Reason::NoData, run);
            return self
                .bad_intervals
                .extend((self.knowledge == Knowledge::Empty).then_some(whole));
        };
        let turns = self.bad_intervals.iter().filter(|bad| bad.reason == Reason::OtherMode);
        let longest_turn_ns = turns.map(BadInterval::ns).max().unwrap_or_default();
        let ends = [(run.start, first_ns - 1), (last_ns + 1, run.end)];
        for ((start_ns, end_ns), rate) in ends.into_iter().zip(rates.at_its_ends()) {
            let allowed_ns = match self.evidence.step_ns {
                _ if rate > 0.0 => (TRIGGERS_DUE / rate) as i64,
                step_ns @ 1.. => FRAMES_DUE.saturating_mul(step_ns),
                _ => UNKNOWN_WAIT_NS,
            };
            let is_turn = end_ns - start_ns <= longest_turn_ns.saturating_add(longest_turn_ns / 4);
            if end_ns - start_ns <= allowed_ns.max(SECOND_NS) {
                continue;
            }
            if is_turn {
                self.join_bad_intervals(Reason::OtherMode, [TimeSpan::new(start_ns, end_ns)]);
            } else {
                self.bad_intervals
                    .push(BadInterval::new(Reason::NoData, TimeSpan::new(start_ns, end_ns)));
            }
        }
    }
}
