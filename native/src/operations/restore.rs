//! Writing PFF files again from their stores, or checking that that can be done.

use std::time::Instant;

use pano_core::recipe::{Restorable, is_plain_name, obstacle};
use pano_core::{Error, Product};
use pollster::block_on;
use serde::Serialize;

use super::Call;
use crate::catalog::{FoundStore, FoundStores, check_is_apart, check_is_no_store};
use crate::failure::{Failure, Result, for_restoring, stop_if_interrupted};
use crate::interrupt;
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Location, make_writable};
use crate::terminal::{self, Progress, ReportFormat, count, label, size};

#[derive(Serialize)]
struct Report {
    ok: bool,
    seconds: f64,
    stores: Vec<StoreReport>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct StoreReport {
    location: String,
    run: String,
    product: Option<Product>,
    module: Option<u32>,
    files: Vec<FileReport>,
    /// Why it gives back no file at all.
    error: Option<String>,
}

#[derive(Serialize)]
struct FileReport {
    name: String,
    bytes: u64,
    /// `None` if it failed.
    action: Option<Action>,
    error: Option<String>,
}

#[derive(Serialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Action {
    Create,
    /// It is there already, with the right bytes.
    Keep,
    Check,
}

/// Writes the files of the stores at `from` below `to`; without that, it only checks them.
pub fn restore(call: &Call, from: &Location, to: Option<&Location>) -> Result<()> {
    let (started, Pipeline { storage, console, .. }) = (Instant::now(), &call.pipeline);
    let FoundStores { stores, warnings, .. } =
        FoundStores::of_call(&storage.open(from)?, &call.selection)?;
    let out = to.map(|to| storage.open_output(to)).transpose()?;
    if let Some(out) = &out {
        check_is_no_store(out)?;
        for found in &stores {
            check_is_apart(found.dir.location(), &out.location().join(found.run().text()))?;
        }
    }
    if stores.iter().any(|it| it.store.as_ref().is_ok_and(|store| obstacle(store).is_none())) {
        make_writable(to)?;
    }
    warnings.iter().for_each(|warning| console.warn(warning));
    let mut reports = Vec::new();
    for found in &stores {
        let report = reports.push_mut(StoreReport::new(found));
        let result = restore_store(&call.pipeline, found, out.as_ref(), &mut report.files);
        stop_if_interrupted()?;
        report.error = result.err().map(for_restoring).inspect(|error| console.error(error));
    }
    let ok = reports.iter().all(StoreReport::is_sound);
    let report = Report { ok, seconds: started.elapsed().as_secs_f64(), stores: reports, warnings };
    match call.format {
        ReportFormat::Json => terminal::print_json(&report),
        ReportFormat::Text => report.print(to),
        ReportFormat::Nothing => {}
    }
    if ok { Ok(()) } else { Err(Failure::Reported(1)) }
}

/// The failure of one file does not stop the others.
fn restore_store(
    pipeline: &Pipeline,
    found: &FoundStore,
    out: Option<&Dir>,
    reports: &mut Vec<FileReport>,
) -> pano_core::Result<()> {
    let (store, run) = (found.store.as_ref().map_err(Error::clone)?, found.run());
    let restorable = Restorable::of(&found.dir, store)?;
    if !is_plain_name(run.text()) {
        let reason = "its name gives no run that a folder can be named after; rename it".to_owned();
        return Err(Error::Unsupported { location: found.dir.location().to_string(), reason });
    }

    let folder = out.map(|out| out.child(run.text()));
    let bytes = restorable.files.iter().map(|file| file.size).fold(0, u64::saturating_add);
    let stage = if out.is_some() { "restoring" } else { "checking" };
    let stage = format!("{}: {stage}", label(store.product, store.module));
    let progress = pipeline.console.progress(stage, bytes, bytes);
    for (number, file) in restorable.files.iter().enumerate() {
        let result = match &folder {
            Some(folder) => restore_file(pipeline, &restorable, number, folder, &progress),
            None => {
                pipeline.rebuild(&restorable, number, &progress, |_| Ok(())).map(|()| Action::Check)
            }
        };
        interrupt::check()?;
        let (name, action) = (file.name.clone(), result.as_ref().ok().copied());
        let error = result.err().map(for_restoring);
        error
            .iter()
            .for_each(|it| pipeline.console.error(&format!("{name} is not given back: {it}")));
        reports.push(FileReport { name, bytes: file.size, action, error });
    }
    Ok(())
}

fn restore_file(
    pipeline: &Pipeline,
    restorable: &Restorable<'_, Dir>,
    number: usize,
    folder: &Dir,
    progress: &Progress<'_>,
) -> pano_core::Result<Action> {
    let file = &restorable.files[number];
    let is_same = || block_on(block_on(restorable.hashes(number))?.fit(folder, &file.name));
    let is_there = || match folder.size_of(&file.name)? {
        None => Ok(false),
        Some(size) if size == file.size && is_same()? => Ok(true),
        Some(_) => Err(Error::Setting(format!(
            "{} exists and has other bytes, so it is not replaced; move it away, or restore elsewhere",
            folder.location().join(&file.name)
        ))),
    };
    if is_there()? {
        folder.sweep_staged(&file.name);
        progress.add(file.size);
        return Ok(Action::Keep);
    }
    let mut upload = folder.begin_upload(&file.name)?;
    pipeline.rebuild(restorable, number, progress, |bytes| upload.append(bytes))?;
    // One may have come meanwhile.
    if is_there()? { Ok(Action::Keep) } else { upload.finish().map(|()| Action::Create) }
}

impl StoreReport {
    fn new(found: &FoundStore) -> Self {
        let store = found.store.as_ref().ok();
        Self {
            location: found.dir.location().to_string(),
            run: found.run().text().to_owned(),
            product: store.map(|store| store.product),
            module: store.and_then(|store| store.module),
            files: Vec::new(),
            error: None,
        }
    }

    fn is_sound(&self) -> bool {
        self.error.is_none() && self.files.iter().all(|file| file.error.is_none())
    }

    fn row(&self) -> Vec<String> {
        let did = |action| self.files.iter().any(|file| file.action == Some(action));
        let result = match self.is_sound() {
            false => "FAILED",
            true if did(Action::Create) => "restored",
            true if did(Action::Keep) => "already there",
            true => "can be restored",
        };
        let sound = || self.files.iter().filter(|file| file.error.is_none());
        vec![
            self.product.map_or("-".to_owned(), |product| label(product, self.module)),
            format!("{} of {}", count(sound().count() as u64), count(self.files.len() as u64)),
            size(sound().map(|file| file.bytes).sum()),
            result.to_owned(),
        ]
    }
}

impl Report {
    fn print(&self, out: Option<&Location>) {
        let opened = Vec::from_iter(self.stores.iter().filter(|store| store.error.is_none()));
        for stores in opened.chunk_by(|a, b| a.run == b.run) {
            terminal::print_run_title(&stores[0].run);
            let rows = stores.iter().map(|store| store.row()).collect();
            terminal::print(&terminal::table(&["stream", "files", "size", "result"], 1..3, rows));
            if let Some(out) = out {
                terminal::print(&terminal::one_line(&format!("in {}", out.join(&stores[0].run))));
            }
        }
        let refused = self.stores.iter().filter(|store| store.error.is_some());
        let refused: Vec<_> = refused.map(|store| store.location.clone()).collect();
        if !opened.is_empty() {
            terminal::print_section("FAILED, and give back nothing", &refused);
        }
    }
}
