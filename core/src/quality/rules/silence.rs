//! A board that falls silent while the others go on.

use super::rates::Course;
use crate::quality::survey::Bin;
use crate::quality::{BadInterval, Reason};
use crate::statistics::median;
use crate::time::{SECOND_NS, TimeSpan};

/// So many of its frames were due.
const FRAMES_DUE: f64 = 25.0;
/// Fewer are as sure of a board that is in nearly all other frames. That is for slow triggers only.
const FEWER_FRAMES_DUE: f64 = 10.0;
const NEARLY_ALL: f64 = 0.9;
const SLOW_NS: i64 = 60 * SECOND_NS;

pub(in crate::quality) fn bad_intervals(course: &Course) -> Vec<BadInterval> {
    let bins = &course.bins;
    // A burst counts no more than a usual bin.
    let most = 2.0 * median(bins.iter().map(|bin| bin.frames)).unwrap_or_default() as f64;
    let frames = |bin: &Bin| (bin.frames as f64).min(most);
    let sum = |bins: &[Bin], count: &dyn Fn(&Bin) -> f64| bins.iter().map(count).sum::<f64>();
    let span = course.span.unwrap_or_default();
    let all_frames = sum(bins, &frames);
    let mut bad_intervals = Vec::new();
    for quabo in 0..4 {
        let share = |bin: &Bin| f64::from(bin.with_data[quabo]) / bin.frames.max(1) as f64;
        let own = sum(bins, &|bin| share(bin) * frames(bin));
        let mut end = 0_usize;
        for group in bins.chunk_by(|a, b| (share(a) > 0.0) == (share(b) > 0.0)) {
            let before = end.checked_sub(1).map(|at| &bins[at]);
            end += group.len();
            // It fell silent in the bin before, and came back in the one after.
            let start_ns = before.map_or(span.start, |bin| bin.earliest_ns + 1);
            let end_ns = bins.get(end).map_or(span.end, |bin| bin.latest_ns - 1);
            let silent_ns = group[group.len() - 1].latest_ns - group[0].earliest_ns;
            // Its share of the frames fails where others are busy, and its rate where all are slow.
            let by_share = sum(group, &frames) / (all_frames - sum(group, &frames)).max(1.0);
            let by_rate = silent_ns as f64 / (span.ns() - silent_ns).max(1) as f64;
            let is_steady = own > NEARLY_ALL * (all_frames - sum(group, &frames));
            let due = if is_steady && silent_ns > SLOW_NS { FEWER_FRAMES_DUE } else { FRAMES_DUE };
            if share(&group[0]) == 0.0 && own * by_share.min(by_rate) > due {
                let bad = BadInterval::new(Reason::NoData, TimeSpan::new(start_ns, end_ns));
                bad_intervals.push(BadInterval { quabo: Some(quabo), ..bad });
            }
        }
    }
    bad_intervals
}
