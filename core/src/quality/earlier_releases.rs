//! What can be told of a stream whose store was written without an assessment, by version 0.1.0,
//! or without the evidence for good time, by 0.1.1.

use super::rules::{clock, packets};
use super::{Assessment, BadInterval, Evidence, Reason};
use crate::Product;
use crate::quality::Quality;
use crate::quality::finding::{Finding, Kind, Severity};
use crate::quality::words::{counted, duration, time_of_day};
use crate::statistics::median;

/// A burst has this many times the usual rate, and at least so many triggers.
const TIMES_USUAL: f64 = 8.0;
const LEAST_TRIGGERS: u64 = 128;
/// A movie's bin that is longer by this many frames holds a gap. Its times are rounded.
const FRAMES_TOO_LONG: f64 = 2.0;
const NAMED: usize = 5;

/// Consecutive frames.
#[derive(Clone, Copy)]
pub(crate) struct Stretch {
    pub first_frame: u64,
    pub frames: u64,
    /// Unix seconds: when it begins, and when the next does or it ends.
    pub start: f64,
    pub end: f64,
}

impl Stretch {
    fn step(&self) -> f64 {
        (self.end - self.start) / self.frames as f64
    }

    fn finding(&self, kind: Kind, text: String) -> Finding {
        let finding = Finding::warning(kind, text).during(ns(self.start), ns(self.end));
        Finding { frame: Some(self.first_frame + self.frames / 2), ..finding }
    }
}

fn ns(seconds: f64) -> i64 {
    (seconds * 1e9) as i64
}

pub(crate) fn findings(product: Product, quality: &Quality, stretches: &[Stretch]) -> Vec<Finding> {
    let mut findings = quality.findings();
    findings.extend(if product.is_movie() { gaps(stretches) } else { bursts(stretches) });
    findings.sort_by_key(Finding::rank);
    findings
}

impl Quality {
    /// What its counts alone show.
    pub(crate) fn findings(&self) -> Vec<Finding> {
        let (sources, steps_back) = (&self.counts.time_sources, self.counts.backward_time_steps);
        let frames = sources.none + sources.locked + sources.offset + sources.host;
        let severity = Severity::from_share(sources.offset + sources.host, frames);
        let of_clock = |count: u64, sentence: fn(&str) -> String| {
            (count > 0).then(|| Finding::new(Kind::Clock, severity, sentence(&count.to_string())))
        };
        let backward = format!("backward time steps: {steps_back}; frames stay in file order");
        let mut findings = self.damage.findings();
        findings.extend(of_clock(sources.offset, clock::not_locked));
        findings.extend(of_clock(sources.host, clock::by_host));
        findings.extend(packets::missing(self.counts.missing_quabos, frames));
        findings.extend((steps_back > 0).then(|| Finding::note(Kind::BackwardTime, backward)));
        findings
    }
}

fn gaps(stretches: &[Stretch]) -> Vec<Finding> {
    let Some(usual) = median(stretches.iter().map(Stretch::step)) else { return Vec::new() };
    let excess = |stretch: &Stretch| (stretch.step() - usual) * stretch.frames as f64;
    let mut long: Vec<_> =
        stretches.iter().filter(|s| excess(s) > FRAMES_TOO_LONG * usual + 1e-6).collect();
    long.sort_by(|a, b| excess(b).total_cmp(&excess(a)));
    let finding = |stretch: &&Stretch| {
        let text = format!(
            "about {} of frames are absent between {} and {}, one of {} like that; look in the recorder's log at that time",
            duration(ns(excess(stretch))),
            time_of_day(ns(stretch.start)),
            time_of_day(ns(stretch.end)),
            counted(long.len() as u64, "place")
        );
        stretch.finding(Kind::Gap, text)
    };
    long.iter().take(NAMED).map(finding).collect()
}

fn bursts(stretches: &[Stretch]) -> Vec<Finding> {
    // The median by time, since by frames a burst can be most of the stream.
    let mut by_step = stretches.to_vec();
    by_step.sort_by(|a, b| a.step().total_cmp(&b.step()));
    let mut left = stretches.iter().map(|stretch| stretch.end - stretch.start).sum::<f64>() / 2.0;
    let middle = by_step.iter().position(|stretch| {
        left -= stretch.end - stretch.start;
        left <= 0.0
    });
    // One long pause is not the usual rate.
    let Some(middle) = middle.map(|at| at.min(by_step.len().saturating_sub(4))) else {
        return Vec::new();
    };
    let is_busy = |stretch: &Stretch| stretch.step() * TIMES_USUAL < by_step[middle].step();
    let groups =
        stretches.chunk_by(|a, b| is_busy(a) == is_busy(b)).filter(|group| is_busy(&group[0]));
    let whole = |group: &[Stretch]| Stretch {
        frames: group.iter().map(|s| s.frames).sum(),
        end: group[group.len() - 1].end,
        ..group[0]
    };
    let mut bursts: Vec<_> =
        groups.map(whole).filter(|burst| burst.frames >= LEAST_TRIGGERS).collect();
    bursts.sort_by_key(|burst| std::cmp::Reverse(burst.frames));
    let finding = |burst: &Stretch| {
        let text = format!(
            "a burst: about {} in {} from {}; look at which pixels are brightest then, and leave this time out of rates",
            counted(burst.frames, "trigger"),
            duration(ns(burst.end - burst.start)),
            time_of_day(ns(burst.start))
        );
        Finding { frames: Some(burst.frames), ..burst.finding(Kind::Burst, text) }
    };
    bursts.iter().take(NAMED).map(finding).collect()
}

impl Assessment {
    /// Returns its evidence, or else what the findings of an earlier release give.
    pub(crate) fn best_evidence(&self) -> Evidence {
        let bad = |finding: &Finding| {
            let span = finding.interval().filter(|_| finding.severity == Severity::Warning)?;
            match finding.kind {
                Kind::Gap => Some(BadInterval::between(Reason::NoData, span.start, span.end)),
                Kind::Burst => Some(BadInterval::new(Reason::HighRate, span)),
                _ => None,
            }
        };
        let bad_intervals = self.findings.iter().filter_map(bad).collect();
        self.evidence.clone().unwrap_or(Evidence { bad_intervals, ..Evidence::default() })
    }
}
