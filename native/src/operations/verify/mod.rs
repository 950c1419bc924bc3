//! Checking runs' stores against their PFF, and the PFF against the recorder's checksums.

mod checksums;
mod files;
mod run_stores;
mod stream;

use std::time::Instant;

use pano_core::store::StoreKind;
use pano_core::stream::StreamFiles;
use pano_core::zip::is_zip_name;
use pano_core::{AnyStore, Error, Product};
use pollster::block_on;
use serde::Serialize;

use super::Call;
use crate::catalog::{Run, RunSummary, Runs, check_is_no_store, output};
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Location};
use crate::terminal::{self, ReportFormat, label};
use checksums::{Checked, is_same_file};

#[derive(Serialize, Default)]
struct Report {
    ok: bool,
    runs: Vec<RunSummary>,
    streams: Vec<Verdict>,
    /// The locations of the sound stores that are no stream's.
    other_stores: Vec<String>,
    files: Vec<files::RunFile>,
    warnings: Vec<String>,
    errors: Vec<String>,
}

#[derive(Serialize)]
struct Verdict {
    run: String,
    product: Product,
    module: u32,
    frames: u64,
    seconds: f64,
    stores: Vec<String>,
    /// How many of its files have the checksum that the recorder gave them.
    checksums: usize,
    error: Option<String>,
    /// Whether the run has frames of it in a file that is left out.
    lacks_a_file: bool,
}

/// Checks the runs at `location` against their stores in the directories `l0` and `l1`.
pub fn verify(
    call: &Call,
    location: &Location,
    l0: &Location,
    l1: Option<&Location>,
) -> Result<()> {
    let Call { pipeline, selection, .. } = call;
    let Pipeline { storage, console, .. } = pipeline;
    let found = Runs::chosen(&storage.open(location)?, selection)?;
    let mut levels = Vec::new();
    for location in [l0].into_iter().chain(l1) {
        let dir = levels.push_mut(storage.open(location)?);
        if !is_zip_name(&location.split().1) {
            check_is_no_store(dir)?;
        }
    }
    if l1.is_none() {
        levels = output::folders_of_stores(levels.remove(0))?;
    }
    let mut parents = levels.clone();
    parents.dedup_by_key(|dir| dir.location().absolute());
    let (warnings, errors) = (found.all_warnings(), found.all_errors());
    let runs = found.runs.iter().map(Run::summary).collect();
    let mut report = Report { runs, warnings, errors, ..Report::default() };
    found.announce(console);
    report.warnings.iter().for_each(|warning| console.warn(warning));
    for run in &found.runs {
        let mut checked = checksums::check(pipeline, run, selection);
        for listed in &run.listing.streams {
            let mut verdict = verify_stream(pipeline, run, listed, &levels, &mut checked);
            let given_back =
                files::add_of_stream(pipeline, run, listed, &levels[0], &mut report.files);
            verdict.error =
                verdict.error.or(given_back.err().map(|it| Failure::from(it).to_string()));
            interrupt::check()?;
            if let Some(error) = &verdict.error {
                console.error(&found.about(run, format!("{}: {error}", verdict.label())));
            }
            report.streams.push(verdict);
        }
        report.files.extend(files::others(run));
        let faults = checked.files.into_iter().filter_map(|(_, fault)| fault);
        report.errors.extend(faults.chain(checked.errors));
        for parent in parents.iter().filter(|_| !selection.names_streams()) {
            for kind in StoreKind::OF_A_RUN {
                match run_stores::verify(pipeline, run, parent, kind, &mut report.warnings) {
                    Ok(location) => report.other_stores.extend(location),
                    Err(error) => report.errors.push(Failure::from(error).to_string()),
                }
                interrupt::check()?;
            }
        }
    }
    report.errors.iter().for_each(|error| console.error(error));
    report.ok = report.errors.is_empty() && report.streams.iter().all(|v| v.error.is_none());
    report.print(call.format, &found);
    if report.ok { Ok(()) } else { Err(Failure::Reported(1)) }
}

/// Takes the stream's own files out of `checked`.
fn verify_stream(
    pipeline: &Pipeline,
    run: &Run,
    listed: &StreamFiles,
    levels: &[Dir],
    checked: &mut Checked,
) -> Verdict {
    let started = Instant::now();
    let mut verdict = Verdict::new(run, listed);
    let result = stream::verify(pipeline, run, listed, levels, &mut verdict);
    verdict.seconds = started.elapsed().as_secs_f64();
    let is_its =
        |(file, _): &mut (String, _)| listed.files.iter().any(|(name, _)| is_same_file(name, file));
    let mut faults = Vec::new();
    for (_, fault) in checked.files.extract_if(.., is_its) {
        verdict.checksums += usize::from(fault.is_none());
        faults.extend(fault);
    }
    let faults = faults.join(". ");
    verdict.error = match result {
        result if faults.is_empty() => result.err().map(|error| Failure::from(error).to_string()),
        Ok(()) => Some(format!("{faults}. The stores hold the same changed data")),
        // Its usual advice, to convert again, could destroy the one good copy.
        Err(Error::Differs { location, difference }) => {
            Some(format!("{faults}. Keep {location}, which may be the good copy: {difference}"))
        }
        Err(error) => Some(format!("{faults}. Also, {error}")),
    };
    verdict
}

/// The first of `dirs` that is a finished store. If there is none, the error names the first.
fn first_finished(dirs: Vec<Dir>) -> pano_core::Result<(Dir, AnyStore)> {
    let location = dirs[0].location().to_string();
    for dir in dirs {
        match block_on(AnyStore::open(&dir)) {
            Err(Error::Unfinished { .. }) => {}
            store => return Ok((dir, store?)),
        }
    }
    Err(Error::Unfinished { location })
}

impl Report {
    fn print(&self, format: ReportFormat, found: &Runs) {
        match format {
            ReportFormat::Json => terminal::print_json(self),
            ReportFormat::Text => {
                for streams in self.streams.chunk_by(|a, b| a.run == b.run) {
                    if !found.is_the_run {
                        terminal::print_run_title(&streams[0].run);
                    }
                    let header = ["stream", "frames", "stores", "checksums", "seconds", "result"];
                    let rows = streams.iter().map(Verdict::row).collect();
                    terminal::print(&terminal::table(&header, 1..5, rows));
                    files::print(&self.files, &streams[0].run);
                }
                terminal::print_section("also sound", &self.other_stores);
            }
            ReportFormat::Nothing => {}
        }
    }
}

impl Verdict {
    fn new(run: &Run, listed: &StreamFiles) -> Self {
        Self {
            run: run.title().to_owned(),
            product: listed.product,
            module: listed.module,
            frames: 0,
            seconds: 0.0,
            stores: Vec::new(),
            checksums: 0,
            error: None,
            lacks_a_file: run.lacks_a_file_of(listed),
        }
    }

    fn label(&self) -> String {
        label(self.product, Some(self.module))
    }

    fn row(&self) -> Vec<String> {
        let sound = match self.stores.is_empty() {
            _ if self.lacks_a_file => "a file is left out",
            true => "no frames",
            false => "identical",
        };
        vec![
            self.label(),
            terminal::count(self.frames),
            self.stores.len().to_string(),
            self.checksums.to_string(),
            format!("{:.2}", self.seconds),
            if self.error.is_some() { "FAILED" } else { sound }.to_owned(),
        ]
    }
}
