//! Finding the events of each run, and writing their store and table.

pub mod changes;
pub mod report;

use pano_core::events::store::{Contents, EventsStore};
use pano_core::events::{self, EventStream, FirstPass, StreamSummary};
use pano_core::quality::warnings;
use pano_core::store::{RunName, Store, StoreKind};
use pano_core::{AnyStore, Input};
use pollster::block_on;

use super::Context;
use super::searching::{self, Found, RunSource, Wanted};
use crate::failure::Result;
use crate::lifecycle::{Action, Changes, Existing, Place, StoreWriter};
use crate::storage::{Dir, Location, make_writable};
use report::{FoundEvents, RunReport, describe, warn_of};

/// Each holds an object of pictures, and more would only wait for the storage.
const MOST_WORKERS: usize = 6;
/// Waiting for the storage after so many objects bounds the memory that a slow one would fill.
const OBJECTS_IN_FLIGHT: u32 = 8;

/// Writes the events of each run at `source` into the directory `out`.
pub fn search(context: Context, source: &Location, out: &Location) -> Result<()> {
    searching::each_run::<FoundEvents>(context, source, out)
}

impl Found for FoundEvents {
    const WANTED: Wanted = Wanted::PulseHeights;
    const KIND: StoreKind = StoreKind::Events;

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
    let (existing, basis) = (Existing::<()>::at(place)?, run.basis(context)?);
    let old = match existing.finished() {
        Some(AnyStore::Events(old)) if !context.policy.overwrite => Some(old),
        _ => None,
    };
    let mut changes = old
        .map_or_else(Changes::default, |old| changes::compare_settings(&old.summary, run, context));
    let comparable = old.filter(|_| changes.list.is_empty());
    if let Some(old) = comparable {
        changes::add_of_basis(&old.summary, &basis, &mut changes);
        if run.excuses_losses(context) && changes::has_lost_input(&old.summary, &changes, run)? {
            return keep(context, old, &existing, report);
        }
        let may_be_settled = context.policy.only_news && changes.list.is_empty();
        if may_be_settled && changes::has_all_frames(&old.summary, &existing, run)? {
            return keep(context, old, &existing, report);
        }
    }

    let (streams, parent) = (run.open()?, &existing.place.parent);
    if let Some((source, _)) = streams.first().filter(|_| !context.policy.dry_run) {
        context.start_cluster(source, std::slice::from_ref(parent))?;
    }
    let Context { pipeline, config, policy, .. } = &*context;
    let inputs = || streams.iter().map(|(dir, input)| (dir, input.clone())).collect();
    let first_pass = match comparable {
        Some(_) => Some(block_on(FirstPass::read(
            inputs(),
            run.night(context)?,
            &config.events,
            pipeline,
        ))?),
        None => None,
    };
    let compared = comparable.zip(first_pass.as_ref());
    if let Some((old, first_pass)) = compared {
        let new: Vec<_> =
            first_pass.streams().map(|(_, index)| StreamSummary::new(index)).collect();
        changes = changes::compare_streams(&old.summary, &new);
        changes::add_of_basis(&old.summary, &basis, &mut changes);
    }
    let action = *report.action.insert(existing.decide(changes, *policy)?);
    if let Some((old, first_pass)) = compared.filter(|_| action == Action::Keep) {
        for (input, _) in first_pass.streams() {
            policy.check(&input.damage())?;
            warn_of(report, input, &input.caveats());
        }
        if existing.is_older_than(&[]) {
            existing.confirm(pipeline.decode_all(&existing.place.dir, old.arrays.values()))?;
        }
        let findings = old.summary.coincidences.findings(&old.summary.streams);
        report.verdict = Some(first_pass.verdict(findings));
        keep(context, old, &existing, report)?;
    } else if !policy.dry_run {
        make_writable([parent.location()])?;
        let found = match first_pass {
            Some(first_pass) => block_on(first_pass.events(pipeline))?,
            None => {
                block_on(events::find(inputs(), run.night(context)?, &config.events, pipeline))?
            }
        };
        for stream in found.streams() {
            policy.check(&stream.input().damage())?;
            warn_of(report, stream.input(), &stream.findings());
        }
        report.verdict = Some(found.verdict());
        let has_pictures = !is_beside_archives(&found, &run.name, parent);
        let contents = Contents { run: run.name.text(), basis, has_pictures };
        write(context, &found, contents, &streams, &existing, report)?;
    }
    Ok(())
}

/// Whether `folder` has an archive of each stream that the events were `found` in.
fn is_beside_archives(found: &events::Events, run: &RunName, folder: &Dir) -> bool {
    let has_archive = |stream: StreamSummary| {
        let l0 = block_on(Input::open_store(&folder.child(&stream.l0_name(run))));
        l0.is_ok_and(|l0| l0.store().is_some_and(Store::is_archive) && stream.is_recorded_in(&l0))
    };
    let mut streams = found
        .streams()
        .iter()
        .map(EventStream::summary)
        .filter(|stream| stream.frames > 0)
        .peekable();
    streams.peek().is_some() && streams.all(has_archive)
}

fn keep(
    context: &Context,
    old: &EventsStore,
    existing: &Existing,
    report: &mut RunReport,
) -> Result<()> {
    report.action = Some(Action::Keep);
    describe(report, old.summary.clone());
    if !context.policy.dry_run {
        existing.keep(&context.pipeline.console)?;
    }
    Ok(())
}

/// The old store goes only now, when every frame has been read.
fn write(
    context: &Context,
    found: &events::Events,
    contents: Contents<'_>,
    streams: &[(Dir, Input)],
    existing: &Existing,
    report: &mut RunReport,
) -> Result<()> {
    let writer = StoreWriter::take(existing, &context.pipeline.console)?;
    writer.clear()?;
    let Place { parent, tables, .. } = &existing.place;
    let mut table = parent.begin_upload(&tables[0])?;
    let mut objects = 0;
    let add_rows = |rows: &[u8]| {
        objects += 1;
        if objects % OBJECTS_IN_FLIGHT == 0 {
            writer.dir.flush()?;
        }
        table.append(rows)
    };
    let sources: Vec<_> = streams.iter().map(|(dir, _)| dir).collect();
    let workers = context.pipeline.with_at_most(MOST_WORKERS);
    let written = events::store::write(found, contents, &sources, &workers, &writer.dir, add_rows);
    let (summary, metadata, coincidences) = block_on(written)?;
    table.finish()?;
    parent.write(&tables[1], coincidences.into_bytes())?;
    report.warnings.extend(warnings(&writer.publish(metadata)?.findings));
    describe(report, summary);
    Ok(())
}
