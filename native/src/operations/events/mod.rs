//! Finding the events of each run, and writing their store and table.

pub mod changes;
pub mod report;
mod sources;

use std::time::Instant;

use pano_core::events::{self, EventSettings, Events, Summary};
use pano_core::quality::{Finding, warnings};
use pano_core::store::{StoreKind, changed_settings};
use pano_core::{AnyStore, Input};
use pollster::block_on;

use crate::catalog::{Selection, check_is_no_store};
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::lifecycle::{Action, Changes, Existing, Held, InputChange, Place, Policy};
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Location, make_writable};
use crate::terminal::{self, ReportFormat, label};
use report::{Report, RunReport};
use sources::{RunSource, Sources};

/// Each holds an object of pictures, and more would only wait for the storage.
const MOST_WORKERS: usize = 6;
/// Waiting for the storage after so many objects bounds the memory that a slow one would fill.
const OBJECTS_IN_FLIGHT: u32 = 8;

/// One call of `events`.
pub struct EventSearch<'a> {
    pub pipeline: &'a Pipeline,
    pub settings: EventSettings,
    pub policy: Policy,
}

impl EventSearch<'_> {
    pub fn run(
        &self,
        source: &Location,
        selection: &Selection,
        out: &Location,
        format: ReportFormat,
    ) -> Result<()> {
        let (started, Pipeline { storage, console, .. }) = (Instant::now(), self.pipeline);
        let Sources { runs, warnings, errors } =
            Sources::at(&storage.open(source)?, selection, self.policy.strict, console)?;
        let out = storage.open_output(out)?;
        check_is_no_store(&out)?;
        warnings.iter().for_each(|warning| console.warn(warning));
        errors.iter().for_each(|error| console.error(error));
        let mut exit_code = u8::from(!errors.is_empty());
        let mut reports = Vec::new();
        for run in &runs {
            let (name, place) =
                (run.name.text(), Place::of_run(&out, &run.name, StoreKind::Events));
            let mut report = RunReport::new(name, &place);
            let result = self.search(run, place, selection.complete_only, &mut report);
            interrupt::check().map_err(|_| {
                Failure::Failed("interrupted; run the same command again".to_owned())
            })?;
            let about = |text: &str| {
                if runs.len() > 1 { format!("{name}: {text}") } else { text.to_owned() }
            };
            report.warnings.iter().for_each(|warning| console.warn(&about(warning)));
            if let Err(failure) = result {
                exit_code = if runs.len() > 1 { 1 } else { failure.exit_code() };
                console.error(&about(report.error.insert(failure.to_string())));
            } else if format == ReportFormat::Text {
                report.print(self.policy.dry_run);
            }
            reports.push(report);
        }
        if format == ReportFormat::Json {
            let (dry_run, seconds) = (self.policy.dry_run, started.elapsed().as_secs_f64());
            terminal::print_json(&Report { dry_run, seconds, runs: reports, warnings, errors });
        }
        if exit_code == 0 { Ok(()) } else { Err(Failure::Reported(exit_code)) }
    }

    /// If the run `is_followed`, its store is brought up to date when it has grown.
    fn search(
        &self,
        run: &RunSource,
        place: Place,
        is_followed: bool,
        report: &mut RunReport,
    ) -> Result<()> {
        let mut streams = run.streams.clone()?;
        let existing: Existing = Existing::at(place)?;
        let old = match existing.finished() {
            Some(AnyStore::Events(old)) if !self.policy.overwrite => Some(old),
            _ => None,
        };
        let mut changes = Changes::default();
        if let Some(old) = old {
            changes.list = changed_settings(&old.summary.settings, &self.settings);
            if changes.list.is_empty() {
                changes = changes::of_input(&old.summary, &mut streams, self.pipeline)?;
            }
            if changes.input == InputChange::Grown && !is_followed {
                changes.input = InputChange::Changed;
            }
        }
        let action = *report.action.insert(existing.decide(changes, self.policy)?);
        if let Some(old) = old.filter(|_| action == Action::Keep) {
            for (_, input) in &streams {
                self.check(input, &input.caveats(), report)?;
            }
            if existing.is_older_than(&[]) {
                existing
                    .confirm(self.pipeline.decode_all(&existing.place.dir, old.arrays.values()))?;
            }
            if !self.policy.dry_run {
                existing.keep(&self.pipeline.console)?;
            }
            report.describe(old.summary.clone());
        } else if !self.policy.dry_run {
            make_writable([existing.place.parent.location()])?;
            let inputs = streams.iter().map(|(dir, input)| (dir, input.clone())).collect();
            let found = block_on(events::find(inputs, &self.settings, self.pipeline))?;
            for stream in found.streams() {
                self.check(stream.input(), &stream.findings(), report)?;
            }
            let sources: Vec<_> = streams.iter().map(|(dir, _)| dir).collect();
            let summary = self.write(&found, &sources, &existing, report)?;
            report.describe(summary);
        }
        Ok(())
    }

    /// Reports the `findings` of an input that has been read, and fails if `--strict` forbids them.
    fn check(&self, input: &Input, findings: &[Finding], report: &mut RunReport) -> Result<()> {
        self.policy.check(&input.damage())?;
        let label = label(input.product(), input.module());
        report.warnings.extend(warnings(findings).iter().map(|text| format!("{label}: {text}")));
        Ok(())
    }

    fn write(
        &self,
        found: &Events,
        sources: &[&Dir],
        existing: &Existing,
        report: &mut RunReport,
    ) -> Result<Summary> {
        let held = Held::take(existing, &self.pipeline.console)?;
        held.clear()?;
        let Place { parent, table, .. } = &existing.place;
        let (mut table, mut objects) =
            (parent.begin_upload(table.as_deref().unwrap_or_default())?, 0);
        let add_rows = |rows: &[u8]| {
            objects += 1;
            if objects % OBJECTS_IN_FLIGHT == 0 {
                held.dir.flush()?;
            }
            table.append(rows)
        };
        let workers = self.pipeline.with_at_most(MOST_WORKERS);
        let (summary, metadata) = block_on(events::store::write(
            found,
            &report.name,
            sources,
            &workers,
            &held.dir,
            add_rows,
        ))?;
        table.finish()?;
        report.warnings.extend(warnings(&held.publish(metadata)?.findings));
        Ok(summary)
    }
}
