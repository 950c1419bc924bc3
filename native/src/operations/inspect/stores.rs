//! Stores of any kind, and the verdict on their runs.

use std::collections::{BTreeMap, BTreeSet};

use pano_core::store::{RunName, Store, StoreKind, StoreName};
use pano_core::verdict::{RunAssessment, Verdict};
use pano_core::{AnyStore, Error};
use pollster::block_on;
use serde_json::{Value, json};

use super::{Inspection, Scan, arrays};
use crate::catalog::manifest::finished_stores;
use crate::catalog::night;
use crate::catalog::work_folder::is_work;
use crate::failure::{Failure, Result};
use crate::storage::Dir;
use crate::terminal::findings::RankedFindings;
use crate::{interrupt, terminal};

struct Opened {
    dir: Dir,
    store: AnyStore,
    /// Of a stream, with `--scan`.
    scan: Option<Scan>,
}

impl Opened {
    fn stream(&self) -> Option<&Store> {
        if let AnyStore::Stream(store) = &self.store { Some(store) } else { None }
    }

    fn add_to(&self, night: &mut RunAssessment) {
        match (self.stream(), &self.scan) {
            (Some(it), Some(scan)) => {
                night.add_stream(it.product, it.module, scan.assessment.clone())
            }
            (Some(store), None) => night::add_store(night, &self.dir, store),
            (None, _) => {}
        }
    }

    fn is_behind(&self, verdict: &Verdict) -> bool {
        let AnyStore::Events(store) = &self.store else { return false };
        store.summary.streams.iter().any(|stream| !stream.is_counted_over(verdict))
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
            let mut night = night::of_one_store(store);
            opened.add_to(&mut night);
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
                store => store.and_then(|it| self.pipeline.decode_all(&dir, it.arrays().values())),
            };
            interrupt::check()?;
            errors.extend(scanned.err().map(|error| Failure::from(error).to_string()));
        }
        Ok(errors)
    }

    /// `others` are the output's other folders, whose stores are scanned and not shown.
    pub(super) fn inspect_stores(&self, dir: &Dir, names: &[String], others: &[Dir]) -> Result<()> {
        let (mut all, mut errors) = (Vec::new(), Vec::new());
        let mut unread = BTreeMap::new();
        for name in names {
            let store = block_on(AnyStore::open(&dir.child(name))).map_err(Failure::from);
            match store.and_then(|store| self.read(dir.child(name), store)) {
                Ok(opened) => all.push(opened),
                Err(failure) => {
                    errors.push(failure.to_string());
                    unread.extend(StoreName::parse(name).run.map(|run| (run, name)));
                }
            }
            interrupt::check()?;
        }
        for folder in others.iter().chain([dir]).filter(|_| self.scan) {
            let stores = finished_stores(folder)?;
            let runs = stores.iter().filter_map(|name| RunName::from_store_name(name));
            let mut paths = BTreeSet::from_iter(runs.map(|run| run.path(StoreKind::Housekeeping)));
            paths.extend(stores.into_iter().filter(|_| folder.location() != dir.location()));
            errors.extend(self.damage_in(folder, paths)?);
        }
        let mut by_run = BTreeMap::<_, Vec<_>>::new();
        for opened in all.iter().filter(|opened| opened.stream().is_some()) {
            by_run.entry(opened.run()).or_default().push(opened);
        }
        let mut runs = Vec::new();
        for (run, streams) in &by_run {
            let mut night = night::beside(dir, &RunName::Directory(run.clone()), None)?;
            streams.iter().for_each(|opened| opened.add_to(&mut night));
            unread.get(run).into_iter().for_each(|name| night.add_unread(name));
            if !self.as_json && by_run.len() > 1 {
                terminal::print_run_title(run);
            }
            let verdict = night.judge();
            runs.push(self.describe_verdict(run, &verdict));
            for events in all.iter().filter(|it| it.run() == *run && it.is_behind(&verdict)) {
                self.pipeline.console.warn(&format!(
                    "{} counts its showers over another good time than the run now has; \
                     run events again with --overwrite",
                    events.dir.location()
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
    fn read(&self, dir: Dir, store: AnyStore) -> Result<Opened> {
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
