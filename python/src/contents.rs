//! What is at a location, as runs of named nodes.

use std::collections::BTreeMap;

use pano_core::dataset::Dataset;
use pano_core::housekeeping::{self, HousekeepingSummary};
use pano_core::io::Memory;
use pano_core::store::{RunName, StoreKind, StoreName, publish};
use pano_core::verdict::RunAssessment;
use pano_core::{AnyStore, Error, Input};
use pano_native::{Contents, Dir, Failure, Pipeline, Run, night};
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
        let stores = match Node::open(self.places, dir) {
            Err(Error::Unfinished { .. }) => match Contents::at(dir, &self.pipeline.console)? {
                Contents::Stores(names) => names,
                Contents::Runs(found) if found.all_errors().is_empty() => {
                    let runs = found.runs.iter().map(|run| self.of_run(run));
                    return Ok((runs.collect::<Result<_>>()?, found.all_warnings()));
                }
                Contents::Runs(found) => {
                    return Err(Failure::Failed(found.all_errors().join("; ")));
                }
                Contents::Store(_) => {
                    return Ok((
                        vec![self.of_one_store(Node::open(self.places, dir)?)],
                        Vec::new(),
                    ));
                }
            },
            node => return Ok((vec![self.of_one_store(node?)], Vec::new())),
        };
        let mut by_run = BTreeMap::<_, Vec<_>>::new();
        for name in stores {
            let node = Node::open(self.places, &dir.child(&name))?;
            by_run.entry(StoreName::parse(&name).run_or_stem()).or_default().push(node);
        }
        let runs = by_run.into_iter().map(|(run, nodes)| self.of_stores(dir, run, nodes));
        Ok((runs.collect::<Result<_>>()?, Vec::new()))
    }

    fn of_one_store(&self, node: Node) -> FoundRun {
        let mut night = None;
        if let Some(store) = node.stream_store().filter(|_| self.is_tree) {
            night::add_store(night.insert(night::of_one_store(store)), &node.dir, store);
        }
        judged(StoreName::parse(&node.dir.parent().1).run_or_stem(), night, vec![node])
    }

    fn of_stores(&self, dir: &Dir, run: String, mut nodes: Vec<Node>) -> Result<FoundRun> {
        if !self.is_tree {
            return Ok(judged(run, None, nodes));
        }
        let name = RunName::Directory(run.clone());
        let mut night = night::beside(dir, &name, None)?;
        for node in &nodes {
            node.stream_store()
                .into_iter()
                .for_each(|it| night::add_store(&mut night, &node.dir, it));
        }
        match Node::open(self.places, &dir.child(&name.path(StoreKind::Housekeeping))) {
            Err(Error::Unfinished { .. }) => {}
            node => nodes.push(node?),
        }
        Ok(judged(run, Some(night), nodes))
    }

    fn of_run(&self, run: &Run) -> Result<FoundRun> {
        let night = self.is_tree.then(|| night::of_run(run, Default::default()));
        let (mut night, mut nodes) = (night.transpose()?, Vec::new());
        let (configs, _) = block_on(pano_core::run_configs::read(&run.dir.clone(), &run.files))?;
        for listed in &run.listing.streams {
            let dir = run.dir_of(listed);
            let mut input = block_on(Input::open_pff(&dir.clone(), listed))?;
            if let Some(night) = &mut night {
                let health = block_on(input.scan(&dir.clone(), self.pipeline))?;
                let assessment = block_on(input.assess(&dir.clone(), &health))?;
                night::add_scanned(
                    night,
                    (listed.product, listed.module),
                    input.frames(),
                    assessment,
                );
            }
            let mut dataset = block_on(Dataset::open(&dir.clone(), input))?;
            dataset.plan.origin.run_configs.clone_from(&configs);
            nodes.push(Node::new(self.places, dir, Content::Stream(dataset.into())));
        }
        if self.is_tree {
            nodes.extend(self.housekeeping(run)?);
        }
        Ok(judged(run.title().to_owned(), night, nodes))
    }

    /// The store that `convert` would write, in memory.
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
