//! Whether a stream's times can be trusted.

use super::rates::Course;
use crate::quality::finding::{Finding, Kind, Severity};
use crate::quality::survey::{Bin, Survey};
use crate::quality::words::{duration, time_of_day};
use crate::quality::{Counts, Intervals};
use crate::time::iso;

/// There are `counts` if the frames have headers, which hold the host's clock. While that has
/// `jumped`, a locked board looks as if it were not.
pub(in crate::quality) fn findings(
    survey: &Survey,
    course: &Course,
    counts: Option<&Counts>,
    jumped: &Intervals,
) -> Vec<Finding> {
    let findings = [
        unlocked(course, 0, jumped, not_locked),
        unlocked(course, 1, jumped, by_host),
        counts.and_then(|counts| off_by_a_second(survey, counts)),
        strays(course),
        backward(survey),
    ];
    findings.into_iter().flatten().collect()
}

pub(in crate::quality) fn not_locked(count: &str) -> String {
    format!(
        "frames not locked to White Rabbit: {count}; their times are steady but may be off by up \
         to half a second more than the host's clock is, so check the module's White Rabbit link"
    )
}

pub(in crate::quality) fn by_host(count: &str) -> String {
    format!(
        "frames timed by the host's clock: {count}, because the board's counter ran free; expect \
         errors of milliseconds, and check the board's one-pulse-per-second input"
    )
}

fn unlocked(
    course: &Course,
    source: usize,
    jumped: &Intervals,
    sentence: impl Fn(&str) -> String,
) -> Option<Finding> {
    let bins = || course.bins.iter().filter(|bin| bin.unlocked[source] > 0);
    bins().find(|bin| !jumped.holds(bin.earliest_ns) && !jumped.holds(bin.latest_ns))?;
    let (first, last) = (bins().next()?, bins().next_back()?);
    let frames = bins().map(|bin| u64::from(bin.unlocked[source])).sum();
    let all = course.bins.iter().map(|bin| bin.frames).sum();
    let text =
        sentence(&if frames == all { format!("all {all}") } else { format!("{frames} of {all}") });
    let severity = Severity::from_share(frames, all);
    let finding = Finding { frames: Some(frames), ..Finding::new(Kind::Clock, severity, text) };
    Some(if frames == all { finding } else { finding.during(first.earliest_ns, last.latest_ns) })
}

fn off_by_a_second(survey: &Survey, counts: &Counts) -> Option<Finding> {
    let ways = survey.off_by_a_second.into_iter().zip(["ahead of", "behind"]);
    let (frames, way) =
        ways.max().filter(|&(frames, _)| frames * 2 > counts.time_sources.locked)?;
    let text = format!(
        "the board is locked but a whole second {way} the host's clock, as after a leap second, so \
         its times may be a second off; check the host's NTP and White Rabbit's UTC offset"
    );
    Some(Finding { frames: Some(frames), ..Finding::warning(Kind::Clock, text) })
}

fn strays(course: &Course) -> Option<Finding> {
    let Bin { first_frame, earliest_ns, .. } =
        *course.strays.iter().min_by_key(|bin| bin.first_frame)?;
    let frames = course.strays.iter().map(|bin| bin.frames).sum();
    let others =
        if frames > 1 { format!(", the first of {frames} such frames") } else { String::new() };
    let text = format!(
        "frame {first_frame} is dated {}, {} from the rest{others}; its header is wrong, so leave it out by its time",
        &iso(earliest_ns)[.."2025-01-01".len()],
        duration((earliest_ns - course.span?.start).abs())
    );
    let finding = Finding::warning(Kind::Clock, text);
    Some(Finding { frames: Some(frames), frame: Some(first_frame), ..finding })
}

fn backward(survey: &Survey) -> Option<Finding> {
    const HARMLESS_NS: i64 = 1_000_000;
    let (count, longest) = (survey.steps.back, *survey.steps.longest_back.sorted().first()?);
    let severity = if longest.length_ns < HARMLESS_NS { Severity::Note } else { Severity::Warning };
    let text = format!(
        "backward time steps: {count}, of up to {} at {}; frames stay in file order, so sort by unix_t_ns where order matters",
        duration(longest.length_ns),
        time_of_day(longest.from_ns)
    );
    let finding = Finding::new(Kind::BackwardTime, severity, text);
    let finding = finding.during(longest.from_ns - longest.length_ns, longest.from_ns);
    Some(Finding { frames: Some(count), frame: Some(longest.frame()), ..finding })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Product;
    use crate::quality::Tally;
    use crate::quality::rules::made_up::{MadeUp, assert_says};
    use crate::time::TimeSource::{Host, Locked, Offset};

    #[test]
    fn each_way_for_a_clock_to_be_wrong() {
        const SECOND: i64 = 1_000_000_000;
        for (frames, source, ahead_ns, phrases) in [
            (0..200, Locked, SECOND / 5, &[][..]),
            (0..200, Offset, 0, &["not locked to White Rabbit: all 200"]),
            (50..80, Host, 0, &["timed by the host's clock: 30 of 200"]),
            (0..200, Locked, SECOND, &["a whole second ahead of the host's clock"]),
            (70..71, Locked, -30 * 86400 * SECOND, &["frame 70 is dated 2024-12-02, 30 days from"]),
            (70..71, Locked, -SECOND / 20, &["backward time steps: 1, of up to 40 ms"]),
        ] {
            let (mut stream, mut tally) =
                (MadeUp::stepping(Product::Img16, &[(200, 10)]), Tally::default());
            for time in &mut stream.0.times[frames] {
                (time.source, time.unix_ns) = (source, time.unix_ns + ahead_ns);
            }
            tally.add(&stream.0);
            let (survey, course) = stream.surveyed();
            assert_says(
                &findings(&survey, &course, Some(&tally.counts), &Intervals::default()),
                phrases,
            );
        }
    }
}
