//! The night in one sentence, and in a line for each telescope.

use itertools::Itertools;

use super::incidents::Incident;
use super::stream_status::{Knowledge, StreamStatus};
use super::{ReportedFinding, Telescope};
use crate::quality::words::{counted, duration, listed, rounded, unit_of};
use crate::quality::{Intervals, Reason};
use crate::time::TimeSpan;

/// Stories that the sentence tells.
const MOST_CLAUSES: usize = 3;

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
        .flat_map(|statuse| &statuse.bad_intervals)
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
    if clauses.is_empty() { "there are no frames to judge".to_owned() } else { clauses.join("; ") }
}

/// When any of one telescope's movies is good, or else any of its pulse heights.
fn good_of_kind(
    streams: &[StreamStatus],
    is_movie: bool,
    run: Option<TimeSpan>,
) -> Option<Intervals> {
    let of_kind = streams.iter().filter(|status| status.product().is_movie() == is_movie);
    let good = of_kind.filter_map(|status| status.good(run));
    good.reduce(|a, b| Intervals::new(a.iter().chain(b.iter())))
}

/// A telescope is good while its pulse heights are; if it has none, while its movies are.
fn good_of_telescope(streams: &[StreamStatus], run: Option<TimeSpan>) -> Option<Intervals> {
    good_of_kind(streams, false, run).or_else(|| good_of_kind(streams, true, run))
}

fn headline(statuses: &[StreamStatus], run: TimeSpan) -> String {
    let mut telescopes = Vec::new();
    let mut has_worse_movie = false;
    for streams in statuses.chunk_by(|a, b| a.module() == b.module()) {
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
    let are_all_read =
        telescopes.len() == statuses.chunk_by(|a, b| a.module() == b.module()).count();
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
    if in_all.ns() < in_any.ns() / 2 {
        text += &format!(", {} {unit} in at least one", number(in_any.ns()));
    }
    text
}

pub(super) fn telescopes(statuses: &[StreamStatus], run: Option<TimeSpan>) -> Vec<Telescope> {
    let telescope = |streams: &[StreamStatus]| {
        let name = streams[0]
            .module()
            .map_or("the telescope".to_owned(), |module| format!("module {module}"));
        let parts =
            streams.iter().map(|status| format!("{} {}", status.product(), in_words(status, run)));
        let pulses = streams.iter().filter(|status| status.usual_hz.is_some());
        let good_ns = |status: &StreamStatus| status.good(run).map(|good| good.ns());
        let seconds = |status| good_ns(status).unwrap_or(0) as f64 / 1e9;
        let best = pulses.min_by_key(|status| status.product().preference(seconds(status)));
        Telescope {
            module: streams[0].module(),
            line: format!("{name}: {}", Vec::from_iter(parts).join("; ")),
            good_ns: best.map_or_else(|| Some(good_of_telescope(streams, run)?.ns()), good_ns),
            usual_hz: best.and_then(|status| status.usual_hz),
        }
    };
    statuses.chunk_by(|a, b| a.module() == b.module()).map(telescope).collect()
}

fn in_words(status: &StreamStatus, run: Option<TimeSpan>) -> String {
    let Some(good) = status.good(run) else { return "was not read".to_owned() };
    if status.knowledge == Knowledge::Empty {
        return "recorded nothing".to_owned();
    }
    let mut text = match good.ns() {
        0 if !status.bad_intervals.is_empty() => "is never good".to_owned(),
        ns if status.knowledge == Knowledge::Partial => {
            format!("is good for at most {}", duration(ns))
        }
        ns => format!("is good for {}", duration(ns)),
    };
    text.extend(status.usual_hz.map(|hz| format!(", usually at {} Hz", rounded(hz))));
    let reasons = status.bad_intervals.iter().map(|bad| bad.reason).sorted().dedup().collect_vec();
    let lost = |reason: Reason| {
        format!("{} {}", reason.words(), duration(status.times_of(|bad| bad.reason == reason).ns()))
    };
    if !reasons.is_empty() {
        text += &format!(" ({})", Vec::from_iter(reasons.into_iter().map(lost)).join(", "));
    }
    text
}
