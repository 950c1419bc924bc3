//! Pauses that a stream's own rate cannot explain.

use super::rates::{Course, UsualRate};
use crate::Product;
use crate::quality::retriggers::ONE_SHOWER_NS;
use crate::quality::survey::{Bin, Step, Steps};
use crate::quality::words::{counted, duration, time_of_day};
use crate::quality::{BadInterval, Finding, Kind, Reason, Severity};
use crate::statistics::median;
use crate::time::TimeSpan;

/// A pause is a gap if this many triggers were due in it. Chance gives that once in 10¹³ steps.
const TRIGGERS_DUE: f64 = 30.0;
/// One in which this many were due can be part of a regular pattern.
const TRIGGERS_DUE_IN_A_PATTERN: f64 = 12.0;
/// The bins on each side of a pause that give the rate there.
const BINS_BESIDE: usize = 16;
/// A host's clock stamps a movie's frames up to this late.
const HOST_JITTER_NS: i64 = 20_000_000;
const SHORTEST_PATTERN_PAUSE_NS: i64 = 500_000_000;
/// A shorter gap is a few lost frames and no bad interval, unless it is a hundredth of the stream.
const SHORTEST_SPELL_NS: i64 = 1_000_000_000;

pub(in crate::quality) struct Gaps {
    /// The longest first. Of very many, only the longest.
    pub listed: Vec<Step>,
    pub count: u64,
    pub total_ns: i64,
    /// The steps of `listed`, and shorter pauses that may form a pattern with them.
    pauses: Vec<Step>,
    span_ns: i64,
}

impl Gaps {
    pub(in crate::quality) fn find(product: Product, steps: &Steps, course: &Course) -> Self {
        let longest = steps.longest.sorted();
        let mut pauses = longest.clone();
        let back: Vec<_> = steps.longest_back.sorted().iter().map(Step::frame).collect();
        // A frame that is out of order makes a long step on its one side or the other.
        let is_pause = |step: &Step| {
            course.holds(step.from_ns)
                && course.holds(step.from_ns + step.length_ns)
                && !back.iter().any(|frame| frame.abs_diff(step.frame()) == 1)
        };
        pauses.retain(is_pause);
        let mut unlisted = (0, 0);
        let listed = if product.is_movie() {
            let typical = steps.typical_ns().unwrap_or(i64::MAX / 4);
            let is_host_timed = course.bins.iter().any(|bin| bin.unlocked[1] > 0);
            let limit = typical + (typical / 2).max(if is_host_timed { HOST_JITTER_NS } else { 0 });
            pauses.retain(|step| step.length_ns > limit);
            if longest.last().is_some_and(|step| step.length_ns > limit) {
                let (count, ns) = steps.longer_than(limit);
                unlisted =
                    (count.saturating_sub(longest.len() as u64), (ns - total_ns(&longest)).max(0));
            }
            pauses.clone()
        } else {
            let usual = UsualRate::new(course, |bin| triggers(product, bin));
            let due = |step: &Step| triggers_due(product, course, &usual, step);
            pauses.retain(|step| due(step) > TRIGGERS_DUE_IN_A_PATTERN);
            pauses.iter().copied().filter(|step| due(step) > TRIGGERS_DUE).collect()
        };
        let (count, total_ns) = (listed.len() as u64 + unlisted.0, total_ns(&listed) + unlisted.1);
        let span_ns = course.span.map_or(0, TimeSpan::ns);
        Self { listed, count, total_ns, pauses, span_ns }
    }

    /// A note if modes alternate and one finding for all other gaps, and the bad intervals of both.
    pub(in crate::quality) fn judged(&self) -> (Vec<Finding>, Vec<BadInterval>) {
        let bad = |reason, gap: &Step| {
            BadInterval::between(reason, gap.from_ns, gap.from_ns + gap.length_ns)
        };
        let (mut gaps, mut findings, mut bad_intervals) =
            (self.listed.clone(), Vec::new(), Vec::new());
        let (mut count, mut total) = (self.count, self.total_ns);
        if let Some((pattern, note)) = regular_pattern(&self.pauses) {
            gaps.retain(|gap| !pattern.contains(gap));
            (count, total) = (gaps.len() as u64, total_ns(&gaps));
            findings.push(note);
            bad_intervals.extend(pattern.iter().map(|pause| bad(Reason::OtherMode, pause)));
        }
        let is_spell = |gap: &&Step| gap.length_ns >= SHORTEST_SPELL_NS.min(self.span_ns / 100);
        bad_intervals.extend(gaps.iter().filter(is_spell).map(|gap| bad(Reason::NoData, gap)));
        if let Some(longest) = gaps.first() {
            let mut text = format!(
                "there is a gap in time of {} from {}, before frame {}",
                duration(longest.length_ns),
                time_of_day(longest.from_ns),
                longest.frame()
            );
            if count > 1 {
                let rest = duration(total - longest.length_ns);
                text += &format!(", and {} of {rest} in all", counted(count - 1, "shorter gap"));
            }
            text += "; look in the recorder's log at that time";
            let by_share = Severity::from_share(total as u64, self.span_ns as u64);
            let severity = if is_spell(&longest) { Severity::Warning } else { by_share };
            findings.push(at_step(Finding::new(Kind::Gap, severity, text), longest));
        }
        (findings, bad_intervals)
    }
}

fn at_step(finding: Finding, step: &Step) -> Finding {
    Finding { frame: Some(step.frame()), ..finding }
        .during(step.from_ns, step.from_ns + step.length_ns)
}

fn total_ns(steps: &[Step]) -> i64 {
    steps.iter().fold(0, |sum, step| sum.saturating_add(step.length_ns))
}

/// The independent ones. A shower can make four ph256 frames, which unlocked boards put far apart.
fn triggers(product: Product, bin: &Bin) -> u64 {
    if product.is_single_quabo() && bin.unlocked != [0, 0] {
        return bin.by_quabo.into_iter().max().unwrap_or_default().into();
    }
    bin.frames - bin.repeats
}

/// By the lowest of the rates before it, after it and usually, so that a rate may drift or drop.
fn triggers_due(product: Product, course: &Course, usual: &UsualRate, step: &Step) -> f64 {
    let bins = &course.bins;
    let after = bins.partition_point(|bin| bin.latest_ns <= step.from_ns + ONE_SHOWER_NS);
    if bins.get(after).is_some_and(|bin| bin.latest_ns < step.from_ns + step.length_ns) {
        // Frames that were recorded out of order lie within it.
        return 0.0;
    }
    let rate = |side: &[Bin]| {
        let length_ns = side.last()?.latest_ns - side.first()?.earliest_ns;
        let count: u64 = side.iter().map(|bin| triggers(product, bin)).sum();
        Some(count as f64 / length_ns.max(1) as f64)
    };
    let earlier = &bins[after.saturating_sub(BINS_BESIDE)..after];
    let later = &bins[after..bins.len().min(after + BINS_BESIDE)];
    let rates = [earlier, later].into_iter().filter_map(rate);
    rates.fold(usual.at(step.from_ns), f64::min) * step.length_ns as f64
}

/// Pauses of one length that come at multiples of one period, as when modes alternate.
fn regular_pattern(pauses: &[Step]) -> Option<(Vec<Step>, Finding)> {
    let long = || pauses.iter().copied().filter(|step| step.length_ns >= SHORTEST_PATTERN_PAUSE_NS);
    let length = median(long().map(|step| step.length_ns))?;
    let mut alike: Vec<_> =
        long().filter(|step| (step.length_ns - length).abs() < length / 2).collect();
    alike.sort_by_key(|step| step.from_ns);
    let mut spacings: Vec<_> = alike.array_windows().map(|[a, b]| b.from_ns - a.from_ns).collect();
    spacings.sort();
    let period =
        *spacings.get(spacings.len() / 4).filter(|&&period| period > 0 && spacings.len() >= 2)?;
    let fits = |&&spacing: &&i64| (spacing % period).min(period - spacing % period) <= period / 20;
    if spacings.iter().filter(fits).count() * 5 < spacings.len() * 4 {
        return None;
    }
    let text = format!(
        "recording pauses for about {} every {}, as it does when modes alternate; check that this was meant",
        duration(length),
        duration(period)
    );
    let note = at_step(Finding::note(Kind::Gap, text), &alike[0]);
    Some((alike, note))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Product::{Img16, Ph1024};
    use crate::quality::rules::made_up::{MadeUp, assert_says};

    #[test]
    fn a_pause_is_judged_by_the_streams_own_rate() {
        let alternating = [(200, 10), (1, 2000)].repeat(5);
        for (product, steps, phrases) in [
            (Img16, &[(100, 10), (1, 14), (100, 10)][..], &[][..]),
            (
                Img16,
                &[(100, 10), (1, 20), (100, 10)],
                &["20 ms from 06:00:01.00, before frame 100"],
            ),
            (Img16, &[(100, 10), (1, 500), (1, -480), (100, 10)], &[]),
            (Img16, &alternating, &["pauses for about 2 s every 4 s"]),
            (Ph1024, &[(300, 100), (1, 2000), (300, 100)], &[]),
            (
                Ph1024,
                &[(300, 100), (1, 9000), (300, 100)],
                &["9 s from 06:00:30.00, before frame 300"],
            ),
        ] {
            let (survey, course) = MadeUp::stepping(product, steps).surveyed();
            assert_says(&Gaps::find(product, &survey.steps, &course).judged().0, phrases);
        }
    }
}
