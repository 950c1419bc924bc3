//! Stores of any kind, and the verdict on their runs.

use std::collections::BTreeSet;

use pano_core::run::{Scan, StoredRun};
use pano_core::store::{RunName, Store, StoreKind, StoreName};
use pano_core::verdict::{RunAssessment, Verdict};
use pano_core::{AnyStore, Error, Input};
use pollster::block_on;
use serde_json::{Value, json};

use super::{Inspection, arrays};
use crate::catalog::work_folder::is_work;
use crate::failure::{Failure, Result};
use crate::storage::Dir;
use crate::terminal::findings::RankedFindings;
use crate::{interrupt, terminal};
use pano_core::run::finished_stores;

struct Opened {
    dir: Dir,
    store: AnyStore,
    /// Only a stream has one, with `--scan`.
    scan: Option<Scan>,
}

impl Opened {
    fn stream(&self) -> Option<&Store> {
        if let AnyStore::Stream(store) = &self.store { Some(store) } else { None }
    }

    fn add_scan_to(&self, night: &mut RunAssessment) {
        if let Some((store, scan)) = self.stream().zip(self.scan.as_ref()) {
            night.add_scan(&Input::Store(Box::new(store.clone())), scan);
        }
    }

    fn run(&self) -> String {
        StoreName::parse(&self.dir.location().split().1).run_or_stem()
    }
}

/// Whether `dir` has objects, and no writer has begun on it. A web server cannot tell.
fn was_finished(dir: &Dir) -> bool {
    let objects = dir.walk().unwrap_or_default();
    !objects.is_empty() && !objects.keys().any(|key| is_work(key))
}

impl Inspection<'_> {
    pub(super) fn inspect_store(&self, dir: Dir, store: AnyStore) -> Result<()> {
        let (opened, mut runs) = (self.read(dir, store)?, Vec::new());
        if let Some(store) = opened.stream() {
            let mut night = block_on(RunAssessment::from_store(&opened.dir, store));
            opened.add_scan_to(&mut night);
            runs.push(self.describe_verdict(&opened.run(), &night.judge()));
        }
        let mut report = self.describe(&opened, true);
        report["runs"] = json!(runs);
        self.print_json(&report);
        let (folder, name) = opened.dir.parent();
        let runs = RunName::from_store_name(&name).filter(|_| self.scan);
        self.fail_with(&self.damage_in(&folder, runs.map(|run| run.path(StoreKind::Housekeeping)))?)
    }

    /// Decodes every chunk of those of the stores at `paths` that are there, and returns the errors.
    fn damage_in(&self, dir: &Dir, paths: impl IntoIterator<Item = String>) -> Result<Vec<String>> {
        let mut errors = Vec::new();
        for dir in paths.into_iter().map(|path| dir.child(&path)) {
            let scanned = match block_on(AnyStore::open(&dir)) {
                Err(Error::Unfinished { .. }) if !was_finished(&dir) => Ok(()),
                store => {
                    store.and_then(|store| self.pipeline.decode_all(&dir, store.arrays().values()))
                }
            };
            interrupt::check()?;
            errors.extend(scanned.err().map(|error| Failure::from(error).to_string()));
        }
        Ok(errors)
    }

    /// `others` are the output's other folders, whose stores are scanned and not shown.
    pub(super) fn inspect_stores(&self, dir: &Dir, names: &[String], others: &[Dir]) -> Result<()> {
        let (mut all, mut errors) = (Vec::new(), Vec::new());
        let mut unread = Vec::new();
        for name in names {
            let store = block_on(AnyStore::open(&dir.child(name)));
            match store.and_then(|store| self.read(dir.child(name), store)) {
                Ok(opened) => all.push(opened),
                Err(error) => {
                    errors.push(Failure::from(error.clone()).to_string());
                    unread.push((name, error));
                }
            }
            interrupt::check()?;
        }
        for folder in others.iter().chain([dir]).filter(|_| self.scan) {
            let stores = block_on(finished_stores(folder))?;
            let runs = stores.iter().filter_map(|name| RunName::from_store_name(name));
            let mut paths = BTreeSet::from_iter(runs.map(|run| run.path(StoreKind::Housekeeping)));
            paths.extend(stores.into_iter().filter(|_| folder.location() != dir.location()));
            errors.extend(self.damage_in(folder, paths)?);
        }
        let names = all.iter().filter(|opened| opened.stream().is_some()).map(Opened::run);
        let (names, mut runs) = (BTreeSet::from_iter(names), Vec::new());
        for name in &names {
            let mut run = block_on(StoredRun::beside(dir, &RunName::Directory(name.clone())))?;
            for opened in all.iter().filter(|opened| opened.run() == *name) {
                block_on(run.add(&opened.dir, Ok(&opened.store)));
                opened.add_scan_to(&mut run.assessment);
            }
            for (store, error) in &unread {
                if StoreName::parse(store).run.as_ref() == Some(name) {
                    block_on(run.add(&dir.child(store), Err(error)));
                }
            }
            if !self.as_json && names.len() > 1 {
                terminal::print_run_title(name);
            }
            let verdict = run.assessment.judge();
            runs.push(self.describe_verdict(name, &verdict));
            let mut counted = run.showers.iter().flat_map(|showers| &showers.streams);
            if counted.any(|stream| !stream.is_counted_over(&verdict)) {
                self.pipeline.console.warn(&format!(
                    "{} counts its showers over another good time than the run now has; \
                     run events again with --overwrite",
                    dir.location().join(&run.name.path(StoreKind::Events))
                ));
            }
        }
        let reports = all.iter().map(|opened| self.describe(opened, false));
        let (events, stores): (Vec<_>, Vec<_>) =
            reports.partition(|report| report["kind"] == "events");
        self.print_json(&json!({"kind": "stores", "runs": runs, "stores": stores, "events": events, "errors": errors}));
        self.fail_with(&errors)
    }

    /// With `--scan` it decodes every chunk, which checks its checksum.
    fn read(&self, dir: Dir, store: AnyStore) -> pano_core::Result<Opened> {
        let mut scan = None;
        match &store {
            AnyStore::Stream(store) if self.scan => scan = Some(self.scan_store(&dir, store)?),
            other if self.scan => self.pipeline.decode_all(&dir, other.arrays().values())?,
            _ => {}
        }
        Ok(Opened { dir, store, scan })
    }

    /// Prints it, and returns the JSON report.
    fn describe_verdict(&self, run: &str, verdict: &Verdict) -> Value {
        if !self.as_json {
            terminal::print_verdict(verdict);
            // Of what was never assessed, silence would be no verdict.
            if !verdict.reported.is_empty() || verdict.span.is_some() {
                RankedFindings::new(verdict).print();
            }
            terminal::print("");
        }
        let mut report = json!(verdict);
        report["name"] = json!(run);
        report
    }

    /// Prints a summary, and `in_full` the arrays and provenance too. Returns the JSON report.
    fn describe(&self, Opened { dir, store, scan }: &Opened, in_full: bool) -> Value {
        let location = dir.location().to_string();
        if !self.as_json {
            terminal::print(&terminal::one_line(&location));
        }
        let mut report = match store {
            AnyStore::Stream(store) => self.describe_stream(dir, store, scan.as_ref(), in_full),
            AnyStore::Events(store) => self.describe_events(store, in_full),
            AnyStore::Transients(store) => self.describe_transients(store, in_full),
            AnyStore::Housekeeping(store) => self.describe_housekeeping(store),
        };
        if !self.as_json && in_full {
            arrays::print(store.arrays());
        }
        (report["location"], report["arrays"]) = (json!(location), arrays::report(store.arrays()));
        report
    }
}
