//! An open store, and what can be asked of it without reading more.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};

use super::{
    Attributes, Column, FLAT_ATTRIBUTES, FRAMES_PER_RECIPE, IMAGES_PATHS, Layout, Level, Origin,
    RECIPE_BYTES, RECIPE_ENDS, RECIPES,
};
use crate::io::Source;
use crate::quality::{Assessment, Finding, Kind};
use crate::zarr::{Array, ArrayReader, ArraySpec, DataType};
use crate::{Error, Product, Result, run_configs};

/// The program that wrote a store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub enum Writer {
    #[serde(rename = "pano-native")]
    Pano,
    #[serde(rename = "pypff")]
    Pypff,
    #[serde(rename = "panoseti_zarr")]
    PanosetiZarr,
}

/// A store's metadata. One of ours opens with one read.
#[derive(Debug, Clone, PartialEq)]
pub struct Store {
    /// Who wrote it.
    pub writer: Writer,
    /// L0 or L1.
    pub level: Level,
    /// How its header arrays are named.
    pub layout: Layout,
    /// What it holds.
    pub product: Product,
    /// Which module recorded it, if it says.
    pub module: Option<u32>,
    /// How many frames it holds.
    pub frames: u64,
    /// Our attributes, if it is as we wrote it: a slice or a rewritten copy has none.
    pub attributes: Option<Attributes>,
    /// The root attributes as they are stored.
    pub root_attributes: Map<String, Value>,
    /// Its arrays by path.
    pub arrays: BTreeMap<String, Array>,
    /// For our stores, the frames from which each file's clock test holds, and its outcome.
    pub(super) free_running: Vec<(u64, bool)>,
    pub(super) assessment: Option<Assessment>,
    /// Where its frames came from, if it is a rewritten copy that has all of them.
    pub(super) whole_copy_of: Option<Origin>,
}

impl Store {
    /// The store that `attributes` describe, whether or not its metadata is written yet.
    pub(crate) fn described_by(attributes: Attributes) -> Result<Self> {
        let arrays = attributes.schema().arrays_of(&attributes.origin).into_iter().map(|spec| {
            let array =
                Array::parse(&spec.path, &spec.metadata(), true).map_err(Error::Internal)?;
            Ok((spec.path, array))
        });
        Ok(Self::ours(attributes, arrays.collect::<Result<_>>()?))
    }

    pub(super) fn ours(attributes: Attributes, arrays: BTreeMap<String, Array>) -> Self {
        let files = attributes.origin.source_files.iter().scan(0_u64, |next, file| {
            Some((std::mem::replace(next, next.saturating_add(file.frames)), file.free_running))
        });
        Self {
            writer: Writer::Pano,
            level: attributes.level,
            layout: attributes.settings.layout,
            product: attributes.origin.data_product,
            module: attributes.origin.module,
            frames: attributes.origin.total_frames,
            root_attributes: Map::new(),
            arrays,
            free_running: files.collect(),
            assessment: None,
            whole_copy_of: None,
            attributes: Some(attributes),
        }
    }

    /// Takes the arrays of its recipes, if the recipes can be read from them.
    pub(super) fn add_recipes(&mut self, arrays: Vec<Array>) {
        self.arrays.extend(arrays.into_iter().map(|array| (array.path.clone(), array)));
        let is_series = |path: &str, data_type| {
            let array = self.arrays.get(path);
            array.is_some_and(|array| array.data_type == data_type && array.shape.len() == 1)
        };
        let has_values =
            is_series(RECIPE_BYTES, DataType::UInt8) && is_series(RECIPE_ENDS, DataType::Int64);
        let as_written = self.recipes().map(|spec| Array::parse(RECIPES, &spec.metadata(), true));
        let has_spare_bytes =
            matches!(as_written, Some(Ok(array)) if self.arrays[RECIPES].reads_like(&array));
        if !has_values {
            self.arrays.retain(|path, _| path != RECIPE_BYTES && path != RECIPE_ENDS);
        }
        if !has_values && !has_spare_bytes {
            self.arrays.remove(RECIPES);
        }
    }

    /// Returns the same store, read as other Zarr readers do: an absent object is all fill, where the
    /// recorder could have written that. xarray leaves such objects out when it writes an array.
    pub fn with_absent_as_fill(mut self) -> Self {
        for array in self.arrays.values_mut().filter(|array| !array.path.starts_with("pff/")) {
            array.is_complete = false;
        }
        self
    }

    /// The input behind its frames, if it has all of those that it was made from.
    pub fn origin(&self) -> Option<&Origin> {
        self.attributes.as_ref().map(|ours| &ours.origin).or(self.whole_copy_of.as_ref())
    }

    /// A reader of the array at `path`. `source` only names the store if there is none.
    pub fn reader(&self, source: &impl Source, path: &str) -> Result<ArrayReader> {
        let missing = || Error::Missing { location: source.locate(path) };
        self.arrays.get(path).cloned().map(ArrayReader::new).ok_or_else(missing)
    }

    /// Its `run_configs` after our allow-list. pypff embeds them whole, logins included.
    pub fn shareable_run_configs(&self) -> Map<String, Value> {
        let configs = self.root_attributes.get("run_configs").and_then(Value::as_object);
        let allowed = |(name, config): (&String, _)| {
            Some((name.clone(), run_configs::allowed(name, config)?))
        };
        configs.into_iter().flatten().filter_map(allowed).collect()
    }

    /// The names of the PFF files that it says it was made from, without their directories.
    pub(crate) fn source_names(&self) -> Vec<String> {
        let paths = self.root_attributes.get("source_pff_files").and_then(Value::as_array);
        let name = |path: &Value| Some(path.as_str()?.rsplit('/').next()?.to_owned());
        paths.into_iter().flatten().filter_map(name).collect()
    }

    pub(crate) fn has(&self, column: Column) -> bool {
        self.arrays.contains_key(&column.path(self.layout))
    }

    /// Whether it is a slice or a copy of one of ours, which another program has written.
    fn is_copy(&self) -> bool {
        self.writer == Writer::Pano && self.attributes.is_none()
    }

    /// A copy no longer says where its files began, which the time rule needs.
    pub(super) fn goes_by_stored_times(&self) -> bool {
        !self.has_headers() || (self.is_copy() && Column::TIMES.iter().all(|&c| self.has(c)))
    }

    /// The array of the pixels.
    pub fn images(&self) -> Option<&Array> {
        IMAGES_PATHS.iter().find_map(|path| self.arrays.get(*path))
    }

    /// The findings that it was written with. Those of version 0.1.0 have none.
    pub fn assessment(&self) -> Option<&Assessment> {
        self.assessment.as_ref()
    }

    /// Its root attributes, with ours wherever those are kept.
    pub(crate) fn described(&self) -> Map<String, Value> {
        let flat = self
            .images()
            .and_then(|image| image.attributes.get(FLAT_ATTRIBUTES)?.as_object().cloned());
        self.root_attributes.clone().into_iter().chain(flat.unwrap_or_default()).collect()
    }

    pub fn is_archive(&self) -> bool {
        self.attributes.as_ref().is_some_and(|ours| ours.settings.is_archive())
    }

    /// The frames that each of its recipes covers, if it has any.
    pub(crate) fn frames_per_recipe(&self) -> Option<u64> {
        let frames = self.arrays.get(RECIPES)?.attributes.get(FRAMES_PER_RECIPE)?.as_u64()?;
        (frames > 0 && self.frames > 0).then_some(frames)
    }

    /// The array of its recipes' lengths, as we write it.
    pub(crate) fn recipes(&self) -> Option<ArraySpec> {
        self.attributes.as_ref()?.schema().recipes(self.frames_per_recipe()?)
    }

    /// Whether its recipes lie only in spare bytes, as version 0.1.2 wrote them.
    pub fn lacks_recipe_values(&self) -> bool {
        self.recipes().is_some() && !self.arrays.contains_key(RECIPE_BYTES)
    }

    pub fn has_headers(&self) -> bool {
        Column::headers(self.product).into_iter().any(|column| self.has(column))
    }

    /// The arrays beside the pixels that are read for each frame.
    pub fn frame_columns(&self) -> Vec<Column> {
        let mut columns = Column::headers(self.product);
        if self.goes_by_stored_times() {
            columns.extend(Column::TIMES);
        }
        columns.retain(|&column| self.has(column));
        columns
    }

    /// What a person should know about how it is read.
    pub fn caveats(&self) -> Vec<Finding> {
        let mut warnings = Vec::new();
        if self.is_copy() {
            warnings.push(
                "this is a slice or a rewritten copy of a pano-native store, so what its \
                 attributes say of its files and quality is not used",
            );
        }
        if self.frame_columns().is_empty() {
            warnings.push("it has neither headers nor times, so its frames have only numbers");
        } else if !self.has_headers() {
            warnings.push(
                "its headers were left behind, so the stored times serve, a quabo of all zeros \
                 counts as missing, and L1 has no headers; to keep them, slice the tree of \
                 xarray.open_datatree with map_over_datasets",
            );
        }
        let finding = |text: &str| Finding::warning(Kind::Incomplete, text.to_owned());
        warnings.into_iter().map(finding).collect()
    }

    /// The findings that it was written with, or else those that its counts give.
    pub fn findings(&self) -> Vec<Finding> {
        let counted = || Some(self.attributes.as_ref()?.quality.as_ref()?.findings());
        self.assessment().map(|stored| stored.findings.clone()).or_else(counted).unwrap_or_default()
    }
}
