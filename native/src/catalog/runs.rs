//! All the runs at a location, and choosing among their streams.

use std::collections::BTreeSet;

use clap::Args;
use pano_core::store::{RunName, StoreName};
use pano_core::stream::{LeftOut, Listing, StreamFiles};
use pano_core::zarr::METADATA_KEY;
use pano_core::zip::is_zip_name;
use pano_core::{Error, Product};

use pano_core::run::{Folder, FoundRuns};
use pano_core::verdict::Verdict;
use pollster::block_on;
use serde::Serialize;

use super::copying;
use crate::failure::{Failure, Result};
use crate::storage::{Dir, Entries, Location, Object};
use crate::terminal::{Console, label};

pub type Run = pano_core::run::Run<Dir>;

/// A run in JSON reports.
#[derive(Serialize)]
pub struct RunSummary {
    pub name: String,
    pub location: String,
    pub complete: bool,
    #[serde(flatten)]
    pub verdict: Option<Verdict>,
}

impl RunSummary {
    pub fn new(run: &Run) -> Self {
        let (name, location) = (run.title().to_owned(), run.dir.location().to_string());
        Self { name, location, complete: run.is_complete(), verdict: None }
    }
}

pub const WITHOUT_STRICT: &str = "Leave out --strict to go on without it";

/// Which streams are wanted; all, if nothing is named.
#[derive(Args, Default)]
pub struct Selection {
    /// Only this product: img8, img16, ph256 or ph1024 (repeatable)
    #[arg(long, value_name = "P", value_parser = product)]
    pub product: Vec<Product>,
    /// Only this module (repeatable)
    #[arg(long, value_name = "M")]
    pub module: Vec<u32>,
    /// Only runs that have the recorder's marker run_complete
    #[arg(long)]
    pub complete_only: bool,
    /// Whether a run without frames is work too: it may be a lost night, or live on in its stores.
    #[arg(skip)]
    pub takes_empty_runs: bool,
    /// Whether the output has runs, which are work even if no PFF is left.
    #[arg(skip)]
    pub has_stored_runs: bool,
}

fn product(name: &str) -> Result<Product, &'static str> {
    Product::from_name(name).ok_or("use img8, img16, ph256 or ph1024")
}

impl Selection {
    pub fn names_streams(&self) -> bool {
        !self.product.is_empty() || !self.module.is_empty()
    }

    pub fn takes_left_out(&self, left_out: &LeftOut) -> bool {
        let file = left_out.file.as_ref();
        file.map_or(self.product.is_empty(), |file| self.takes(file.product, file.module))
    }

    pub fn takes(&self, product: Product, module: u32) -> bool {
        (self.product.is_empty() || self.product.contains(&product))
            && (self.module.is_empty() || self.module.contains(&module))
    }
}

#[derive(Clone)]
pub struct Runs {
    pub location: Location,
    /// By name.
    pub runs: Vec<Run>,
    /// The location is the one run, and not a place above it.
    pub is_the_run: bool,
    /// The warnings that belong to no one run.
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
    /// Why runs that are marked as complete were left for later. It is no news for cron.
    pub waiting: Vec<String>,
}

impl Runs {
    /// The runs that a command is to work on. It fails if that is nothing, except that with
    /// `--complete-only` the first run may be yet to come.
    pub fn chosen(dir: &Dir, selection: &Selection) -> Result<Self> {
        Self::at(dir)?.choose(dir, selection)
    }

    /// Chooses among the runs that were found at `dir`.
    pub fn choose(self, dir: &Dir, selection: &Selection) -> Result<Self> {
        let mut found = self;
        if selection.complete_only {
            found.keep_complete();
        } else if !selection.has_stored_runs
            && (!selection.takes_empty_runs || found.runs.is_empty())
        {
            found.check_holds_data(dir)?;
        }
        for run in
            found.runs.iter_mut().filter(|run| selection.takes_empty_runs && !run.has_frames())
        {
            // Its verdict says that.
            run.listing.warnings.clear();
        }
        found.select(selection)?;
        let has_stalled = |left_out: &LeftOut| {
            selection.complete_only
                && left_out.is_unfinished_copy
                && selection.takes_left_out(left_out)
        };
        found.refuse_left_out(
            has_stalled,
            "It has not grown for an hour; if it never will, remove it",
        );
        Ok(found)
    }

    /// Leaves out the runs that are still being recorded or copied.
    pub fn keep_complete(&mut self) {
        self.runs.retain(|run| {
            let copied = run.is_complete().then(|| copying::under_way(run)).flatten();
            let waits = |file| format!("{} waits, since {file} is still being copied", run.title());
            self.waiting.extend(copied.as_ref().map(waits));
            run.is_complete() && copied.is_none()
        });
    }

    /// Turns the warnings about those frames that are left out and `wanted` into errors.
    pub fn refuse_left_out(&mut self, wanted: impl Fn(&LeftOut) -> bool, remedy: &str) {
        for run in &mut self.runs {
            for file in Vec::from_iter(
                run.left_out.extract_if(.., |left_out| left_out.has_frames && wanted(left_out)),
            ) {
                run.spoil(file.file.as_ref(), Error::Refused(format!("{file}. {remedy}")));
            }
        }
    }

    /// Every run at or below `dir`, or the one file that it is.
    pub fn at(dir: &Dir) -> Result<Self> {
        let location = dir.location().clone();
        let wrong = |reason: &str| Failure::Usage(format!("{} {reason}", dir.location()));
        if let Location::Http(_) = location {
            let reason = "is not a store, and runs cannot be read over HTTP; use a path or s3://";
            return Err(wrong(reason));
        }
        let waiting = Vec::new();
        if let Some(run) = single_file(dir)? {
            let (runs, warnings, errors) = (vec![run], Vec::new(), Vec::new());
            return Ok(Self { location, runs, is_the_run: true, warnings, errors, waiting });
        }
        let FoundRuns { runs, is_the_run, warnings, errors } = match block_on(FoundRuns::below(dir))
        {
            Err(Error::Missing { .. }) => return Err(wrong("does not exist; check the path")),
            other => other?,
        };
        let mut found = Self { location, runs, is_the_run, warnings, errors, waiting };
        found.refuse_namesakes();
        for run in found.runs.iter_mut().filter(|run| !run.has_frames() && !is_the_run) {
            run.listing.warnings.push("it has no frames".to_owned());
        }
        Ok(found)
    }

    /// For after a change of names. Of two folders of one run, that with the frames counts.
    pub(super) fn sort_by_name(&mut self) {
        self.runs.sort_by_key(|run| (run.title().to_owned(), !run.has_frames()));
        self.runs.dedup_by(|later, first| later.name == first.name && !later.has_frames());
        self.refuse_namesakes();
    }

    /// Their stores would have the same names.
    fn refuse_namesakes(&mut self) {
        let mut shared = BTreeSet::new();
        let runs: Vec<_> = self.runs.iter().filter(|run| run.has_frames()).collect();
        for [a, b] in runs.array_windows().filter(|[a, b]| a.name == b.name) {
            let (first, second) = (a.dir.location(), b.dir.location());
            self.errors.push(format!(
                "{first} and {second} are two runs of one name, so both are left out; \
                 rename a folder, or give each by itself"
            ));
            shared.insert(a.title().to_owned());
        }
        self.runs.retain(|run| !shared.contains(run.title()));
    }

    pub fn holds_data(&self) -> bool {
        let has_data = |run: &Run| run.has_frames() || !run.listing.housekeeping.is_empty();
        self.runs.iter().any(has_data) || !self.errors.is_empty()
    }

    pub fn check_holds_data(&self, dir: &Dir) -> Result<()> {
        if self.holds_data() {
            return Ok(());
        }
        let entries = dir.entries().unwrap_or_default();
        let warning = self.runs.iter().flat_map(Run::warnings).chain(self.warnings.clone()).next();
        let is_store = |name: &String| StoreName::is_store(name);
        let holds_stores = |name: &&String| {
            dir.child(name).entries().is_ok_and(|inner| inner.directories.iter().any(is_store))
        };
        // `process` puts the showers and the transients beside L1.
        let mut with_stores = entries.directories.iter().filter(holds_stores);
        let hint = if entries.files.contains_key(METADATA_KEY) {
            "it is a Zarr store. Give the run, or use baseline to make L1 from a store"
        } else if entries.directories.iter().any(is_store) {
            "it is a directory of stores. The run comes first, and then where its stores are"
        } else if let Some(name) =
            with_stores.clone().find(|name| *name == "L1").or(with_stores.next())
        {
            &format!("for its stores, give {}", self.location.join(name))
        } else {
            warning.as_deref().unwrap_or("give a run directory or a .pff file that is not empty")
        };
        Err(Failure::Usage(format!("{} holds no PFF data; {hint}", self.location)))
    }

    fn streams(&self) -> impl Iterator<Item = &StreamFiles> {
        self.runs.iter().flat_map(|run| &run.listing.streams)
    }

    fn select(&mut self, selection: &Selection) -> Result<()> {
        let present: BTreeSet<_> = self.streams().map(|s| (s.product, s.module)).collect();
        for run in &mut self.runs {
            let Listing { streams, unusable, warnings, .. } = &mut run.listing;
            streams.retain(|stream| selection.takes(stream.product, stream.module));
            if selection.names_streams() {
                warnings.extend(unusable.drain(..).map(|error| error.to_string()));
            }
        }
        if selection.complete_only || (selection.takes_empty_runs && !selection.names_streams()) {
            return Ok(());
        }
        if !self.runs.iter().any(Run::has_frames)
            && self.errors.is_empty()
            && !selection.has_stored_runs
        {
            let present: Vec<_> = present.into_iter().map(|(p, m)| label(p, Some(m))).collect();
            let present =
                if present.is_empty() { "only housekeeping" } else { &present.join(", ") };
            let reason =
                format!("{} has no such stream of frames; it has {present}", self.location);
            return Err(Failure::Usage(reason));
        }
        let products =
            selection.product.iter().filter(|&&p| self.streams().all(|s| s.product != p));
        let modules = selection.module.iter().filter(|&&m| self.streams().all(|s| s.module != m));
        let absent = products.map(Product::to_string).chain(modules.map(|m| format!("module {m}")));
        let absent: Vec<_> = absent.map(|what| format!("there is no stream of {what}")).collect();
        self.warnings.extend(absent.into_iter().filter(|_| !selection.has_stored_runs));
        Ok(())
    }

    /// `text`, which is about `run`, saying so if there could be another.
    pub fn about(&self, run: &Run, text: impl std::fmt::Display) -> String {
        if self.is_the_run { text.to_string() } else { format!("{}: {text}", run.title()) }
    }

    pub fn warnings_of(&self, run: &Run) -> Vec<String> {
        run.warnings().map(|warning| self.about(run, warning)).collect()
    }

    pub fn all_warnings(&self) -> Vec<String> {
        let of_runs = self.runs.iter().flat_map(|run| self.warnings_of(run));
        self.warnings.iter().chain(&self.waiting).cloned().chain(of_runs).collect()
    }

    pub fn all_errors(&self) -> Vec<String> {
        let of_runs = self
            .runs
            .iter()
            .flat_map(|run| run.listing.unusable.iter().map(|error| self.about(run, error)));
        self.errors.iter().cloned().chain(of_runs).collect()
    }

    /// Says what was found, unless that is just what was given.
    pub fn announce(&self, console: &Console) {
        let (count, location) = (self.runs.len(), &self.location);
        if !self.is_the_run {
            console.note(&format!(
                "found {count} run{} below {location}",
                if count == 1 { "" } else { "s" }
            ));
        }
    }
}

fn single_file(dir: &Dir) -> Result<Option<Run>> {
    let (parent, name) = dir.parent();
    let run = RunName::from_file_name(&name);
    let may_be_file = (run.is_some() || !dir.is_remote()) && !is_zip_name(&name);
    let size = if may_be_file { parent.size_of(&name)? } else { None };
    let Some(size) = size else { return Ok(None) };
    let Some(run) = run else {
        let location = dir.location();
        let reason = format!("{location} is not a .pff file; give one, or a run directory");
        return Err(Failure::Usage(reason));
    };
    // Its time is had only from a listing, which a bucket may not allow.
    let listed = parent.entries().ok().and_then(|entries| entries.files.get(&name).copied());
    let object = listed.unwrap_or(Object::new(size, std::time::UNIX_EPOCH));
    let entries = Entries { files: [(name.clone(), object)].into(), ..Entries::default() };
    let folder = Folder { dir: parent, entries };
    Ok(Some(block_on(Run::new(run, vec![folder]))))
}
