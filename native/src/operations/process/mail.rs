//! One run in the few lines that an observer reads in the morning.

use itertools::Itertools;
use pano_core::candidates::{self, MOVIES, PULSE_HEIGHTS};
use pano_core::events::{OffsetFit, SkySummary, StreamSummary, Summary, taking_part};
use pano_core::quality::words::{counted, listed};
use pano_core::run::StoredRun;
use pano_core::transients::TransientKind;
use pano_core::transients::store::TransientsStore;
use pano_core::verdict::Grade;
use pollster::block_on;

use super::{Folders, Processed};
use crate::lifecycle::Action;
use crate::operations::events::report::{rate, set_aside};
use crate::storage::Dir;
use crate::terminal::{self, Console, count, one_line};

/// With the ten other lines and the blank one, these make 25.
const MOST_TELESCOPES_AND_WARNINGS: usize = 11;
const MOST_WARNINGS: usize = 4;
/// These take their lines from the telescopes'.
const MOST_SOURCES: usize = 3;
const MOST_ERRORS: usize = 3;
const HINT: &str = "; --quiet lists them all";

pub(super) fn print(processed: &Processed, folders: &Folders, is_dry_run: bool, screen: &Console) {
    terminal::print_run_title(&processed.run.name);
    let mut lines = Vec::new();
    let candidates = candidates(processed);
    let mut room = MOST_TELESCOPES_AND_WARNINGS - candidates.len().saturating_sub(1);
    if let Some(verdict) = &processed.run.verdict {
        lines.push(format!("{}: {}", verdict.verdict, verdict.summary));
        let telescopes = verdict.telescopes.iter().map(|telescope| telescope.line.clone());
        let most = room - processed.warnings.len().min(MOST_WARNINGS - 1);
        let telescopes = at_most(most, telescopes.collect(), "");
        room -= telescopes.len();
        lines.extend(telescopes.iter().chain(&verdict.sky).map(|line| format!("  {line}")));
    }
    lines.extend(candidates.first().cloned());
    lines.extend(candidates.iter().skip(1).map(|line| format!("  {line}")));
    if let Some(stored) = &processed.stored {
        lines.extend(
            stored.showers.iter().flat_map(|summary| [showers(summary), coincidences(summary)]),
        );
        lines.extend(stored.transients.iter().map(|(dir, store)| transients(dir, store)));
        lines.extend(on_the_sky(stored).map(|words| format!("on the sky: {words}")));
    }
    let warnings = processed.warnings.clone();
    let warnings = at_most(room.min(MOST_WARNINGS), warnings, HINT);
    lines.extend(warnings.iter().map(|warning| format!("warning: {warning}")));
    if !processed.run.complete && !processed.is_absent {
        lines.push("note: it has no file run_complete, so it may not have ended".to_owned());
    }
    lines.extend(work_done(processed, folders, is_dry_run));
    lines.iter().for_each(|line| terminal::print(&one_line(line)));
    for error in at_most(MOST_ERRORS, processed.errors.clone(), HINT) {
        screen.error(&format!("{}: {error}", processed.run.name));
    }
}

/// In place of the mail, all that is wrong.
pub(super) fn only_complain(Processed { run, warnings, errors, .. }: &Processed, screen: &Console) {
    if let Some(verdict) = run.verdict.as_ref().filter(|verdict| verdict.verdict == Grade::Bad) {
        screen.warn(&format!("{}: the night is bad: {}", run.name, verdict.summary));
    }
    warnings.iter().for_each(|text| screen.warn(&format!("{}: {text}", run.name)));
    errors.iter().for_each(|text| screen.error(&format!("{}: {text}", run.name)));
}

pub(super) fn print_tally(runs: &[Processed]) {
    let of_grade = |grade: Grade| {
        let verdicts = runs.iter().filter_map(|processed| processed.run.verdict.as_ref());
        (verdicts.filter(|verdict| verdict.verdict == grade).count(), grade.to_string())
    };
    let mut parts =
        Vec::from([Grade::Good, Grade::Unknown, Grade::Mixed, Grade::Bad].map(of_grade));
    let failed = runs.iter().filter(|processed| !processed.errors.is_empty());
    parts.push((failed.count(), "with errors".to_owned()));
    let parts =
        parts.iter().filter(|(runs, _)| *runs > 0).map(|(runs, what)| format!(", {runs} {what}"));
    terminal::print(&format!(
        "\n{} runs in all{}",
        count(runs.len() as u64),
        String::from_iter(parts)
    ));
}

fn at_most(most: usize, mut lines: Vec<String>, hint: &str) -> Vec<String> {
    if lines.len() > most {
        let more = lines.split_off(most - 1).len();
        lines.push(format!("and {more} more{hint}"));
    }
    lines
}

/// There is a line whenever two telescopes have recorded. It says none only of what was searched.
fn candidates(Processed { run, stored, .. }: &Processed) -> Vec<String> {
    let (Some(verdict), Some(stored)) = (&run.verdict, stored) else { return Vec::new() };
    let of_pulses = stored.showers.as_ref().and_then(|it| it.coincidences.candidates.as_ref());
    let of_movies = stored.transients.as_ref().and_then(|it| it.1.summary.candidates.as_ref());
    let modules = |is_movie: bool| {
        let streams = &stored.assessment.expected_streams().streams;
        let recorded =
            streams.iter().filter(|it| !it.is_empty && it.product.is_movie() == is_movie);
        recorded.map(|stream| stream.module).unique().count()
    };
    let (mut searches, mut unsearched) = (Vec::new(), Vec::new());
    for (data, found, is_movie) in [(PULSE_HEIGHTS, of_pulses, false), (MOVIES, of_movies, true)] {
        match found {
            Some(found) => searches.push((data, found)),
            None => unsearched.extend((modules(is_movie) > 1).then_some(data)),
        }
    }
    let mut lines = match searches.is_empty() {
        false => candidates::lines(&searches, MOST_SOURCES),
        true if !unsearched.is_empty() => vec!["candidates: not known".to_owned()],
        true if verdict.telescopes.len() < 2 => Vec::new(),
        true => {
            vec!["candidates: none, since no two telescopes have the same kind of data".to_owned()]
        }
    };
    if let Some(first) = lines.first_mut().filter(|_| !unsearched.is_empty()) {
        let data = listed(unsearched.iter());
        *first += &format!(" (the {data} have not been searched by today's rules)");
    }
    let mut offsets = stored.showers.iter().flat_map(|found| &found.coincidences.offsets);
    if let Some(first) = lines.first_mut()
        && offsets.any(|it| matches!(it.fit, OffsetFit::NotFound | OffsetFit::PartlyLost { .. }))
    {
        *first += " (pulse heights may have more, where the clocks could not be tied)";
    }
    lines
}

fn showers(summary: &Summary) -> String {
    let streams =
        Vec::from_iter(taking_part(&summary.streams).into_iter().map(|at| &summary.streams[at]));
    let of_stream = |&&StreamSummary { module, showers, shower_rate_hz, .. }: &&StreamSummary| {
        let rate = shower_rate_hz.map(|hz| format!(" ({})", rate(hz))).unwrap_or_default();
        format!("{} in module {module}{rate}", count(showers))
    };
    let line = format!("showers: {}", Vec::from_iter(streams.iter().map(of_stream)).join(", "));
    match set_aside(streams.into_iter()) {
        Some(aside) => format!("{line}; {aside}"),
        None => line,
    }
}

fn coincidences(summary: &Summary) -> String {
    let counts = &summary.coincidences.counts;
    let (found, when, chance) = match counts.good_count {
        _ if summary.coincidences.modules.len() < 2 => {
            return "coincidences: none, since only one telescope was searched".to_owned();
        }
        Some(good) => (good, "in good time", counts.good_expected_by_chance),
        None => (counts.count, "in good time or not", counts.expected_by_chance),
    };
    let chance = chance.map(|mean| format!(", where chance would give {mean:.1}"));
    format!("coincidences: {} {when}{}", count(found), chance.unwrap_or_default())
}

/// `None` if the run has nothing that could have a place.
fn on_the_sky(stored: &StoredRun<Dir>) -> Option<String> {
    let stereo = stored.showers.iter().filter(|summary| summary.coincidences.counts.count > 0);
    let of_showers = stereo.filter_map(|summary| summary.sky.as_ref()).next();
    let of_movies = stored.transients.iter().map(|(_, store)| &store.summary);
    let mut of_movies = of_movies.filter(|summary| summary.movies.iter().any(|it| it.rows > 0));
    of_showers.map(SkySummary::in_words).or_else(|| Some(of_movies.next()?.pointings.in_words()))
}

fn transients(dir: &Dir, store: &TransientsStore) -> String {
    let rows = match block_on(store.rows(dir)) {
        Ok(rows) if rows.is_empty() => return "transients: none".to_owned(),
        Ok(rows) => rows,
        Err(error) => return format!("transients: {error}"),
    };
    let of_kind = |kind: TransientKind| {
        let found = rows.iter().filter(|row| row.kind == kind).count() as u64;
        let words = match kind {
            TransientKind::Flash if found > 1 => format!("{} flashes", count(found)),
            TransientKind::Wide => counted(found, "wide change"),
            TransientKind::Stars => format!("{} of the stars", counted(found, "change")),
            _ => counted(found, &kind.to_string()),
        };
        (found > 0).then_some(words)
    };
    let line =
        format!("transients: {}", listed(TransientKind::ALL.into_iter().filter_map(of_kind)));
    match rows.iter().filter(|row| row.modules > 1).count() as u64 {
        0 => line,
        shared => format!("{line}; another telescope bears out {} of them", count(shared)),
    }
}

/// `None` if nothing was written and there is no store, or something has failed.
fn work_done(processed: &Processed, folders: &Folders, is_dry_run: bool) -> Option<String> {
    let streams = processed.streams.iter().filter(|stream| stream.has_written()).count() as u64;
    let searches = processed.searches().filter(|(_, action)| *action != Action::Keep);
    let mut written = Vec::from_iter((streams > 0).then(|| counted(streams, "stream")));
    written.extend(searches.map(|(what, _)| what.to_owned()));
    let out = folders.out.location();
    if written.is_empty() {
        let is_sound = processed.errors.is_empty();
        return (is_sound && (is_dry_run || processed.stored.is_some()))
            .then(|| format!("already up to date in {out}"));
    }
    let verb = if is_dry_run { "would write" } else { "wrote" };
    Some(format!("{verb} {} to {out}", listed(written.iter())))
}
