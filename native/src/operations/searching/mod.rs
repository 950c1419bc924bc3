//! What `events` and `transients` share: finding the runs, and telling of each.

mod run_source;
mod sources;

use std::time::Instant;

use pano_core::night::Verdict;
use pano_core::store::StoreKind;
use serde::Serialize;
use serde_json::json;

pub use run_source::{RunSource, Wanted};
use sources::Sources;

use super::Call;
use crate::catalog::check_is_no_store;
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::lifecycle::{Action, Place};
use crate::storage::Location;
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, ReportFormat};

/// A search's own part of a run's report.
pub trait Found: Serialize + Default {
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
    verdict: Option<Verdict>,
    #[serde(flatten)]
    pub found: T,
    pub warnings: Vec<String>,
    error: Option<String>,
}

/// Has `search_run` make a store of `kind` in the directory `out`, for each run at `source`.
pub fn each_run<T: Found>(
    mut call: Call,
    (wanted, kind): (Wanted, StoreKind),
    source: &Location,
    out: &Location,
    search_run: impl Fn(&mut Call, &RunSource, Place, &mut RunReport<T>) -> Result<()>,
) -> Result<()> {
    let (started, console) = (Instant::now(), call.pipeline.console.clone());
    let storage = &call.pipeline.storage;
    let Sources { runs, warnings, errors } = Sources::at(&storage.open(source)?, &call, wanted)?;
    let out = storage.open_output(out)?;
    check_is_no_store(&out)?;
    // Under cron, a call that finds nothing new says nothing.
    let only_news = call.selection.complete_only;
    let mut untold = warnings.iter();
    if !only_news {
        untold.by_ref().for_each(|warning| console.warn(warning));
    }
    errors.iter().for_each(|error| console.error(error));
    let (mut exit_code, mut reports) = (u8::from(!errors.is_empty()), Vec::new());
    for run in &runs {
        let place = Place::of_run(&out, &run.name, kind);
        let mut report = RunReport::new(run.name.text(), &place);
        let result = search_run(&mut call, run, place, &mut report);
        let interrupted = |_| Failure::Failed("interrupted; run the same command again".to_owned());
        interrupt::check().map_err(interrupted)?;
        let about = if runs.len() > 1 { format!("{}: ", report.name) } else { String::new() };
        if !only_news || result.is_err() || report.action != Some(Action::Keep) {
            untold.by_ref().for_each(|warning| console.warn(warning));
            let prints = call.format == ReportFormat::Text && result.is_ok();
            if prints {
                terminal::print_run_title(&report.name);
                report.verdict.iter().for_each(terminal::print_verdict);
            }
            report.warnings.iter().for_each(|warning| console.warn(&format!("{about}{warning}")));
            if prints {
                report.print_details(call.policy.dry_run);
            }
        }
        if let Err(failure) = result {
            exit_code = if runs.len() > 1 { 1 } else { failure.exit_code() };
            console.error(&format!("{about}{}", report.error.insert(failure.to_string())));
        }
        reports.push(report);
    }
    if call.format == ReportFormat::Json {
        terminal::print_json(&json!({
            "dry_run": call.policy.dry_run, "seconds": started.elapsed().as_secs_f64(),
            "runs": reports, "warnings": warnings, "errors": errors,
        }));
    }
    if exit_code == 0 { Ok(()) } else { Err(Failure::Reported(exit_code)) }
}

impl<T: Found> RunReport<T> {
    fn new(name: &str, place: &Place) -> Self {
        let store = place.dir.location().to_string();
        let table = place.parent.location().join(place.table.as_deref().unwrap_or_default());
        Self { name: name.to_owned(), store, table: table.to_string(), ..Self::default() }
    }

    /// Its warnings come first.
    pub fn judge(&mut self, verdict: Verdict) {
        self.warnings.splice(..0, RankedFindings::of(&verdict).warnings().cloned());
        self.verdict = Some(verdict);
    }

    fn print_details(&self, is_dry_run: bool) {
        self.verdict.iter().for_each(|verdict| RankedFindings::of(verdict).print_notes());
        self.found.print();
        if let Some(action) = self.action {
            action.print(&self.store, is_dry_run);
            action.print(&self.table, is_dry_run);
        }
    }
}
