//! What is at a location, as runs of named nodes.

use std::collections::BTreeMap;

use pano_core::dataset::Dataset;
use pano_core::housekeeping::{self, HousekeepingSummary};
use pano_core::io::Memory;
use pano_core::run::{Scan, finished_stores};
use pano_core::store::{RunName, StoreKind, StoreName, publish};
use pano_core::verdict::RunAssessment;
use pano_core::{AnyStore, Error, Input};
use pano_native::{Contents, Dir, Failure, Pipeline, Run, output};
use pollster::block_on;
use pyo3::exceptions::{PyPermissionError, PyValueError};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::call;
use crate::node::{Content, Node};
use crate::place::Places;

type Result<T> = std::result::Result<T, Failure>;

/// A run's name, its verdict as JSON, and its nodes.
type FoundRun = (String, String, Vec<Node>);

/// Returns the runs, and warnings.
#[pyfunction]
pub fn find(
    py: Python<'_>,
    address: String,
    files: Option<Py<PyAny>>,
    is_tree: bool,
) -> PyResult<(Vec<FoundRun>, Vec<String>)> {
    let places = Places::new(py, files)?;
    let opener = places.clone();
    let dir = call::run(py, places.storage.clone(), move |_| Ok(opener.open(&address)))?;
    // Opening asks no storage yet, and so fails only for the address or the credentials.
    let dir = dir.map_err(|error| match error {
        Error::Setting(reason) => PyValueError::new_err(reason),
        error => PyPermissionError::new_err(error.to_string()),
    })?;
    call::run(py, places.storage.clone(), move |pipeline| {
        Search { places: &places, pipeline, is_tree }.at(&dir)
    })
}

struct Search<'a> {
    places: &'a Places,
    pipeline: &'a Pipeline,
    /// Whether runs are judged, and their housekeeping is wanted. That reads all of their PFF.
    is_tree: bool,
}

impl Search<'_> {
    fn at(&self, dir: &Dir) -> Result<(Vec<FoundRun>, Vec<String>)> {
        match Node::open(self.places, dir) {
            Err(Error::Unfinished { .. }) => {}
            node => return Ok((vec![self.one_store(node?)], Vec::new())),
        }
        if !output::has_list(dir)
            && let Contents::Runs(found) = Contents::at(dir, &self.pipeline.console)?
        {
            if !found.all_errors().is_empty() {
                return Err(Failure::Failed(found.all_errors().join("; ")));
            }
            let runs = found.runs.iter().map(|run| self.pff_run(run));
            return Ok((runs.collect::<Result<_>>()?, found.all_warnings()));
        }
        // In the output of `process`, a run's stores lie in several folders.
        let folders = output::folders_of_stores(dir)?.concat();
        let mut by_run = BTreeMap::<_, (&Dir, Vec<_>)>::new();
        for folder in &folders {
            for name in block_on(finished_stores(folder))? {
                let run = StoreName::parse(&name).run_or_stem();
                let node = Node::open(self.places, &folder.child(&name))?;
                by_run.entry(run).or_insert((folder, Vec::new())).1.push(node);
            }
        }
        let runs = by_run.into_iter().map(|(run, (dir, nodes))| self.stored_run(dir, run, nodes));
        Ok((runs.collect::<Result<_>>()?, Vec::new()))
    }

    fn one_store(&self, node: Node) -> FoundRun {
        let store = node.stream_store().filter(|_| self.is_tree);
        let night = store.map(|store| block_on(RunAssessment::from_store(&node.dir, store)));
        judged(StoreName::parse(&node.dir.parent().1).run_or_stem(), night, vec![node])
    }

    fn stored_run(&self, dir: &Dir, run: String, mut nodes: Vec<Node>) -> Result<FoundRun> {
        if !self.is_tree {
            return Ok(judged(run, None, nodes));
        }
        let name = RunName::Directory(run.clone());
        let mut night = block_on(RunAssessment::beside(dir, &name, None))?;
        for (node, store) in nodes.iter().filter_map(|node| Some(node).zip(node.stream_store())) {
            block_on(night.add_store(&node.dir, store));
        }
        match Node::open(self.places, &dir.child(&name.path(StoreKind::Housekeeping))) {
            Err(Error::Unfinished { .. }) => {}
            node => nodes.push(node?),
        }
        Ok(judged(run, Some(night), nodes))
    }

    fn pff_run(&self, run: &Run) -> Result<FoundRun> {
        let files = &run.dir.clone();
        let night = self.is_tree.then(|| block_on(run.assessment(files, Default::default())));
        let (mut night, mut nodes) = (night.transpose()?, Vec::new());
        let (configs, _) = block_on(pano_core::run_configs::read(files, &run.files))?;
        for listed in &run.listing.streams {
            let dir = &run.dir_of(listed).clone();
            let mut input = block_on(Input::open_pff(dir, listed))?;
            if let Some(night) = &mut night {
                let scan = block_on(Scan::read(dir, &mut input, self.pipeline))?;
                night.add_scan(&input, &scan);
            }
            let mut dataset = block_on(Dataset::open(dir, input))?;
            dataset.plan.origin.run_configs.clone_from(&configs);
            nodes.push(Node::new(self.places, dir, Content::Stream(dataset.into())));
        }
        if self.is_tree {
            nodes.extend(self.housekeeping(run)?);
        }
        Ok(judged(run.title().to_owned(), night, nodes))
    }

    /// Makes the store that `convert` would write, in memory.
    fn housekeeping(&self, run: &Run) -> Result<Option<Node>> {
        let (dir, files, made) = (&run.dir.clone(), &run.listing.housekeeping, Memory::default());
        let summary = block_on(HousekeepingSummary::read(dir, files))?;
        if !summary.has_records() {
            return Ok(None);
        }
        block_on(publish(
            block_on(housekeeping::store::write(dir, files, &summary, &made))?,
            &made,
        ))?;
        let (store, documents) = block_on(AnyStore::open_with_documents(&made))?;
        let mut node = Node::new(
            self.places,
            &run.dir,
            Content::Table(store.into(), Some(made.0.take().into())),
        );
        node.documents = documents.into();
        Ok(Some(node))
    }
}

/// The verdict has each stream's good intervals, under the name of its node.
fn judged(run: String, night: Option<RunAssessment>, nodes: Vec<Node>) -> FoundRun {
    let Some(verdict) = night.map(|night| night.judge()) else {
        return (run, Value::Null.to_string(), nodes);
    };
    let mut told = json!(verdict);
    for (at, good_time) in verdict.good_time.iter().enumerate() {
        told["good_time"][at]["intervals"] = json!(Vec::from_iter(good_time.intervals.iter()));
        told["good_time"][at]["node"] =
            json!(Node::stream_name(good_time.product, good_time.module));
    }
    (run, told.to_string(), nodes)
}
