//! Checking runs' stores against their PFF, and the PFF against the recorder's checksums.

mod checksums;
mod files;
mod run_stores;
mod stream;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use pano_core::pff::FileId;
use pano_core::quality::words::{counted, listed};
use pano_core::store::{Layout, Level, StoreKind, StoreName};
use pano_core::stream::StreamFiles;
use pano_core::zip::is_zip_name;
use pano_core::{AnyStore, Compared, Error, Product};
use pollster::block_on;
use serde::Serialize;

use super::Context;
use crate::catalog::inventory::{Entry, Inventory};
use crate::catalog::{Run, RunSummary, Runs, check_is_no_store, copying, output};
use crate::failure::{Failure, Result, for_restoring};
use crate::interrupt;
use crate::parallel::parallel_map;
use crate::storage::{Dir, Location};
use crate::terminal::{self, ReportFormat, label};
use checksums::Checked;

#[derive(Serialize, Default)]
struct Report {
    ok: bool,
    runs: Vec<RunSummary>,
    streams: Vec<StreamResult>,
    /// The locations of the sound stores that are no stream's.
    other_stores: Vec<String>,
    files: Vec<files::RunFile>,
    warnings: Vec<String>,
    errors: Vec<String>,
}

#[derive(Serialize)]
struct StreamResult {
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

/// What comparing has shown of a run's streams in one set of stores, by product and module.
type Comparisons = BTreeMap<(Product, u32), Compared>;

/// Checks the runs at `location` against their stores in the directories `l0` and `l1`.
pub fn verify(
    mut context: Context,
    location: &Location,
    l0: &Location,
    l1: Option<&Location>,
) -> Result<()> {
    let storage = &context.pipeline.storage;
    let (source, mut levels) = (storage.open(location)?, Vec::new());
    let mut found = Runs::at(&source)?;
    for location in [l0].into_iter().chain(l1) {
        let dir = levels.push_mut(storage.open(location)?);
        if !is_zip_name(&location.split().1) {
            check_is_no_store(dir)?;
        }
    }
    let sets =
        if l1.is_none() { output::folders_of_stores(&levels[0])? } else { vec![levels.clone()] };
    let is_listable = |dir: &&Dir| !matches!(dir.location(), Location::Http(_));
    let mut inventory =
        Inventory::read(sets.iter().map(|set| &set[0]).filter(is_listable).cloned())?;
    if output::has_list(&levels[0]) {
        inventory = inventory.with_list(&levels[0]);
    }
    inventory.identify(&mut found)?;
    let losses = inventory.errors_of(&found, &context.selection)?;
    let unread = unread_stores(&inventory, &found, &context);
    context.selection.has_stored_runs = unread.is_some() || !losses.is_empty();
    for run in
        found.runs.iter_mut().filter(|run| !run.has_frames() && inventory.has_run(run.title()))
    {
        // Its frames have been deleted on purpose.
        run.listing.warnings.clear();
    }
    let mut found = found.choose(&source, &context.selection)?;
    found.errors.extend(losses);
    found.warnings.extend(unread);

    if let Some(run) = found.runs.iter().find(|run| run.has_frames()) {
        context.start_cluster(&run.dir, &levels)?;
    }

    let console = &context.pipeline.console;
    let (warnings, errors) = (found.all_warnings(), found.all_errors());
    let runs = found.runs.iter().map(RunSummary::new).collect();
    let mut report = Report { runs, warnings, errors, ..Report::default() };
    found.announce(console);
    report.warnings.iter().for_each(|warning| console.warn(warning));
    for run in &found.runs {
        let verified = report.streams.len();
        if run.has_frames() || !inventory.has_run(run.title()) {
            report.add_run(&context, run, &sets, &inventory)?;
        }
        report.files.extend(files::others(run));
        for outcome in &report.streams[verified..] {
            if let Some(error) = &outcome.error {
                console.error(&found.about(run, format!("{}: {error}", outcome.label())));
            }
        }
    }
    report.errors.iter().for_each(|error| console.error(error));
    report.ok = report.errors.is_empty() && report.streams.iter().all(|v| v.error.is_none());
    report.print(context.format, &found);
    if report.ok { Ok(()) } else { Err(Failure::Reported(1)) }
}

/// A warning of the stores that have no PFF left to be compared with.
fn unread_stores(inventory: &Inventory, found: &Runs, context: &Context) -> Option<String> {
    let is_unread = |entry: &&Entry| match found.runs.iter().find(|run| run.title() == entry.run) {
        Some(run) => !run.has_input_of(&entry.store),
        None => !found.is_the_run,
    };
    let of_streams = inventory.entries().filter(|entry| {
        let is_stream = StoreName::parse(&entry.store).kind == StoreKind::Stream;
        is_stream && !entry.forgotten && context.selection.takes_store(&entry.store)
    });
    let unread = Vec::from_iter(of_streams.filter(is_unread));
    let runs = BTreeSet::from_iter(unread.iter().map(|entry| &entry.run));
    (!unread.is_empty()).then(|| {
        let (stores, runs) = (counted(unread.len() as u64, "store"), listed(runs.iter()));
        format!("no PFF is left to compare with {stores} of {runs}, whose bytes are not read here; restore --check reads them")
    })
}

impl Report {
    /// Each of `sets` has the directory of L0, and perhaps that of L1.
    fn add_run(
        &mut self,
        context: &Context,
        run: &Run,
        sets: &[Vec<Dir>],
        inventory: &Inventory,
    ) -> Result<()> {
        let Context { pipeline, selection, .. } = context;
        let mut checked = checksums::check(pipeline, run, selection, inventory);
        let (mut files, mut used) = (Vec::new(), BTreeSet::new());
        let mut compared = Vec::from_iter(sets.iter().map(|_| Comparisons::new()));
        for listed in &run.listing.streams {
            let has_it =
                |at: &usize| sets.len() == 1 || stream::is_begun(run, listed, &sets[*at][0]);
            let mut own = Vec::from_iter((0..sets.len()).filter(has_it));
            own.extend(own.is_empty().then_some(0));
            let id = (listed.product, listed.module);
            let compare = |outcome: &mut StreamResult| {
                own.iter().try_for_each(|&at| {
                    let shown = stream::verify(pipeline, run, listed, &sets[at], outcome)?;
                    compared[at].insert(id, shown);
                    Ok(())
                })
            };
            let mut outcome = verify_stream(run, listed, compare, &mut checked);
            for (levels, compared) in own.iter().map(|&at| (&sets[at], &compared[at])) {
                let is_proven = compared.get(&id).is_some_and(|shown| shown.gives_files_back);
                let (mut more, l0) = (Vec::new(), (&levels[0], is_proven));
                let given_back = files::add_of_stream(pipeline, run, listed, l0, &mut more);
                outcome.error = outcome.error.or(given_back.err().map(for_restoring));
                let l0 = run.name.store(listed.product, listed.module, Level::L0, Layout::Nested);
                if inventory.is_forgotten(&levels[0].location().join(&l0)) {
                    files::hold_back(&mut more, "its L0 has been forgotten; run process again");
                }
                files::merge(&mut files, more);
            }
            interrupt::check()?;
            self.streams.push(outcome);
            used.extend(own);
        }
        copying::why_it_may_grow(run)
            .iter()
            .for_each(|why| files::hold_back(&mut files, &format!("it may still grow: {why}")));
        self.files.extend(files);
        let faults = checked.files.into_iter().filter_map(|(_, fault)| fault);
        self.errors.extend(faults.chain(checked.errors));
        used.extend(used.is_empty().then_some(0));
        for at in used.into_iter().filter(|_| !selection.names_streams()) {
            let (mut parents, l0) = (sets[at].clone(), (&sets[at][0], &compared[at]));
            parents.dedup_by_key(|dir| dir.location().absolute());
            let stores = parents.iter().flat_map(|dir| StoreKind::OF_A_RUN.map(|kind| (dir, kind)));
            let stores = Vec::from_iter(stores);
            let verify = |&(parent, kind): &(&Dir, _)| {
                let mut warnings = Vec::new();
                (run_stores::verify(pipeline, run, parent, l0, kind, &mut warnings), warnings)
            };
            // On a server, each is many small requests in a row.
            let at_once = if l0.0.is_remote() { stores.len() } else { 1 };
            for (result, warnings) in parallel_map(at_once, stores.iter(), verify) {
                self.warnings.extend(warnings);
                match result {
                    Ok(location) => self.other_stores.extend(location),
                    Err(error) => self.errors.push(Failure::from(error).to_string()),
                }
            }
            interrupt::check()?;
        }
        Ok(())
    }
}

/// Takes the stream's own files out of `checked`.
fn verify_stream(
    run: &Run,
    listed: &StreamFiles,
    compare: impl FnOnce(&mut StreamResult) -> pano_core::Result<()>,
    checked: &mut Checked,
) -> StreamResult {
    let started = Instant::now();
    let mut outcome = StreamResult::new(run, listed);
    let result = compare(&mut outcome);
    outcome.seconds = started.elapsed().as_secs_f64();
    let own = BTreeSet::from_iter(listed.files.iter().map(|(name, _)| FileId::new(name)));
    let is_its = |(file, _): &mut (String, _)| own.contains(&FileId::new(file));
    let mut faults = Vec::new();
    for (_, fault) in checked.files.extract_if(.., is_its) {
        outcome.checksums += usize::from(fault.is_none());
        faults.extend(fault);
    }
    let faults = faults.join(". ");
    outcome.error = match result {
        result if faults.is_empty() => result.err().map(|error| Failure::from(error).to_string()),
        Ok(()) => Some(format!("{faults}. The stores hold the same changed data")),
        // Its usual advice, to convert again, could destroy the one good copy.
        Err(Error::Differs { location, difference }) => {
            Some(format!("{faults}. Keep {location}, which may be the good copy: {difference}"))
        }
        Err(error) => Some(format!("{faults}. Also, {error}")),
    };
    outcome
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
                    let rows = streams.iter().map(StreamResult::row).collect();
                    terminal::print(&terminal::table(&header, 1..5, rows));
                    files::print(&self.files, &streams[0].run);
                }
                terminal::print_section("also sound", &self.other_stores);
            }
            ReportFormat::Nothing => {}
        }
    }
}

impl StreamResult {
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
