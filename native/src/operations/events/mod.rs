//! Finding the events of each run, and writing their store and table.

pub mod changes;
pub mod report;
mod run_source;
mod sources;

use std::time::Instant;

use pano_core::events::store::EventsStore;
use pano_core::events::{self, FirstPass, GoodTimeBasis, StreamSummary};
use pano_core::quality::warnings;
use pano_core::store::StoreKind;
use pano_core::{AnyStore, Input};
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
use run_source::RunSource;
use sources::Sources;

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
    // Under cron, a call that finds nothing new says nothing.
    let only_news = call.selection.complete_only;
    let mut untold = warnings.iter();
    if !only_news {
        untold.by_ref().for_each(|warning| console.warn(warning));
    }
    errors.iter().for_each(|error| console.error(error));
    let (mut exit_code, mut reports) = (u8::from(!errors.is_empty()), Vec::new());
    for run in &runs {
        let place = Place::of_run(&out, &run.name, StoreKind::Events);
        let mut report = RunReport::new(run.name.text(), &place);
        let result = search_run(call, run, place, &mut report);
        let interrupted = |_| Failure::Failed("interrupted; run the same command again".to_owned());
        interrupt::check().map_err(interrupted)?;
        let about = if runs.len() > 1 { format!("{}: ", report.name) } else { String::new() };
        if !only_news || result.is_err() || report.action != Some(Action::Keep) {
            untold.by_ref().for_each(|warning| console.warn(warning));
            let prints = call.format == ReportFormat::Text && result.is_ok();
            if prints {
                report.print_verdict();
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

fn search_run(call: &Call, run: &RunSource, place: Place, report: &mut RunReport) -> Result<()> {
    let Call { pipeline, config, policy, .. } = call;
    let (existing, housekeeping_bytes) = (Existing::<()>::at(place)?, run.housekeeping_bytes());
    let old = match existing.finished() {
        Some(AnyStore::Events(old)) if !policy.overwrite => Some(old),
        _ => None,
    };
    let mut changes =
        old.map_or_else(Changes::default, |it| changes::of_settings(&it.summary, config));
    let comparable = old.filter(|_| changes.list.is_empty());
    if let Some(old) = comparable {
        changes::add_of_housekeeping(&old.summary, housekeeping_bytes, &mut changes);
        let may_be_settled = call.selection.complete_only && changes.list.is_empty();
        if may_be_settled && changes::has_all_frames(&old.summary, &existing, run)? {
            return keep(call, old, &existing, report);
        }
    }

    let streams = run.open()?;
    let read = || -> Result<_> {
        let inputs = streams.iter().map(|(dir, input)| (dir, input.clone())).collect();
        Ok(block_on(FirstPass::read(inputs, run.night(call)?, &config.events, pipeline))?)
    };
    let first_pass = comparable.map(|_| read()).transpose()?;
    let compared = comparable.zip(first_pass.as_ref());
    if let Some((old, first_pass)) = compared {
        let new: Vec<_> =
            first_pass.streams().map(|(_, index)| StreamSummary::new(index)).collect();
        changes = changes::of_streams(&old.summary, &new);
        changes::add_of_housekeeping(&old.summary, housekeeping_bytes, &mut changes);
    }
    let action = *report.action.insert(existing.decide(changes, *policy)?);
    if let Some((old, first_pass)) = compared.filter(|_| action == Action::Keep) {
        for (input, _) in first_pass.streams() {
            policy.check(&input.damage())?;
            report.warn_of(input, &input.caveats());
        }
        if existing.is_older_than(&[]) {
            existing.confirm(pipeline.decode_all(&existing.place.dir, old.arrays.values()))?;
        }
        let findings = old.summary.coincidences.findings(&old.summary.streams);
        report.judge(first_pass.verdict(findings));
        keep(call, old, &existing, report)?;
    } else if !policy.dry_run {
        make_writable([existing.place.parent.location()])?;
        let found = block_on(first_pass.map_or_else(read, Ok)?.events(pipeline))?;
        for stream in found.streams() {
            policy.check(&stream.input().damage())?;
            report.warn_of(stream.input(), &stream.findings());
        }
        report.judge(found.verdict());
        let basis = GoodTimeBasis { factors: config.good_time, housekeeping_bytes };
        write(call, &found, basis, &streams, &existing, report)?;
    }
    Ok(())
}

fn keep(call: &Call, old: &EventsStore, existing: &Existing, report: &mut RunReport) -> Result<()> {
    report.action = Some(Action::Keep);
    report.describe(old.summary.clone());
    if !call.policy.dry_run {
        existing.keep(&call.pipeline.console)?;
    }
    Ok(())
}

/// The old store goes only now, when every frame has been read.
fn write(
    call: &Call,
    found: &events::Events,
    basis: GoodTimeBasis,
    streams: &[(Dir, Input)],
    existing: &Existing,
    report: &mut RunReport,
) -> Result<()> {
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
        events::store::write(found, &report.name, basis, &sources, &workers, &held.dir, add_rows);
    let (summary, metadata) = block_on(written)?;
    table.finish()?;
    report.warnings.extend(warnings(&held.publish(metadata)?.findings));
    report.describe(summary);
    Ok(())
}
