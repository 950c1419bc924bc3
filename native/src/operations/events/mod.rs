//! Finding the events of each run, and writing their store and table.

pub mod changes;
pub mod report;
mod sources;

use std::time::Instant;

use pano_core::quality::warnings;
use pano_core::store::{StoreKind, changed_settings};
use pano_core::{AnyStore, Input, events};
use pollster::block_on;
use serde_json::json;

use super::Call;
use crate::catalog::check_is_no_store;
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::lifecycle::{Action, Changes, Existing, Held, Place};
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Location, make_writable};
use crate::terminal::{self, ReportFormat};
use report::RunReport;
use sources::{RunSource, Sources};

/// Each holds an object of pictures, and more would only wait for the storage.
const MOST_WORKERS: usize = 6;
/// Waiting for the storage after so many objects bounds the memory that a slow one would fill.
const OBJECTS_IN_FLIGHT: u32 = 8;

/// Writes the events of each run at `source` into the directory `out`.
pub fn search(call: &Call, source: &Location, out: &Location) -> Result<()> {
    let (started, Pipeline { storage, console, .. }) = (Instant::now(), &call.pipeline);
    let Sources { runs, warnings, errors } = Sources::at(&storage.open(source)?, call)?;
    let out = storage.open_output(out)?;
    check_is_no_store(&out)?;
    warnings.iter().for_each(|warning| console.warn(warning));
    errors.iter().for_each(|error| console.error(error));
    let (mut exit_code, mut reports) = (u8::from(!errors.is_empty()), Vec::new());
    for run in &runs {
        let place = Place::of_run(&out, &run.name, StoreKind::Events);
        let mut report = RunReport::new(run.name.text(), &place);
        let result = search_run(call, run, place, &mut report);
        let interrupted = |_| Failure::Failed("interrupted; run the same command again".to_owned());
        interrupt::check().map_err(interrupted)?;
        let about = if runs.len() > 1 { format!("{}: ", report.name) } else { String::new() };
        report.warnings.iter().for_each(|warning| console.warn(&format!("{about}{warning}")));
        if let Err(failure) = result {
            exit_code = if runs.len() > 1 { 1 } else { failure.exit_code() };
            console.error(&format!("{about}{}", report.error.insert(failure.to_string())));
        } else if call.format == ReportFormat::Text {
            report.print(call.policy.dry_run);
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

fn search_run(call: &Call, run: &RunSource, place: Place, report: &mut RunReport) -> Result<()> {
    let Call { pipeline, config, policy, .. } = call;
    let (mut streams, existing) = (run.streams.clone()?, Existing::<()>::at(place)?);
    let old = match existing.finished() {
        Some(AnyStore::Events(old)) if !policy.overwrite => Some(old),
        _ => None,
    };
    let mut changes = Changes::default();
    if let Some(old) = old {
        changes.list = changed_settings(&old.summary.settings, &config.events);
        if changes.list.is_empty() {
            changes = changes::of_input(&old.summary, &mut streams, pipeline)?;
        }
    }
    let action = *report.action.insert(existing.decide(changes, *policy)?);
    if let Some(old) = old.filter(|_| action == Action::Keep) {
        for (_, input) in &streams {
            policy.check(&input.damage())?;
            report.warn_of(input, &input.caveats());
        }
        if existing.is_older_than(&[]) {
            existing.confirm(pipeline.decode_all(&existing.place.dir, old.arrays.values()))?;
        }
        report.describe(old.summary.clone());
        if !policy.dry_run {
            existing.keep(&pipeline.console)?;
        }
    } else if !policy.dry_run {
        make_writable([existing.place.parent.location()])?;
        write(call, &streams, &existing, report)?;
    }
    Ok(())
}

/// The old store goes only once every frame has been read.
fn write(
    call: &Call,
    streams: &[(Dir, Input)],
    existing: &Existing,
    report: &mut RunReport,
) -> Result<()> {
    let inputs = streams.iter().map(|(dir, input)| (dir, input.clone())).collect();
    let found = block_on(events::find(inputs, &call.config.events, &call.pipeline))?;
    for stream in found.streams() {
        call.policy.check(&stream.input().damage())?;
        report.warn_of(stream.input(), &stream.findings());
    }
    let held = Held::take(existing, &call.pipeline.console)?;
    held.clear()?;
    let Place { parent, table, .. } = &existing.place;
    let mut table = parent.begin_upload(table.as_deref().unwrap_or_default())?;
    let mut objects = 0;
    let add_rows = |rows: &[u8]| {
        objects += 1;
        if objects % OBJECTS_IN_FLIGHT == 0 {
            held.dir.flush()?;
        }
        table.append(rows)
    };
    let sources: Vec<_> = streams.iter().map(|(dir, _)| dir).collect();
    let workers = call.pipeline.with_at_most(MOST_WORKERS);
    let written =
        events::store::write(&found, &report.name, &sources, &workers, &held.dir, add_rows);
    let (summary, metadata) = block_on(written)?;
    table.finish()?;
    report.warnings.extend(warnings(&held.publish(metadata)?.findings));
    report.describe(summary);
    Ok(())
}
