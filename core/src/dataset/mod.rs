//! Any input or store as named arrays, which is what the xarray engine shows.
//!
//! An array that one of our stores has is read as it is. Any other is made from the frames, by the
//! code that would write it: so PFF and a computed L1 have the values that `convert` stores.

mod index;
mod rows;

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value, json};

pub use index::TimeIndex;
pub use rows::{make_pictures, read_stored};

use crate::input::Input;
use crate::io::{Sink, Source};
use crate::plan::Plan;
use crate::store::{Column, Layout, Level, Settings, Store};
use crate::time::TimeSpan;
use crate::zarr::{Array, ArraySpec, DataType};
use crate::{Error, Output, Result, Workers, prepare};

#[derive(Serialize)]
pub struct Variable {
    pub path: String,
    pub dims: Vec<String>,
    pub shape: Vec<u64>,
    pub dtype: DataType,
    pub attrs: Map<String, Value>,
}

impl Variable {
    pub fn from_spec(spec: ArraySpec) -> Self {
        let (dims, shape) = spec.axes.into_iter().unzip();
        let attrs = spec.attributes.as_object().cloned().unwrap_or_default();
        Self { path: spec.path, dims, shape, dtype: spec.data_type, attrs }
    }

    pub fn from_array(array: &Array, dims: Vec<String>) -> Self {
        let Array { path, shape, data_type, attributes, .. } = array.clone();
        Self { path, dims, shape, dtype: data_type, attrs: attributes }
    }

    pub fn row_bytes(&self) -> usize {
        self.shape[1..].iter().product::<u64>() as usize * self.dtype.size()
    }
}

/// One stream, at one level.
#[derive(Clone)]
pub struct Dataset {
    pub input: Input,
    /// The store that it would be. With the index of PFF and the baseline, it is all that another
    /// process needs to read the same values.
    pub plan: Plan,
}

impl Dataset {
    /// At the level that `input` has.
    pub async fn open(source: &impl Source, input: Input) -> Result<Self> {
        let recorded = input.store().and_then(|store| store.attributes.as_ref());
        let usual = Settings::new(input.level(), input.product());
        let plan = Plan::new(source, &input, recorded.map_or(usual, |ours| ours.settings)).await?;
        Ok(Self { input, plan })
    }

    /// Whether it subtracts the baseline itself.
    fn calibrates(&self) -> bool {
        self.plan.settings.store_level() != self.input.level()
    }

    /// Returns the same frames at `level`. An archive's L1 follows from its maps, and any other from a
    /// sample of the frames, with the default settings. It writes nothing.
    pub async fn at_level<S: Source + Sink>(
        mut self,
        source: &S,
        level: Level,
        workers: &impl Workers<S>,
    ) -> Result<Self> {
        if level == self.input.level() || self.plan.baseline.is_some() {
            return Ok(self);
        }
        if level == Level::L0 {
            let reason =
                "this is an L1, which no longer has the recorded counts; give its L0".into();
            return Err(Error::Unsupported { location: source.locate(""), reason });
        }
        let usual = Settings::new(level, self.input.product());
        let baseline = self.plan.settings.baseline.or(usual.baseline);
        self.plan.settings = Settings { baseline, ..usual };
        if let Some(archive) = self.input.store().filter(|store| store.is_archive()) {
            self.plan.baseline = archive.archived_baseline(source).await?;
            return Ok(self);
        }
        let outputs = vec![Output::new(self.plan, source)];
        let plan = prepare(source, &self.input, outputs, workers).await?.0.remove(0);
        Ok(Self { input: plan.stream.clone().map_or(self.input, Input::Pff), plan })
    }

    /// Returns the columns of the frames that it can give.
    fn columns(&self) -> Vec<(Column, ArraySpec)> {
        let mut columns = self.plan.columns();
        let stored_type = self.input.store().and_then(Store::images).map(|array| array.data_type);
        let is_wide = stored_type == Some(DataType::Float64);
        columns.retain_mut(|(column, spec)| match column {
            Column::Images if is_wide => {
                spec.data_type = DataType::Float64;
                true
            }
            Column::Sum | Column::Max => !is_wide,
            Column::Timestamps | Column::UnixNs | Column::TimeSource => self.input.has_times(),
            _ => true,
        });
        columns
    }

    /// The array at `path`, if it is stored with the values that are wanted.
    fn stored(&self, path: &str) -> Option<&Array> {
        let of_pixels =
            [Column::Images, Column::Sum, Column::Max].map(|column| column.path(Layout::Nested));
        let is_calibrated = self.calibrates() && of_pixels.iter().any(|other| other == path);
        self.input.own_store()?.arrays.get(path).filter(|_| !is_calibrated)
    }

    /// Its arrays along time, and its maps.
    pub fn variables(&self) -> BTreeMap<String, Variable> {
        let has_maps = self.input.own_store().is_some() || self.calibrates();
        let maps = self.plan.schema().maps().into_iter().map(|map| map.1).filter(|_| has_maps);
        let variable = |spec: ArraySpec| {
            let made = Variable::from_spec(spec);
            let stored =
                self.stored(&made.path).map(|array| Variable::from_array(array, made.dims.clone()));
            (made.path.clone(), stored.unwrap_or(made))
        };
        self.columns().into_iter().map(|column| column.1).chain(maps).map(variable).collect()
    }

    /// Returns the attributes of its root. `span` has its first and last time.
    pub fn attributes(&self, span: Option<TimeSpan>) -> Map<String, Value> {
        let served =
            || json!(self.plan.served_attributes(span)).as_object().cloned().unwrap_or_default();
        let mut all = self.input.store().map_or_else(served, Store::described);
        if self.calibrates() {
            all.insert("settings".to_owned(), json!(self.plan.settings));
        } else if self.input.store().is_none() {
            all.remove("settings");
        }
        all.insert("level".to_owned(), json!(self.plan.settings.store_level()));
        all.entry("data_product").or_insert(json!(self.input.product()));
        all.entry("module").or_insert(json!(self.input.module()));
        all
    }

    /// What a person should know, where no stored finding has told them.
    pub fn warnings(&self) -> Vec<String> {
        let mut findings =
            if self.input.own_store().is_some() { Vec::new() } else { self.input.caveats() };
        findings.extend(
            self.plan.baseline.iter().flat_map(|baseline| baseline.findings(self.input.product())),
        );
        crate::quality::warnings(&findings)
    }
}

/// As Python reads it: a NaN that it wrote into an attribute is one again.
pub fn python_json(value: &Value) -> String {
    String::from_utf8_lossy(&crate::store::documents::to_bytes(value)).into_owned()
}
