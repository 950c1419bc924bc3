//! Searching the movies of each run, and writing their store and table.

pub mod changes;
pub mod report;

use pano_core::quality::{Kind, warnings};
use pano_core::store::StoreKind;
use pano_core::transients;
use pano_core::transients::store::TransientsStore;
use pano_core::{AnyStore, Input};
use pollster::block_on;
use serde_json::Value;

use super::Context;
use super::searching::{self, Found, RunSource, Wanted};
use crate::catalog::work_folder::write_plan;
use crate::failure::Result;
use crate::lifecycle::{Action, Existing, Place, StoreWriter};
use crate::storage::{Dir, Location};
use report::{FoundTransients, RunReport, describe};

/// Writes the transients of each run at `source` into the directory `out`.
pub fn search(context: Context, source: &Location, out: &Location) -> Result<()> {
    searching::each_run::<FoundTransients>(context, source, out)
}

impl Found for FoundTransients {
    const WANTED: Wanted = Wanted::Movies;
    const KIND: StoreKind = StoreKind::Transients;

    fn search(
        context: &mut Context,
        run: &RunSource,
        place: Place,
        report: &mut RunReport,
    ) -> Result<()> {
        search_run(context, run, place, report)
    }

    fn print(&self) {
        report::print(self);
    }
}

fn search_run(
    context: &mut Context,
    run: &RunSource,
    place: Place,
    report: &mut RunReport,
) -> Result<()> {
    let existing = Existing::<Value>::at(place)?;
    let old = match existing.finished() {
        Some(AnyStore::Transients(old)) if !context.policy.overwrite => Some(old),
        _ => None,
    };
    let changes =
        old.map(|old| changes::compare(&old.summary, &existing, run, context)).transpose()?;
    let action =
        *report.action.insert(existing.decide(changes.unwrap_or_default(), context.policy)?);
    if let Some(old) = old.filter(|_| action == Action::Keep) {
        return keep(context, old, &existing, report);
    }
    let mut movies = run.open()?;
    for (source, _) in movies.iter_mut().filter(|(_, movie)| movie.store().is_some()) {
        *source = source.remembering();
    }
    movies.retain(|(_, movie)| movie.frames() > 0 || movie.damage().skipped_bytes > 0);
    for (_, movie) in &movies {
        context.policy.check_if_sure(movie)?;
    }
    if !context.policy.dry_run {
        let parent = &existing.place.parent;
        let source = movies.first().map_or(parent, |(source, _)| source);
        context.prepare_to_write(source, std::slice::from_ref(parent))?;
        write(context, run, &movies, &existing, report)?;
    }
    Ok(())
}

fn keep(
    context: &Context,
    old: &TransientsStore,
    existing: &Existing<Value>,
    report: &mut RunReport,
) -> Result<()> {
    let findings = old.summary.movies.iter().flat_map(|movie| &movie.findings);
    context
        .policy
        .check_skips(warnings(findings.filter(|finding| finding.kind == Kind::Damage)))?;
    let dir = &existing.place.dir;
    if existing.is_older_than(&[]) {
        existing.confirm(context.pipeline.decode_all(dir, old.arrays.values()))?;
    }
    describe(report, old.summary.clone(), block_on(old.rows(dir))?);
    if !context.policy.dry_run {
        existing.keep(&context.pipeline.console)?;
    }
    Ok(())
}

fn write(
    context: &Context,
    run: &RunSource,
    movies: &[(Dir, Input)],
    existing: &Existing<Value>,
    report: &mut RunReport,
) -> Result<()> {
    let night = run.night(context)?;
    let writer = StoreWriter::take(existing, &context.pipeline.console)?;
    if report.action != Some(Action::Resume) {
        writer.clear()?;
    }
    let (policy, settings) = (context.policy, context.config.transients);
    // Any plan makes it a store to resume. Each checkpoint says what it holds for.
    write_plan(&writer.dir, &settings)?;
    let workers = context.pipeline.for_store(&writer.dir, move |movie| policy.check_if_sure(movie));
    let inputs = movies.iter().map(|(source, movie)| (source, movie.clone())).collect();
    let found = block_on(transients::find(inputs, night, settings, &workers))?;
    let (summary, metadata) =
        block_on(found.write(&report.name, run.housekeeping_bytes(), &writer.dir))?;
    let Place { parent, tables, .. } = &existing.place;
    parent.write(&tables[0], found.table().into_bytes())?;
    report.warnings.extend(warnings(&writer.publish(metadata)?.findings));
    describe(report, summary, found.rows().cloned().collect());
    Ok(())
}
