//! One stream, or one store of events, transients or housekeeping.

use std::collections::BTreeMap;
use std::sync::Arc;

use pano_core::dataset::{Dataset, TimeIndex, Variable, make_pictures, python_json, read_stored};
use pano_core::events::store::EventsStore;
use pano_core::export::Bound as TimeBound;
use pano_core::io::Memory;
use pano_core::plan::{Plan, fingerprint};
use pano_core::store::{Level, RunName, Store, StoreName};
use pano_core::{AnyStore, Error, Input, OneThread, Product, Result};
use pano_native::{Dir, Pipeline, keep_freed_chunks};
use pollster::block_on;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::buffer::Buffer;
use crate::call;
use crate::place::Places;

#[derive(Clone)]
pub enum Content {
    Stream(Arc<Dataset>),
    /// With its objects, if it is stored nowhere.
    Table(Arc<AnyStore>, Option<Arc<BTreeMap<String, Vec<u8>>>>),
}

/// It never changes, and holds no file open: each call reads through a clone of `dir`.
#[pyclass(frozen, module = "pano_native._core")]
#[derive(Clone)]
pub struct Node {
    places: Places,
    pub dir: Dir,
    content: Content,
    /// A store's copies of its nodes' documents, with the root's under the empty path.
    pub documents: Arc<Value>,
}

/// All that another process needs to read the same values.
#[derive(Serialize, Deserialize)]
struct Saved {
    address: String,
    files_elsewhere: BTreeMap<String, String>,
    plan: Option<Plan>,
    /// A hash of what the store says of itself.
    fingerprint: String,
}

impl Node {
    pub fn new(places: &Places, dir: &Dir, content: Content) -> Self {
        Self { places: places.clone(), dir: dir.clone(), content, documents: Arc::default() }
    }

    pub fn open(places: &Places, dir: &Dir) -> Result<Self> {
        let source = &dir.clone();
        let (store, documents) = block_on(AnyStore::open_with_documents(source))?;
        let content = match store {
            AnyStore::Stream(store) => {
                Content::Stream(block_on(Dataset::open(source, Input::Store(store)))?.into())
            }
            table => Content::Table(table.into(), None),
        };
        Ok(Self { documents: documents.into(), ..Self::new(places, dir, content) })
    }

    pub fn stream_name(product: Product, module: Option<u32>) -> String {
        module.map_or(product.to_string(), |module| product.group(module))
    }

    fn dataset(&self) -> Option<&Dataset> {
        if let Content::Stream(dataset) = &self.content { Some(dataset) } else { None }
    }

    pub fn stream_store(&self) -> Option<&Store> {
        self.dataset()?.input.store()
    }

    fn events(&self) -> Option<&EventsStore> {
        let Content::Table(store, _) = &self.content else { return None };
        if let AnyStore::Events(events) = &**store { Some(events) } else { None }
    }

    /// Fills `into` with the `rows` of an array that an events store leaves to the archive beside it.
    fn make_pictures(
        &self,
        path: &str,
        rows: &[u64],
        into: &mut [u8],
        pipeline: &Pipeline,
    ) -> Result<()> {
        let missing = || Error::Missing { location: self.dir.location().join(path).to_string() };
        let store = self.events().ok_or_else(missing)?;
        let (stream, spec) =
            store.arrays_left_to_l0().find(|array| array.1.path == path).ok_or_else(missing)?;
        let (folder, name) = self.dir.parent();
        let name = stream.l0_name(&RunName::Directory(
            StoreName::parse(&name).run.unwrap_or(store.summary.run.clone()),
        ));
        for l0 in [folder.child(&name), folder.child(&format!("{name}.zip"))] {
            let input = match block_on(Input::open_store(&l0)) {
                Ok(input) if stream.is_recorded_in(&input) => input,
                Ok(_) | Err(Error::Unfinished { .. }) => continue,
                Err(error) => return Err(error),
            };
            let l0 = (|| l0.clone(), &input);
            return block_on(make_pictures(
                (&self.dir, store),
                (stream, &spec),
                l0,
                rows,
                into,
                pipeline,
            ));
        }
        Err(store.lacks_l0(&self.dir, stream))
    }

    fn variables(&self) -> BTreeMap<String, Variable> {
        match &self.content {
            Content::Stream(dataset) => dataset.variables(),
            Content::Table(store, _) => {
                let variable = |(path, array): (&String, &pano_core::zarr::Array)| {
                    let dims = Vec::deserialize(&self.documents[path]["dimension_names"]);
                    (path.clone(), Variable::from_array(array, dims.unwrap_or_default()))
                };
                let made = self.events().into_iter().flat_map(EventsStore::arrays_left_to_l0);
                let made = made.map(|(_, spec)| (spec.path.clone(), Variable::from_spec(spec)));
                store.arrays().iter().map(variable).chain(made).collect()
            }
        }
    }

    /// What people add to a store does not change it.
    fn fingerprint(&self) -> String {
        let shapes = |store: &AnyStore| {
            Vec::from_iter(store.arrays().values().map(|array| array.shape.clone()))
        };
        match &self.content {
            Content::Stream(dataset) => fingerprint(&(
                &dataset.plan.origin,
                dataset.input.store().map(|store| &store.attributes),
            )),
            Content::Table(store, _) => fingerprint(&shapes(store)),
        }
    }

    fn call<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Self, &Pipeline) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let node = self.clone();
        call::run(py, self.places.storage.clone(), move |pipeline| Ok(work(node, pipeline)?))
    }

    fn own_dataset(&self) -> Result<Dataset> {
        self.dataset().cloned().ok_or_else(|| Error::Setting("this is not a stream".to_owned()))
    }
}

#[pymethods]
impl Node {
    #[getter]
    fn name(&self) -> String {
        match &self.content {
            Content::Stream(it) => Self::stream_name(it.input.product(), it.input.module()),
            Content::Table(store, _) => store.kind().to_string(),
        }
    }

    #[getter]
    fn level(&self) -> Option<String> {
        Some(self.dataset()?.plan.settings.store_level().to_string())
    }

    #[getter]
    fn location(&self) -> String {
        self.dir.location().to_string()
    }

    #[getter]
    fn is_in_memory(&self) -> bool {
        matches!(self.content, Content::Table(_, Some(_)))
    }

    fn time_of(&self, py: Python<'_>, text: String) -> PyResult<Option<i64>> {
        self.call(py, move |node, pipeline| {
            let span = match node.dataset().cloned() {
                Some(mut dataset) => block_on(dataset.time_span(&node.dir, pipeline))?,
                None => return Ok(None),
            };
            Ok(TimeBound::typed(&text, span))
        })
    }

    /// Returns the node that the index belongs to, its description, and the frames and their times.
    fn select(
        &self,
        py: Python<'_>,
        level: Option<&str>,
        start: Option<i64>,
        stop: Option<i64>,
    ) -> PyResult<(Self, String, Buffer, Buffer)> {
        let level = level.map(|name| Level::deserialize(json!(name))).transpose();
        let level = level.map_err(|_| PyValueError::new_err("level must be 'L0' or 'L1'"))?;
        self.call(py, move |node, pipeline| {
            let (dir, mut dataset) = (&node.dir.clone(), node.own_dataset()?);
            let is_pff = dataset.input.stream().is_some();
            let span = if is_pff { block_on(dataset.time_span(dir, pipeline))? } else { None };
            // The sample and the index may each find damage, which moves the frames under the other.
            let index = loop {
                let level = level.unwrap_or(dataset.plan.settings.store_level());
                dataset = block_on(dataset.at_level(dir, level, pipeline))?;
                let had_baseline = dataset.plan.baseline.is_some();
                let index = match dataset.input.has_times() {
                    true => block_on(dataset.index(dir, (start, stop), pipeline))?,
                    false => TimeIndex::default(),
                };
                if had_baseline == dataset.plan.baseline.is_some() {
                    break index;
                }
            };

            let mut attrs = dataset.attributes(span);
            if is_pff && index.has_read_all {
                attrs.insert("frame_numbers_guessed".to_owned(), json!(false));
            }
            attrs.insert("frames_without_time".to_owned(), json!(index.frames_without_time));
            let told = json!({"attrs": attrs, "warnings": dataset.warnings()});
            let node = Self { content: Content::Stream(dataset.into()), ..node };
            Ok((node, python_json(&told), Buffer::new(index.frames), Buffer::new(index.unix_ns)))
        })
    }

    fn describe(&self) -> String {
        python_json(&json!({"variables": self.variables(), "documents": *self.documents}))
    }

    fn read(&self, py: Python<'_>, path: String, rows: PyBuffer<u64>) -> PyResult<Buffer> {
        let rows = rows.to_vec(py)?;
        self.call(py, move |node, pipeline| {
            let (dir, variable) = (&node.dir, node.variables().remove(&path));
            let has_rows = |variable: &Variable| {
                rows.is_sorted_by(|a, b| a < b) && rows.last() < variable.shape.first()
            };
            let variable = variable
                .filter(has_rows)
                .ok_or_else(|| Error::Setting(format!("{path} has no such rows")))?;
            keep_freed_chunks();
            Buffer::filled(rows.len().saturating_mul(variable.row_bytes()), |into| {
                match &node.content {
                    Content::Stream(dataset) => {
                        block_on(dataset.read(dir, &path, &rows, into, pipeline))
                    }
                    Content::Table(store, None) if !store.arrays().contains_key(&path) => {
                        node.make_pictures(&path, &rows, into, pipeline)
                    }
                    Content::Table(store, None) => {
                        block_on(read_stored(dir, &store.arrays()[&path], &rows, into, pipeline))
                    }
                    Content::Table(store, Some(objects)) => {
                        let (memory, own) = (
                            Memory::default(),
                            objects.iter().filter(|object| object.0.starts_with(&path)),
                        );
                        own.for_each(|(key, bytes)| memory.insert(key, bytes.clone()));
                        block_on(read_stored(
                            &memory,
                            &store.arrays()[&path],
                            &rows,
                            into,
                            &OneThread,
                        ))
                    }
                }
            })
        })
    }

    fn object(&self, py: Python<'_>, key: String) -> PyResult<Option<Vec<u8>>> {
        self.call(py, move |node, _| node.dir.read_all(&key))
    }

    fn save(&self) -> String {
        let elsewhere = self.dir.files_elsewhere().iter();
        json!(Saved {
            address: self.dir.location().address(),
            files_elsewhere: elsewhere.map(|(name, at)| (name.clone(), at.address())).collect(),
            plan: self.dataset().map(|dataset| dataset.plan.clone()),
            fingerprint: self.fingerprint(),
        })
        .to_string()
    }

    #[staticmethod]
    fn load(py: Python<'_>, saved: &str, files: Option<Py<PyAny>>) -> PyResult<Self> {
        let saved: Saved = serde_json::from_str(saved).map_err(|_| {
            PyValueError::new_err(
                "this dataset was pickled by another version of pano-native; open it again",
            )
        })?;
        let places = Places::new(py, files)?;
        call::run(py, places.storage.clone(), move |_| {
            let elsewhere = saved
                .files_elsewhere
                .into_iter()
                .map(|(name, at)| Ok((name, places.location(&at)?)));
            let dir = places.open(&saved.address)?.with_files(elsewhere.collect::<Result<_>>()?);
            if let Some(plan) = &saved.plan
                && let Some(stream) = plan.stream.clone()
            {
                block_on(plan.check_files_are_there(&dir.clone()))?;
                let dataset = Dataset { input: Input::Pff(stream), plan: plan.clone() };
                return Ok(Self::new(&places, &dir, Content::Stream(dataset.into())));
            }
            let mut node = Self::open(&places, &dir)?;
            if node.fingerprint() != saved.fingerprint {
                let reason =
                    "it has been replaced since this dataset was opened; open it again".to_owned();
                return Err(Error::Io { location: node.location(), reason }.into());
            }
            if let (Content::Stream(dataset), Some(plan)) = (&mut node.content, saved.plan) {
                Arc::make_mut(dataset).plan = plan;
            }
            Ok(node)
        })
    }
}
