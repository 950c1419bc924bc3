//! Opening a store: ours, pypff's or panoseti_zarr's.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Attributes, Column, FLAT_ATTRIBUTES, FORMAT, Layout, Level, Schema};
use crate::io::{Source, read_small};
use crate::zarr::{Array, ArrayReader, DataType, METADATA_KEY};
use crate::{Error, Product, Result, limits, run_configs};

/// The program that wrote a store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[allow(missing_docs)]
pub enum Writer {
    #[serde(rename = "pano-native")]
    Pano,
    #[serde(rename = "pypff")]
    Pypff,
    #[serde(rename = "panoseti_zarr")]
    PanosetiZarr,
}

/// A store's metadata. One of ours opens with one read.
#[derive(Debug, Clone)]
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
    /// Our attributes, if it is ours.
    pub attributes: Option<Attributes>,
    /// The root attributes as they are stored.
    pub root_attributes: Map<String, Value>,
    /// Its arrays by path.
    pub arrays: BTreeMap<String, Array>,
    /// For our stores, the frames from which each file's clock test holds, and its outcome.
    pub(super) free_running: Vec<(u64, bool)>,
}

impl Store {
    /// Reads and checks the metadata of the store that `source` is.
    pub async fn open(source: &impl Source) -> Result<Self> {
        let location = source.locate("");
        let refuse = |reason: String| Error::Unsupported { location: location.clone(), reason };
        let root = document(source, METADATA_KEY).await?;
        let has_root = root.is_some();
        let root = root.unwrap_or_default();
        check_format(&root["attributes"], &location)?;
        let node = async |path: &str| match root["consolidated_metadata"]["metadata"].as_object() {
            Some(nodes) => Ok(nodes.get(path).cloned()),
            None => document(source, &format!("{path}/{METADATA_KEY}")).await,
        };
        let images = node("images").await?.unwrap_or_default();
        let flat_attributes = &images["attributes"][FLAT_ATTRIBUTES];
        check_format(flat_attributes, &location)?;
        let ours = [&root["attributes"], flat_attributes];
        let ours = ours.into_iter().find(|attributes| !attributes["pano_format"].is_null());
        let is_pypff = !root["attributes"]["panoseti_pff_zarr_version"].is_null();
        let said =
            |key: &str| [&images, &root].into_iter().find_map(|node| node["attributes"].get(key));
        // TensorStore writes arrays with no group above them.
        if !has_root && (ours.is_some() || said("data_product").is_none()) {
            return Err(Error::Unfinished { location });
        }
        let attributes = ours.map(Attributes::deserialize).transpose().map_err(|error| {
            Error::Damaged { location: source.locate(METADATA_KEY), reason: error.to_string() }
        })?;
        let product = said("data_product").and_then(Value::as_str).and_then(Product::from_name);
        let product = product.filter(|_| !images.is_null()).ok_or_else(|| {
            refuse(
                "this Zarr store has no images with a known data_product; is it from PANOSETI?"
                    .into(),
            )
        })?;
        let layout = if is_pypff { Layout::Flat } else { Layout::Nested };
        let paths: Vec<String> = match root["consolidated_metadata"]["metadata"].as_object() {
            Some(nodes) if attributes.is_some() => nodes.keys().cloned().collect(),
            // Other programs' times wrap or run backwards, so only their headers are read.
            _ => [Column::Images]
                .iter()
                .chain(&Column::headers(product))
                .map(|c| c.path(layout))
                .collect(),
        };
        let mut arrays = BTreeMap::new();
        for path in paths {
            let node = if path == "images" { Some(images.clone()) } else { node(&path).await? };
            if let Some(node) = node.filter(|node| node["node_type"] != "group") {
                let array = Array::parse(&path, &node, attributes.is_some());
                let location = source.locate(&format!("{path}/{METADATA_KEY}"));
                arrays
                    .insert(path, array.map_err(|reason| Error::Unsupported { location, reason })?);
            }
        }
        let module = |said: &Value| said.as_u64().or_else(|| said.as_str()?.parse().ok());
        let store = Self {
            writer: match (&attributes, is_pypff) {
                (Some(_), _) => Writer::Pano,
                (None, true) => Writer::Pypff,
                (None, false) => Writer::PanosetiZarr,
            },
            level: attributes.as_ref().map_or(Level::L0, |ours| ours.level),
            layout,
            product,
            module: said("module").and_then(module).and_then(|module| module.try_into().ok()),
            frames: arrays.get("images").map_or(0, Array::rows),
            free_running: attributes.as_ref().map(clock_tests).unwrap_or_default(),
            attributes,
            root_attributes: root["attributes"].as_object().cloned().unwrap_or_default(),
            arrays,
        };
        store.check().map_err(refuse)?;
        Ok(store)
    }

    /// The store that `attributes` describe, whether or not its metadata is written yet.
    pub(crate) fn described_by(attributes: Attributes) -> Result<Self> {
        let schema = attributes.schema();
        let arrays = schema.arrays().into_iter().map(|spec| {
            let array = Array::parse(&spec.path, &spec.metadata(), true).map_err(Error::Setting)?;
            Ok((spec.path, array))
        });
        Ok(Self {
            writer: Writer::Pano,
            level: attributes.level,
            layout: schema.settings.layout,
            product: schema.product,
            module: attributes.origin.module,
            frames: schema.frames,
            root_attributes: Map::new(),
            arrays: arrays.collect::<Result<_>>()?,
            free_running: clock_tests(&attributes),
            attributes: Some(attributes),
        })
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

    /// Whether the arrays are what the product calls for, so that readers can rely on that.
    fn check(&self) -> Result<(), String> {
        let (product, side) = (self.product, self.product.side() as u64);
        let data_type =
            if self.level == Level::L1 { DataType::Float32 } else { product.data_type() };
        let images = self.arrays.get("images").ok_or("it has no images array")?;
        if images.data_type != data_type || images.shape != [self.frames, side, side] {
            let (found, shape) = (images.data_type, &images.shape);
            return Err(format!(
                "its images are {found} of {shape:?}, not the {data_type} frames of {side}×{side} \
                 that {} of {product} has; of other programs' stores only L0 is read",
                self.level
            ));
        }
        for column in Column::all(product, self.layout).into_iter().skip(1) {
            let path = column.path(self.layout);
            let is_header = Column::headers(product).contains(&column);
            let sound = match self.arrays.get(&path) {
                Some(array) => {
                    array.shape == [self.frames] && !(is_header && array.data_type.is_float())
                }
                // Headers of 2022 have no pkt_tai.
                None => self.attributes.is_none() && (!is_header || path.ends_with("pkt_tai")),
            };
            if !sound {
                return Err(format!("{path} is missing, or is not one whole value for each frame"));
            }
        }
        let Some(ours) = &self.attributes else { return Ok(()) };
        let settings = ours.settings;
        let consistent = (ours.origin.data_product, ours.origin.total_frames)
            == (product, self.frames)
            && (settings.store_level(), settings.layout) == (ours.level, self.layout)
            && ours.schema().check().is_ok()
            && settings.baseline.is_none_or(|baseline| baseline.check(product).is_ok());
        let expected = |spec: &crate::zarr::ArraySpec| {
            let shape = spec.axes.iter().map(|axis| &axis.1);
            self.arrays.get(&spec.path).is_none_or(|array| array.shape.iter().eq(shape))
        };
        (consistent && ours.schema().arrays().iter().all(expected))
            .then_some(())
            .ok_or_else(|| "its attributes contradict its arrays; convert it again".to_owned())
    }
}

impl Attributes {
    /// The shape of the store that has these attributes.
    pub fn schema(&self) -> Schema {
        let (product, frames) = (self.origin.data_product, self.origin.total_frames);
        Schema { product, frames, settings: self.settings }
    }
}

fn clock_tests(attributes: &Attributes) -> Vec<(u64, bool)> {
    let files = attributes.origin.source_files.iter().scan(0_u64, |next, file| {
        Some((std::mem::replace(next, next.saturating_add(file.frames)), file.free_running))
    });
    files.collect()
}

fn check_format(attributes: &Value, location: &str) -> Result<()> {
    match attributes["pano_format"].as_u64() {
        Some(found) if found > FORMAT => {
            Err(Error::NewerFormat { location: location.to_owned(), found })
        }
        _ => Ok(()),
    }
}

async fn document(source: &impl Source, key: &str) -> Result<Option<Value>> {
    let bytes = read_small(source, key, limits::METADATA_BYTES).await?;
    bytes.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(|error| Error::Damaged {
        location: source.locate(key),
        reason: format!("it is not JSON: {error}"),
    })
}
