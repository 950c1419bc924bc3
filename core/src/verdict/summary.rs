//! The night in one sentence, and its sky in a line.

use super::ReportedFinding;
use super::expected::ExpectedStreams;
use super::incidents::Incident;
use super::stream_status::{Knowledge, StreamStatus};
use super::telescopes::{self, good_of_kind, good_of_telescope, stereo};
use crate::quality::words::{counted, duration, listed, percent, unit_of};
use crate::quality::{Intervals, Reason};
use crate::statistics::median;
use crate::time::TimeSpan;

/// Incidents that the sentence tells.
const MOST_CLAUSES: usize = 3;
/// A steady sky is clear for this share of the time, and its mean rate is this share of its highest.
const CLEAR_THROUGHOUT: f64 = 0.98;

pub(super) fn sentence(
    statuses: &[StreamStatus],
    run: Option<TimeSpan>,
    incidents: &[Incident],
    reported: &[ReportedFinding],
    unread: &[String],
) -> String {
    let is_empty =
        !statuses.is_empty() && statuses.iter().all(|status| status.knowledge == Knowledge::Empty);
    let mut clauses = Vec::from_iter(run.map(|run| headline(statuses, run)));
    clauses.extend(is_empty.then(|| "nothing was recorded".to_owned()));
    let named: Vec<_> = incidents.iter().take(MOST_CLAUSES).collect();
    clauses.extend(named.iter().map(|incident| incident.clause(1)));
    if statuses
        .iter()
        .flat_map(|status| &status.bad_intervals)
        .any(|bad| bad.reason == Reason::OtherMode)
    {
        clauses.push("modes alternate".to_owned());
    }
    let warnings: Vec<_> = reported.iter().filter(|reported| reported.is_warning()).collect();
    match warnings.len().saturating_sub(named.len()) as u64 {
        0 => {}
        count if named.is_empty() => {
            let mut kinds: Vec<_> =
                warnings.iter().map(|warning| warning.finding.kind.words()).collect();
            kinds.dedup();
            clauses.push(format!("{} ({})", counted(count, "warning"), kinds.join(", ")));
        }
        count => clauses.push(counted(count, "more warning")),
    }
    clauses.extend((!unread.is_empty()).then(|| format!("not read: {}", listed(unread.iter()))));
    let too_short = listed(
        statuses
            .iter()
            .filter(|status| status.is_too_short())
            .map(|status| format!("{} of {}", status.product(), status.telescope())),
    );
    clauses.extend(
        (!too_short.is_empty()).then(|| format!("too little data to show a sky in {too_short}")),
    );
    if clauses.is_empty() { "there are no frames to judge".to_owned() } else { clauses.join("; ") }
}

fn headline(statuses: &[StreamStatus], run: TimeSpan) -> String {
    let mut telescopes = Vec::new();
    let mut has_worse_movie = false;
    for streams in telescopes::each(statuses) {
        let [pulses, movies] =
            [false, true].map(|is_movie| good_of_kind(streams, is_movie, Some(run)));
        let lost_ns = pulses.as_ref().zip(movies.as_ref()).map(|(a, b)| a.without(b).ns());
        has_worse_movie |= lost_ns.is_some_and(|ns| ns > run.ns() / 20);
        telescopes.extend(good_of_telescope(streams, Some(run)));
    }
    let (unit_ns, unit) = unit_of(run.ns());
    let number = |ns: i64| match ns as f64 / unit_ns {
        value if run.ns() as f64 / unit_ns < 9.95 => format!("{value:.1}"),
        value => format!("{value:.0}"),
    };
    let in_all = telescopes.iter().fold(Intervals::new([run]), |common, good| common.within(good));
    let are_all_read = telescopes.len() == telescopes::each(statuses).count();
    let whose = match telescopes.len() {
        1 if !are_all_read => " in the one telescope that was read".to_owned(),
        count @ 2.. if !are_all_read => format!(" in the {count} telescopes that were read"),
        0 | 1 => String::new(),
        2 => " in both telescopes".to_owned(),
        3 => " in all three telescopes".to_owned(),
        4 => " in all four telescopes".to_owned(),
        count => format!(" in all {count} telescopes"),
    };
    let what = if has_worse_movie { " for showers" } else { "" };
    let mut text =
        format!("{} of {} {unit} good{what}{whose}", number(in_all.ns()), number(run.ns()));
    let in_any = Intervals::new(telescopes.iter().flat_map(Intervals::iter));
    let in_two = stereo(statuses, Some(run));
    if in_two.ns() - in_all.ns() > run.ns() / 20 {
        text += &format!(", {} {unit} in at least two", number(in_two.ns()));
    } else if in_all.ns() < in_any.ns() / 2 {
        text += &format!(", {} {unit} in at least one", number(in_any.ns()));
    }
    text
}

/// It is as clear as the telescope that saw most of it says.
pub(super) fn sky(
    statuses: &[StreamStatus],
    expected: &ExpectedStreams,
    run: Option<TimeSpan>,
) -> Option<String> {
    let run = run?;
    let clearness = |status: &StreamStatus| {
        let low = status.times_of(|bad| bad.reason == Reason::LowRate && !bad.is_routine_in(run));
        let good_ns = status.good(Some(run))?.ns();
        let steadiness = status.cosmic_rays?.good_hz.unwrap_or(0.0) / status.clear_hz()?;
        Some((good_ns as f64 / (good_ns + low.ns()).max(1) as f64, steadiness))
    };
    let (shares, steadiness): (Vec<_>, Vec<_>) = statuses.iter().filter_map(clearness).unzip();
    let mut text = match shares.into_iter().reduce(f64::max)? {
        0.0 => "not seen".to_owned(),
        share if share < CLEAR_THROUGHOUT => {
            format!("at its clearest for {} of the time", percent(share))
        }
        _ if median(steadiness).is_some_and(|share| share >= telescopes::STEADY) => {
            "steady".to_owned()
        }
        _ => "changing".to_owned(),
    };
    let of_usual = statuses
        .iter()
        .filter_map(|status| Some(status.mean_hz()? / expected.usual_hz(status.id)?));
    text.extend(
        median(of_usual).map(|share| format!(", with {} of the usual cosmic rays", percent(share))),
    );
    if telescopes::each(statuses).count() > 1 {
        text += &match stereo(statuses, Some(run)).ns() {
            0 => "; no stereo time".to_owned(),
            ns => format!("; {} of stereo time", duration(ns)),
        };
    }
    Some(format!("sky: {text}"))
}
