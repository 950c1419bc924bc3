//! The one list of findings that an observer reads: the run's, the streams' and housekeeping's.

use super::StreamId;
use super::account::Account;
use super::stories::{Cause, Story};
use crate::quality::words::listed;
use crate::quality::{Finding, Intervals, Kind, Reason, Severity};

#[derive(Debug, Clone, PartialEq)]
pub struct Told {
    /// Empty if the text says whose it is.
    pub about: String,
    /// The one that shows it best.
    pub stream: Option<StreamId>,
    pub finding: Finding,
}

impl Told {
    pub(super) fn is_warning(&self) -> bool {
        self.finding.severity == Severity::Warning
    }
}

/// Returns the findings that are the run's own, and the whole list. What matters most comes first.
pub(super) fn of(
    accounts: &[Account],
    stories: &[Story],
    of_devices: Vec<Finding>,
    mut of_run: Vec<Finding>,
) -> (Vec<Finding>, Vec<Told>) {
    let of_all =
        |finding: &Finding| Told { about: String::new(), stream: None, finding: finding.clone() };
    let mut told: Vec<_> = of_run.iter().map(of_all).collect();
    for story in stories {
        told.push(as_its_stream_tells_it(story, accounts).unwrap_or_else(|| Told {
            stream: Some(story.spells[0].0),
            ..of_all(of_run.push_mut(story.finding()))
        }));
    }
    let mut others = Vec::new();
    for account in accounts {
        let left = account.findings.iter().filter(|it| !is_told_by_a_spell(it, account, stories));
        others.extend(left.map(|finding| of_stream(account, finding)));
    }
    let old_faults = Vec::from_iter(others.extract_if(.., |it| is_old_fault(it)));
    told.extend(one_note_on(&old_faults));
    others.extend(
        of_devices.iter().map(|it| Told { about: "housekeeping".to_owned(), ..of_all(it) }),
    );
    told.extend(folded(others));
    of_run.sort_by_key(Finding::rank);
    told.sort_by_key(|told| told.finding.rank());
    (of_run, told)
}

fn of_stream(account: &Account, finding: &Finding) -> Told {
    Told { about: account.name(), stream: Some(account.id), finding: finding.clone() }
}

fn touches(finding: &Finding, times: &Intervals) -> bool {
    finding.interval().is_some_and(|it| times.within(&Intervals::of([it])).iter().next().is_some())
}

/// A story of one stream alone may be among its own findings, which have seen its frames.
fn as_its_stream_tells_it(story: &Story, accounts: &[Account]) -> Option<Told> {
    let kind = match story.cause {
        Cause::Pause => Kind::Gap,
        Cause::Burst => Kind::Burst,
        Cause::HotPixel => Kind::HotPixel,
        Cause::Plain(Reason::Clock) => Kind::Clock,
        _ => return None,
    };
    let account =
        accounts.iter().find(|it| story.spells.iter().all(|(stream, _)| *stream == it.id))?;
    let times = story.spells.iter().map(|(_, spell)| spell).collect();
    let mut own = account.findings.iter().filter(|it| it.rank() == (Severity::Warning, kind));
    Some(of_stream(account, own.find(|finding| touches(finding, &times))?))
}

/// Whether a stream's `finding` is about one of its spells, or about what follows from one.
fn is_told_by_a_spell(finding: &Finding, account: &Account, stories: &[Story]) -> bool {
    let during =
        |reasons: &[Reason]| touches(finding, &account.times_of(|it| reasons.contains(&it.reason)));
    let has = |cause: Cause| {
        let stories = stories.iter().filter(|story| story.cause == cause);
        stories.flat_map(|story| &story.spells).any(|(stream, spell)| {
            *stream == account.id && spell.quabo.zip(finding.quabo).is_none_or(|(a, b)| a == b)
        })
    };
    match finding.kind {
        // Other factors than the default ones may leave it no spell.
        Kind::Burst => account.usual_hz.is_some() || during(&[Reason::HighRate]),
        Kind::HotPixel => finding.start.is_some(),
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
                && finding.frames.is_none_or(|lost| lost as f64 <= account.frames_due_in_pauses())
        }
        _ => false,
    }
}

/// Earlier releases warned of them.
fn is_old_fault(Told { finding, stream, .. }: &Told) -> bool {
    let is_blank =
        finding.kind == Kind::BlankQuabo && finding.quabo == Some(crate::product::BLANK_QUABO);
    stream.is_some_and(|it| it.0.is_single_quabo())
        && (is_blank || finding.kind == Kind::ShiftedQuabo)
}

fn one_note_on(old_faults: &[Told]) -> Option<Told> {
    let faults =
        [(Kind::BlankQuabo, "quabo 3 as zeros"), (Kind::ShiftedQuabo, "quabo 2 a row too low")];
    let found =
        faults.iter().filter(|fault| old_faults.iter().any(|it| it.finding.kind == fault.0));
    let text = format!(
        "the recorder wrote {}, as it did until July 2025; the showers are corrected for that, while L0 and L1 are as recorded",
        listed(found.map(|fault| fault.1))
    );
    let first = old_faults.first()?;
    let finding = Finding { text, severity: Severity::Note, ..first.finding.clone() };
    Some(Told { about: names(old_faults), finding, ..first.clone() })
}

fn names(alike: &[Told]) -> String {
    let mut names: Vec<_> = alike.iter().map(|told| &told.about).collect();
    names.dedup();
    listed(names.into_iter())
}

/// Those of several streams that differ only in their numbers become one.
fn folded(mut all: Vec<Told>) -> Vec<Told> {
    let words = |told: &Told| {
        let Finding { kind, severity, text, pixels, .. } = &told.finding;
        let is_own_matter =
            *kind == Kind::Damage && *severity == Severity::Warning || !pixels.is_empty();
        let text = text.rsplit(".pff: ").next().unwrap_or(text);
        let words: String = text.chars().filter(|c| c.is_alphabetic()).collect();
        (told.stream.is_some() && !is_own_matter).then_some((*severity, words))
    };
    let mut folded = Vec::new();
    while !all.is_empty() {
        let first = all.remove(0);
        let is_alike = |other: &mut Told| {
            other.stream != first.stream && words(other).is_some() && words(other) == words(&first)
        };
        let alike = Vec::from_iter(all.extract_if(.., is_alike));
        let told = folded.push_mut(first);
        if !alike.is_empty() {
            told.finding.text += &format!(" (likewise {})", names(&alike));
        }
    }
    folded
}
