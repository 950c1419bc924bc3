//! The one list of findings that an observer reads: the run's, the streams' and housekeeping's.

use super::incidents::{Cause, Incident};
use super::stream_status::StreamStatus;
use crate::StreamId;
use crate::quality::words::listed;
use crate::quality::{Finding, Intervals, Kind, Reason, Severity};

#[derive(Debug, Clone, PartialEq)]
pub struct ReportedFinding {
    /// Empty if the text says whose it is.
    pub about: String,
    /// The one that shows it best.
    pub stream: Option<StreamId>,
    pub finding: Finding,
}

impl ReportedFinding {
    pub(super) fn is_warning(&self) -> bool {
        self.finding.severity == Severity::Warning
    }
}

/// Returns the findings that are the run's own, and the whole list. What matters most comes first.
pub(super) fn merge(
    statuses: &[StreamStatus],
    incidents: &[Incident],
    of_devices: Vec<Finding>,
    mut of_run: Vec<Finding>,
) -> (Vec<Finding>, Vec<ReportedFinding>) {
    let of_all = |finding: &Finding| ReportedFinding {
        about: String::new(),
        stream: None,
        finding: finding.clone(),
    };
    let mut reported: Vec<_> = of_run.iter().map(of_all).collect();
    for incident in incidents {
        reported.push(as_its_stream_reports_it(incident, statuses).unwrap_or_else(|| {
            ReportedFinding {
                stream: Some(incident.bad_intervals[0].0),
                ..of_all(of_run.push_mut(incident.finding()))
            }
        }));
    }
    let mut others = Vec::new();
    for status in statuses {
        let left = status
            .findings
            .iter()
            .filter(|finding| !is_reported_as_bad_interval(finding, status, incidents));
        others.extend(left.map(|finding| about_stream(status, finding)));
    }
    let old_faults = Vec::from_iter(others.extract_if(.., |reported| is_old_fault(reported)));
    reported.extend(one_note_on(&old_faults));
    others.extend(
        of_devices
            .iter()
            .map(|finding| ReportedFinding { about: "housekeeping".to_owned(), ..of_all(finding) }),
    );
    reported.extend(folded(others));
    of_run.sort_by_key(Finding::rank);
    reported.sort_by_key(|reported| reported.finding.rank());
    (of_run, reported)
}

fn about_stream(status: &StreamStatus, finding: &Finding) -> ReportedFinding {
    ReportedFinding {
        about: status.id.to_string(),
        stream: Some(status.id),
        finding: finding.clone(),
    }
}

fn touches(finding: &Finding, times: &Intervals) -> bool {
    finding
        .interval()
        .is_some_and(|span| times.within(&Intervals::new([span])).iter().next().is_some())
}

/// An incident of one stream alone may be among its own findings, which have seen its frames.
fn as_its_stream_reports_it(
    incident: &Incident,
    statuses: &[StreamStatus],
) -> Option<ReportedFinding> {
    let kind = match incident.cause {
        Cause::Pause => Kind::Gap,
        Cause::Burst => Kind::Burst,
        Cause::HotPixel => Kind::HotPixel,
        Cause::Plain(Reason::Clock) => Kind::Clock,
        _ => return None,
    };
    let status = statuses
        .iter()
        .find(|status| incident.bad_intervals.iter().all(|(stream, _)| *stream == status.id))?;
    let times = incident.bad_intervals.iter().map(|(_, bad)| bad).collect();
    let mut own =
        status.findings.iter().filter(|finding| finding.rank() == (Severity::Warning, kind));
    Some(about_stream(status, own.find(|finding| touches(finding, &times))?))
}

/// Whether a stream's `finding` is about one of its bad intervals, or about what follows from one.
fn is_reported_as_bad_interval(
    finding: &Finding,
    status: &StreamStatus,
    incidents: &[Incident],
) -> bool {
    let during = |reasons: &[Reason]| {
        touches(finding, &status.times_of(|bad| reasons.contains(&bad.reason)))
    };
    let has = |cause: Cause| {
        let incidents = incidents.iter().filter(|incident| incident.cause == cause);
        incidents.flat_map(|incident| &incident.bad_intervals).any(|(stream, bad)| {
            *stream == status.id && bad.quabo.zip(finding.quabo).is_none_or(|(a, b)| a == b)
        })
    };
    match finding.kind {
        // Other factors than the default ones may leave it no bad interval.
        Kind::Burst => status.usual_hz.is_some() || during(&[Reason::HighRate]),
        Kind::HotPixel => finding.start.is_some() && has(Cause::HotPixel),
        Kind::Gap => {
            finding.severity == Severity::Warning && during(&[Reason::NoData, Reason::OtherMode])
        }
        Kind::Clock => finding.frames.is_none() && during(&[Reason::Clock]),
        Kind::BackwardTime => has(Cause::Plain(Reason::Clock)),
        Kind::MissingQuabo | Kind::BlankQuabo => {
            finding.severity == Severity::Warning && has(Cause::SilentBoard)
        }
        Kind::PacketLoss => {
            (has(Cause::SilentBoard) || has(Cause::Pause))
                && finding.frames.is_none_or(|lost| lost as f64 <= status.frames_due_in_pauses())
        }
        _ => false,
    }
}

/// Earlier releases warned of them.
fn is_old_fault(ReportedFinding { finding, stream, .. }: &ReportedFinding) -> bool {
    let is_blank =
        finding.kind == Kind::BlankQuabo && finding.quabo == Some(crate::product::BLANK_QUABO);
    stream.is_some_and(|stream| stream.product.is_single_quabo())
        && (is_blank || finding.kind == Kind::ShiftedQuabo)
}

fn one_note_on(old_faults: &[ReportedFinding]) -> Option<ReportedFinding> {
    let faults =
        [(Kind::BlankQuabo, "quabo 3 as zeros"), (Kind::ShiftedQuabo, "quabo 2 a row too low")];
    let found = faults
        .iter()
        .filter(|fault| old_faults.iter().any(|reported| reported.finding.kind == fault.0));
    let text = format!(
        "the recorder wrote {}, as it did until July 2025; the showers are corrected for that, while L0 and L1 are as recorded",
        listed(found.map(|fault| fault.1))
    );
    let first = old_faults.first()?;
    let finding = Finding { text, severity: Severity::Note, ..first.finding.clone() };
    Some(ReportedFinding { about: names(old_faults), finding, ..first.clone() })
}

fn names(alike: &[ReportedFinding]) -> String {
    let mut names: Vec<_> = alike.iter().map(|reported| &reported.about).collect();
    names.dedup();
    listed(names.into_iter())
}

/// Findings of several streams that differ only in their numbers become one.
fn folded(mut all: Vec<ReportedFinding>) -> Vec<ReportedFinding> {
    let words = |reported: &ReportedFinding| {
        let Finding { kind, severity, text, pixels, .. } = &reported.finding;
        let is_own_matter =
            *kind == Kind::Damage && *severity == Severity::Warning || !pixels.is_empty();
        let text = text.rsplit(".pff: ").next().unwrap_or(text);
        let words: String = text.chars().filter(|c| c.is_alphabetic()).collect();
        (reported.stream.is_some() && !is_own_matter).then_some((*severity, words))
    };
    let mut folded = Vec::new();
    while !all.is_empty() {
        let first = all.remove(0);
        let is_alike = |other: &mut ReportedFinding| {
            other.stream != first.stream && words(other).is_some() && words(other) == words(&first)
        };
        let alike = Vec::from_iter(all.extract_if(.., is_alike));
        let reported = folded.push_mut(first);
        if !alike.is_empty() {
            reported.finding.text += &format!(" (likewise {})", names(&alike));
        }
    }
    folded
}
