//! Writing PFF files again from their stores, or checking that that can be done.

mod destination;
mod files;
mod report;

use std::time::Instant;

use pano_core::recipe::{Restorable, is_plain_name, obstacle};
use pano_core::{Error, Input, Job};

use super::Context;
use crate::catalog::{FoundStore, FoundStores, check_is_apart, check_is_no_store};
use crate::failure::{Failure, Result, for_restoring, stop_if_interrupted};
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Location};
use crate::terminal::{self, ReportFormat, label};
use destination::Destination;
pub use files::Restoring;
use report::{FileReport, Report, StoreReport};

/// Writes the files of the stores at `from` below `to`; without that, it only checks them.
/// With `salvages`, it also writes what is sound of each file that does not come back whole.
pub fn restore(
    mut context: Context,
    from: &Location,
    to: Option<&Location>,
    salvages: bool,
) -> Result<()> {
    let (started, Pipeline { storage, console, .. }) = (Instant::now(), context.pipeline.clone());
    let FoundStores { stores, inventory, losses, mut warnings, .. } =
        FoundStores::chosen(&storage.open(from)?, &context.selection)?;
    let out = to.map(|to| storage.open_output(to)).transpose()?;
    if let Some(out) = &out {
        check_is_no_store(out)?;
        for found in &stores {
            check_is_apart(found.dir.location(), &out.location().join(found.run().text()))?;
        }
    }
    let can_restore =
        |found: &&FoundStore| found.store.as_ref().is_ok_and(|store| obstacle(store).is_none());
    if let Some(found) = stores.iter().find(can_restore) {
        context.prepare_to_write(&found.dir, out.as_slice())?;
    }
    let is_one_store = matches!(&stores[..], [only] if only.dir.location() == from);
    let is_off_the_record = |found: &FoundStore| {
        !inventory.has_run(found.run().text()) || inventory.is_forgotten(found.dir.location())
    };
    if out.is_none() && !is_one_store && stores.iter().any(is_off_the_record) {
        warnings.push(format!(
            "{from} has stores that it keeps no record of, or has forgotten, so if one of those is \
             missing, this check cannot tell; count them yourself"
        ));
    }
    warnings.iter().for_each(|warning| console.warn(warning));
    let mut reports = Vec::new();
    for found in &stores {
        let folders = inventory.folder_names(found.run().text());
        let report = reports.push_mut(StoreReport::new(found));
        let to = out.as_ref().map(|out| (out, &folders[..]));
        let result = restore_store(&context.pipeline, found, to, salvages, report);
        stop_if_interrupted()?;
        report.error = result.err().map(for_restoring).inspect(|error| console.error(error));
    }
    for loss in &losses {
        console.error(&format!("{}: {loss}", loss.run));
        reports.push(StoreReport::from_loss(loss, from));
    }
    inventory.errors.iter().for_each(|error| console.error(error));
    let ok = inventory.errors.is_empty() && reports.iter().all(StoreReport::is_sound);
    let (seconds, errors) = (started.elapsed().as_secs_f64(), inventory.errors);
    let report = Report { ok, seconds, stores: reports, warnings, errors };
    match context.format {
        ReportFormat::Json => terminal::print_json(&report),
        ReportFormat::Text => report.print(),
        ReportFormat::Nothing => {}
    }
    if ok { Ok(()) } else { Err(Failure::Reported(1)) }
}

/// `to` has the directory of the runs, and the names that the run's folder may have there.
fn restore_store(
    pipeline: &Pipeline,
    found: &FoundStore,
    to: Option<(&Dir, &[String])>,
    salvages: bool,
    report: &mut StoreReport,
) -> pano_core::Result<()> {
    let store = found.store.as_ref().map_err(Error::clone)?;
    let restorable = Restorable::new(&found.dir, store)?;
    if !is_plain_name(found.run().text()) {
        let reason = "its name gives no run that a folder can be named after; rename it".to_owned();
        return Err(Error::Unsupported { location: found.dir.location().to_string(), reason });
    }
    let destination = to.map(|(out, names)| Destination::open(out, names, store.module, pipeline));
    let destination = destination.transpose()?;
    report.folder =
        destination.as_ref().map(|destination| destination.folder.location().to_string());

    let restoring = Restoring { salvages, folder: None };
    let add = |file: FileReport, is_damaged: bool| {
        let complaint = file.complaint(salvages || !is_damaged);
        complaint.iter().for_each(|text| pipeline.console.error(text));
        report.files.push(file);
    };
    let bytes = restorable.files.iter().map(|file| file.size).fold(0, u64::saturating_add);
    let name = if to.is_some() { "restoring" } else { "checking" };
    if pipeline.cluster.is_some() {
        let input = Input::Store(store.clone().into());
        let mut job = Job::new(name, &found.dir, &input);
        (job.stage.bytes, job.stores) = (bytes, Vec::from_iter(to.map(|(out, _)| out)));
        return restoring.on_cluster(pipeline, job, restorable.files, destination, add);
    }
    let stage = format!("{}: {name}", label(store.product, store.module));
    let (progress, files) =
        (pipeline.console.progress(stage, bytes, bytes), restorable.files.len());
    restoring.here(pipeline, &restorable, 0..files, destination, &progress, add)
}
