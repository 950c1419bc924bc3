//! A host's clock that jumps. The boards' counters do not, so it shows against them.

use super::rates::Course;
use crate::quality::survey::Stamp;
use crate::quality::words::{duration, time_of_day};
use crate::quality::{BadInterval, Finding, Intervals, Kind, Reason};
use crate::statistics::median;
use crate::time::{SECOND_NS, TimeSpan};

/// The fit of the hosts' offsets follows a smaller jump.
const LEAST_JUMP_NS: i64 = 50_000_000;
/// A board's counter drifts by less than one part in so many.
const DRIFT_PARTS: i64 = 10_000;
/// A larger step that leaves no hole in the times is the board's own, which has lost its lock.
const MOST_SECONDS_UNSEEN: i64 = 120;
/// A packet may be late, so a clock is judged by the median of so many stamps on each side.
const BESIDE: usize = 2;

/// The times at which frames took their second from a clock that had jumped, and a finding.
pub(in crate::quality) fn find(course: &Course) -> (Vec<BadInterval>, Option<Finding>) {
    let span = course.span.unwrap_or_default();
    let mut wrong = Vec::new();
    for quabo in 0..4 {
        let stamps: Vec<_> = course.bins.iter().filter_map(|bin| bin.stamps[quabo]).collect();
        let errors = errors_ns(&stamps);
        let mut end = 0_usize;
        for group in errors.chunk_by(|a, b| (*a == 0) == (*b == 0)) {
            let before = end.checked_sub(1).map(|at| stamps[at]);
            end += group.len();
            if group[0] != 0 {
                let start_ns = before.map_or(span.start, |stamp| stamp.unix_ns + 1);
                let end_ns = stamps.get(end).map_or(span.end, |stamp| stamp.unix_ns - 1);
                wrong.push((
                    BadInterval::new(Reason::Clock, TimeSpan::new(start_ns, end_ns)),
                    group[0],
                ));
            }
        }
    }
    let times: Intervals = wrong.iter().map(|(bad, _)| bad).collect();
    let finding = wrong.iter().max_by_key(|(bad, _)| bad.ns()).map(|(bad, error_ns)| {
        let text = format!(
            "the host's clock jumped: from {} to {} it is {} {} where it otherwise is, so times may be wrong there; check the host's NTP",
            time_of_day(bad.start_ns),
            time_of_day(bad.end_ns),
            duration(error_ns.abs()),
            if *error_ns > 0 { "ahead of" } else { "behind" }
        );
        Finding::warning(Kind::Clock, text).during(bad.start_ns, bad.end_ns)
    });
    (times.iter().map(|interval| BadInterval::new(Reason::Clock, interval)).collect(), finding)
}

/// How far the host is off at each stamp; 0 where it is right, or the board does not need it.
fn errors_ns(stamps: &[Stamp]) -> Vec<i64> {
    let fraction = |ns: i64| (ns + SECOND_NS / 2).rem_euclid(SECOND_NS) - SECOND_NS / 2;
    let steps = || stamps.array_windows().map(|[a, b]| (b.lag_since(a), b.unix_ns - a.unix_ns));
    let skips = steps().filter(|&(step_ns, _)| step_ns != fraction(step_ns)).count();
    let counts_seconds = skips <= 4.max(stamps.len() / 20) && skips * 2 < stamps.len();
    let mut lags = vec![0];
    for (step_ns, waited_ns) in steps() {
        let is_hosts = step_ns.abs() <= (MOST_SECONDS_UNSEEN * SECOND_NS).max(waited_ns);
        let step_ns = if counts_seconds && is_hosts { step_ns } else { fraction(step_ns) };
        lags.push(lags[lags.len() - 1] + step_ns);
    }
    let steady = |at: usize| {
        let start = at.saturating_sub(BESIDE).min(lags.len().saturating_sub(2 * BESIDE + 1));
        median(lags[start..].iter().take(2 * BESIDE + 1).copied()).unwrap_or_default()
    };
    let mut jumped = vec![0];
    for (at, (_, waited_ns)) in steps().enumerate() {
        let step_ns = steady(at + 1) - steady(at);
        let is_jump = step_ns.abs() > LEAST_JUMP_NS + waited_ns / DRIFT_PARTS;
        jumped.push(jumped[at] + if is_jump { step_ns } else { 0 });
    }
    // The host is right where the board is locked, or else where it is for longest.
    let judged = || stamps.iter().zip(jumped.iter().copied());
    let locked = judged().filter(|(stamp, _)| stamp.is_locked).map(|(_, ns)| ns);
    let right_ns = median(locked).or(median(jumped.iter().copied())).unwrap_or_default();
    let error = |(stamp, ns): (&Stamp, i64)| {
        if stamp.is_locked || (ns - right_ns).abs() <= LEAST_JUMP_NS { 0 } else { ns - right_ns }
    };
    judged().map(error).collect()
}
