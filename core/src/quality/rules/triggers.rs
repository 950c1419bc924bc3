//! Triggers that are no showers of their own: periodic ones, re-triggers, and late parts of another.

use crate::quality::survey::Pace;
use crate::quality::words::{counted, duration, percent, time_of_day};
use crate::quality::{Finding, Kind, periodic};

/// Returns the periods of the strongest few sources, and a note on each.
pub(in crate::quality) fn periodic(Pace { trains, .. }: &Pace) -> (Vec<f64>, Vec<Finding>) {
    const NAMED: usize = 3;
    let periods = trains.iter().map(|(period_ns, train)| (*period_ns, train.triggers as u64));
    let start_ns = trains.iter().map(|(_, train)| train.start_ns).min().unwrap_or_default();
    let note = |(period_ns, pulses): (f64, u64)| {
        let text = format!(
            "at least {} come every {}, as a flasher's or a stimulus' do, from {} on; they are left out of rates and of showers",
            counted(pulses, "trigger"),
            periodic::named(period_ns),
            time_of_day(start_ns)
        );
        Finding { frames: Some(pulses), ..Finding::note(Kind::Periodic, text) }
    };
    let sources = periodic::sources(periods.collect()).into_iter().take(NAMED);
    sources.map(|source| (source.0, note(source))).unzip()
}

/// Chance alone gives one in a hundred at most.
pub(in crate::quality) fn repeated(
    &Pace { retriggers: count, .. }: &Pace,
    frames: u64,
) -> Option<Finding> {
    let text = format!(
        "a board triggered again within a millisecond, or a frame was written twice, {} ({} of the frames); those are stored, and are no showers",
        counted(count, "time"),
        percent(count as f64 / frames as f64)
    );
    let note = Finding { frames: Some(count), ..Finding::note(Kind::Retrigger, text) };
    (count > 3 + frames / 50).then_some(note)
}

pub(in crate::quality) fn late(
    &Pace { late: (count, total_ns), .. }: &Pace,
    frames: u64,
) -> Option<Finding> {
    let text = format!(
        "its boards' clocks differ by about {}, so {} miss the rest of their shower and are set aside; check White Rabbit, and raise events.join_ns above that",
        duration(total_ns / count.max(1) as i64),
        counted(count, "frame")
    );
    (count > 10 + frames / 50)
        .then(|| Finding { frames: Some(count), ..Finding::warning(Kind::Clock, text) })
}
