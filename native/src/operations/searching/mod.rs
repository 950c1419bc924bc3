//! What `events` and `transients` share: finding the runs, and telling of each.

mod run_source;
mod sources;

use std::time::Instant;

use pano_core::store::StoreKind;
use pano_core::verdict::Verdict;
use serde::Serialize;
use serde_json::json;

pub use run_source::{RunSource, Wanted};
use sources::Sources;

use super::Context;
use crate::catalog::{Run, check_is_no_store};
use crate::failure::{Failure, Result, stop_if_interrupted};
use crate::lifecycle::{Action, Place};
use crate::storage::{Dir, Location};
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, ReportFormat};

/// One kind of search, as its own part of a run's report.
pub trait Found: Serialize + Default {
    const WANTED: Wanted;
    const KIND: StoreKind;

    /// Makes the store of `run` at `place`, or keeps the one that is there.
    fn search(
        context: &mut Context,
        run: &RunSource,
        place: Place,
        report: &mut RunReport<Self>,
    ) -> Result<()>;

    fn print(&self);
}

#[derive(Serialize, Default)]
pub struct RunReport<T> {
    pub name: String,
    store: String,
    table: String,
    pub action: Option<Action>,
    /// There is none unless the search has judged the run.
    #[serde(flatten)]
    pub verdict: Option<Verdict>,
    #[serde(flatten)]
    pub found: T,
    pub warnings: Vec<String>,
    /// The warnings of damage, where it has no verdict to give them. `process` has one of its own.
    #[serde(skip)]
    pub damage: Vec<String>,
    /// For `process`, the warnings of which streams were taken.
    #[serde(skip)]
    pub of_sources: Vec<String>,
    pub error: Option<String>,
}

/// Makes a store in the directory `out`, for each run at `source`.
pub fn each_run<T: Found>(mut context: Context, source: &Location, out: &Location) -> Result<()> {
    let (started, console) = (Instant::now(), context.pipeline.console.clone());
    let storage = &context.pipeline.storage;
    let Sources { runs, warnings, errors } =
        Sources::at(&storage.open(source)?, &context, T::WANTED)?;
    let out = storage.open_output(out)?;
    check_is_no_store(&out)?;
    // Under cron, a call that finds nothing new says nothing.
    let only_news = context.policy.only_news;
    let mut untold = warnings.iter();
    if !only_news {
        untold.by_ref().for_each(|warning| console.warn(warning));
    }
    errors.iter().for_each(|error| console.error(error));
    let (mut exit_code, mut reports) = (u8::from(!errors.is_empty()), Vec::new());
    for run in &runs {
        let (mut report, result) = RunReport::<T>::search(&mut context, run, &out);
        stop_if_interrupted()?;
        let of_the_night = report.verdict.as_ref().map(RankedFindings::new).unwrap_or_default();
        report.warnings.splice(..0, of_the_night.warnings().chain(&report.damage).cloned());
        let about = if runs.len() > 1 { format!("{}: ", report.name) } else { String::new() };
        if !only_news || result.is_err() || report.action != Some(Action::Keep) {
            untold.by_ref().for_each(|warning| console.warn(warning));
            let prints = context.format == ReportFormat::Text && result.is_ok();
            if prints {
                terminal::print_run_title(&report.name);
                report.verdict.iter().for_each(terminal::print_verdict);
            }
            report.warnings.iter().for_each(|warning| console.warn(&format!("{about}{warning}")));
            if prints {
                report.print_details(context.policy.dry_run);
            }
        }
        if let Err(failure) = result {
            exit_code = if runs.len() > 1 { 1 } else { failure.exit_code() };
            console.error(&format!("{about}{}", report.error.insert(failure.to_string())));
        }
        reports.push(report);
    }
    if context.format == ReportFormat::Json {
        terminal::print_json(&json!({
            "dry_run": context.policy.dry_run, "seconds": started.elapsed().as_secs_f64(),
            "runs": reports, "warnings": warnings, "errors": errors,
        }));
    }
    if exit_code == 0 { Ok(()) } else { Err(Failure::Reported(exit_code)) }
}

/// Makes the store of one run in `out`. `None` if it has nothing to search.
/// The frames come from its files, or else from its stores in `l0`.
pub fn one_run<T: Found>(
    context: &mut Context,
    run: &Run,
    l0: Option<&Dir>,
    out: &Dir,
) -> Result<Option<RunReport<T>>> {
    let Sources { runs, warnings, .. } = Sources::from_one_run(run, l0, context, T::WANTED)?;
    let Some(run) = runs.first() else { return Ok(None) };
    let (mut report, result) = RunReport::search(context, run, out);
    stop_if_interrupted()?;
    report.of_sources = warnings;
    report.error = result.err().map(|failure| failure.to_string());
    Ok(Some(report))
}

impl<T: Found> RunReport<T> {
    fn search(context: &mut Context, run: &RunSource, out: &Dir) -> (Self, Result<()>) {
        let place = Place::for_run(out, &run.name, T::KIND);
        let table = out.location().join(&place.tables[0]);
        let mut report = Self {
            name: run.name.text().to_owned(),
            store: place.dir.location().to_string(),
            table: table.to_string(),
            ..Self::default()
        };
        let result = T::search(context, run, place, &mut report);
        (report, result)
    }

    pub fn all_warnings(&self) -> Vec<String> {
        [self.of_sources.clone(), self.warnings.clone()].concat()
    }

    /// `None` if it has failed.
    pub fn outcome(&self) -> Option<Action> {
        self.action.filter(|_| self.error.is_none())
    }

    fn print_details(&self, is_dry_run: bool) {
        self.verdict.iter().for_each(|verdict| RankedFindings::new(verdict).print_notes());
        self.found.print();
        if let Some(action) = self.action {
            action.print(&self.store, is_dry_run);
            action.print(&self.table, is_dry_run);
        }
    }
}
