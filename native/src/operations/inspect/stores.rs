//! Reading stores of any kind, and judging their runs.

use std::collections::{BTreeMap, BTreeSet};

use pano_core::quality::Health;
use pano_core::run::{Scan, StoredRun, finished_stores};
use pano_core::store::{RunName, Store, StoreKind, StoreName};
use pano_core::verdict::{RunAssessment, Verdict};
use pano_core::{AnyStore, Error, Input};
use pollster::block_on;

use crate::catalog::work_folder::is_work;
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::pipeline::Pipeline;
use crate::storage::Dir;

pub(super) struct StoreFacts {
    pub dir: Dir,
    pub store: AnyStore,
    /// Only a stream has one, with `--scan`.
    pub scan: Option<Scan>,
}

#[derive(Default)]
pub(super) struct StoresFacts {
    /// By the names of the runs.
    pub verdicts: BTreeMap<String, Verdict>,
    pub stores: Vec<StoreFacts>,
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

impl StoreFacts {
    /// With `scan` it decodes every chunk, which checks its checksum.
    pub(super) fn read(
        pipeline: &Pipeline,
        dir: Dir,
        store: AnyStore,
        scan: bool,
    ) -> pano_core::Result<Self> {
        let mut facts = Self { dir, store, scan: None };
        if scan {
            let mut read = Vec::new();
            if let AnyStore::Stream(store) = &facts.store {
                let input = &mut Input::Store(store.clone());
                facts.scan = Some(block_on(Scan::read(&facts.dir, input, pipeline))?);
                read.extend(store.frame_columns().iter().map(|column| column.path(store.layout)));
                read.extend(store.images().map(|images| images.path.clone()));
            }
            let others = facts.store.arrays().values().filter(|array| !read.contains(&array.path));
            pipeline.decode_all(&facts.dir, others)?;
        }
        Ok(facts)
    }

    pub(super) fn name(&self) -> StoreName {
        StoreName::parse(&self.dir.location().split().1)
    }

    /// Packets cannot be counted without headers.
    pub(super) fn health(&self) -> Option<&Health> {
        self.scan
            .as_ref()
            .filter(|_| self.stream().is_some_and(Store::has_headers))
            .map(|scan| &scan.health)
    }

    /// On a stream by itself.
    pub(super) fn verdict(&self) -> Option<Verdict> {
        let mut night = block_on(RunAssessment::from_store(&self.dir, self.stream()?));
        self.add_scan_to(&mut night);
        Some(night.judge())
    }

    pub(super) fn damage_in_housekeeping(&self, pipeline: &Pipeline) -> Result<Vec<String>> {
        let (folder, name) = self.dir.parent();
        let run = RunName::from_store_name(&name);
        damage_in(pipeline, &folder, run.map(|run| run.path(StoreKind::Housekeeping)))
    }

    fn stream(&self) -> Option<&Store> {
        if let AnyStore::Stream(store) = &self.store { Some(store) } else { None }
    }

    fn add_scan_to(&self, night: &mut RunAssessment) {
        if let (AnyStore::Stream(store), Some(scan)) = (&self.store, &self.scan) {
            night.add_scan(&Input::Store(store.clone()), scan);
        }
    }
}

impl StoresFacts {
    /// `others` are the output's other folders, whose stores are scanned and not shown.
    pub(super) fn read(
        pipeline: &Pipeline,
        dir: &Dir,
        names: &[String],
        others: &[Dir],
        scan: bool,
    ) -> Result<Self> {
        let (mut facts, mut unread) = (Self::default(), Vec::new());
        for name in names {
            let store = block_on(AnyStore::open(&dir.child(name)));
            match store.and_then(|store| StoreFacts::read(pipeline, dir.child(name), store, scan)) {
                Ok(store) => facts.stores.push(store),
                Err(error) => {
                    facts.errors.push(Failure::from(error.clone()).to_string());
                    unread.push((name, error));
                }
            }
            interrupt::check()?;
        }
        for folder in others.iter().chain([dir]).filter(|_| scan) {
            let stores = block_on(finished_stores(folder))?;
            let runs = stores.iter().filter_map(|name| RunName::from_store_name(name));
            let mut paths = BTreeSet::from_iter(runs.map(|run| run.path(StoreKind::Housekeeping)));
            paths.extend(stores.into_iter().filter(|_| folder.location() != dir.location()));
            facts.errors.extend(damage_in(pipeline, folder, paths)?);
        }
        let mut runs: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for store in &facts.stores {
            runs.entry(store.name().run_or_stem()).or_default().push(store);
        }
        runs.retain(|_, stores| stores.iter().any(|store| store.stream().is_some()));
        for (name, stores) in runs {
            let mut run = block_on(StoredRun::beside(dir, &RunName::Directory(name.clone())))?;
            for store in stores {
                block_on(run.add(&store.dir, Ok(&store.store)));
                store.add_scan_to(&mut run.assessment);
            }
            for (store, error) in &unread {
                if StoreName::parse(store).run.as_ref() == Some(&name) {
                    block_on(run.add(&dir.child(store), Err(error)));
                }
            }
            let verdict = run.assessment.judge();
            let mut counted = run.showers.iter().flat_map(|showers| &showers.streams);
            if counted.any(|stream| !stream.is_counted_over(&verdict)) {
                facts.warnings.push(format!(
                    "{} counts its showers over another good time than the run now has; \
                     run events again with --overwrite",
                    dir.location().join(&run.name.path(StoreKind::Events))
                ));
            }
            facts.verdicts.insert(name, verdict);
        }
        Ok(facts)
    }
}

/// Decodes every chunk of those of the stores at `paths` that are there, and returns the errors.
fn damage_in(
    pipeline: &Pipeline,
    dir: &Dir,
    paths: impl IntoIterator<Item = String>,
) -> Result<Vec<String>> {
    let mut errors = Vec::new();
    for dir in paths.into_iter().map(|path| dir.child(&path)) {
        let scanned = match block_on(AnyStore::open(&dir)) {
            Err(Error::Unfinished { .. }) if !was_finished(&dir) => Ok(()),
            store => store.and_then(|store| pipeline.decode_all(&dir, store.arrays().values())),
        };
        interrupt::check()?;
        errors.extend(scanned.err().map(|error| Failure::from(error).to_string()));
    }
    Ok(errors)
}

/// Whether `dir` has objects, and no writer has begun on it. A web server cannot tell.
fn was_finished(dir: &Dir) -> bool {
    let objects = dir.walk().unwrap_or_default();
    !objects.is_empty() && !objects.keys().any(|key| is_work(key))
}
