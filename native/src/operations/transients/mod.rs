//! Searching the movies of each run, and writing their store and table.

pub mod changes;
pub mod report;
mod searchers;

use pano_core::quality::{Kind, warnings};
use pano_core::store::StoreKind;
use pano_core::transients::store::TransientsStore;
use pano_core::transients::{self, MovieSearch};
use pano_core::{AnyStore, Input};
use pollster::block_on;

use super::Call;
use super::searching::{self, Found, RunSource, Wanted};
use crate::failure::Result;
use crate::lifecycle::{Action, Existing, Held, Place};
use crate::storage::{Dir, Location};
use report::{FoundTransients, RunReport, describe};
use searchers::KeptParts;

/// Writes the transients of each run at `source` into the directory `out`.
pub fn search(call: Call, source: &Location, out: &Location) -> Result<()> {
    searching::each_run::<FoundTransients>(call, source, out)
}

impl Found for FoundTransients {
    const WANTED: Wanted = Wanted::Movies;
    const KIND: StoreKind = StoreKind::Transients;

    fn search(
        call: &mut Call,
        run: &RunSource,
        place: Place,
        report: &mut RunReport,
    ) -> Result<()> {
        search_run(call, run, place, report)
    }

    fn print(&self) {
        report::print(self);
    }
}

fn search_run(
    call: &mut Call,
    run: &RunSource,
    place: Place,
    report: &mut RunReport,
) -> Result<()> {
    let existing = Existing::<MovieSearch>::at(place)?;
    let old = match existing.finished() {
        Some(AnyStore::Transients(old)) if !call.policy.overwrite => Some(old),
        _ => None,
    };
    let changes = old.map(|old| changes::of(&old.summary, &existing, run, call)).transpose()?;
    let action = *report.action.insert(existing.decide(changes.unwrap_or_default(), call.policy)?);
    if let Some(old) = old.filter(|_| action == Action::Keep) {
        return keep(call, old, &existing, report);
    }
    let mut movies = run.open()?;
    movies.retain(|(_, movie)| movie.frames() > 0 || movie.damage().skipped_bytes > 0);
    for (_, movie) in &movies {
        call.policy.check_if_sure(movie)?;
    }
    if !call.policy.dry_run {
        let parent = &existing.place.parent;
        let source = movies.first().map_or(parent, |(source, _)| source);
        call.prepare_to_write(source, std::slice::from_ref(parent))?;
        write(call, run, &movies, &existing, report)?;
    }
    Ok(())
}

fn keep(
    call: &Call,
    old: &TransientsStore,
    existing: &Existing<MovieSearch>,
    report: &mut RunReport,
) -> Result<()> {
    let findings = old.summary.movies.iter().flat_map(|movie| &movie.findings);
    call.policy.check_skips(warnings(findings.filter(|finding| finding.kind == Kind::Damage)))?;
    let dir = &existing.place.dir;
    if existing.is_older_than(&[]) {
        existing.confirm(call.pipeline.decode_all(dir, old.arrays.values()))?;
    }
    describe(report, old.summary.clone(), block_on(old.rows(dir))?);
    if !call.policy.dry_run {
        existing.keep(&call.pipeline.console)?;
    }
    Ok(())
}

fn write(
    call: &Call,
    run: &RunSource,
    movies: &[(Dir, Input)],
    existing: &Existing<MovieSearch>,
    report: &mut RunReport,
) -> Result<()> {
    let night = run.night(call)?;
    let held = Held::take(existing, &call.pipeline.console)?;
    if report.action != Some(Action::Resume) {
        held.clear()?;
    }
    let searchers = KeptParts { call, store: &held.dir };
    let mut inputs = Vec::new();
    for (source, movie) in movies {
        inputs.push((source, searchers.with_known_index(source, movie)?));
    }
    let found = block_on(transients::find(inputs, night, call.config.transients, &searchers))?;
    let (summary, metadata) =
        block_on(found.write(&report.name, run.housekeeping_bytes(), &held.dir))?;
    let Place { parent, table, .. } = &existing.place;
    parent.write(table.as_deref().unwrap_or_default(), found.table().into_bytes())?;
    report.warnings.extend(warnings(&held.publish(metadata)?.findings));
    describe(report, summary, found.rows().cloned().collect());
    Ok(())
}
