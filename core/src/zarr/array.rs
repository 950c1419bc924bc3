//! Any writer's array, as its metadata describes it. What cannot be read right is refused by name.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Map, Value};
use zarrs::metadata::v3::{ArrayMetadataV3, MetadataV3};

use super::chain::invalid;
use super::chunks::Chunks;
use super::{DataType, unsupported};
use crate::limits;

/// An array that [`super::ArrayReader`] can read. Entries along its first axis are "rows".
#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    /// Its path within the store.
    pub path: String,
    /// Its element type.
    pub data_type: DataType,
    /// The length of each axis.
    pub shape: Vec<u64>,
    /// Rows in a chunk, the least that can be fetched and decoded.
    pub chunk_rows: u64,
    /// Rows in a stored object.
    pub object_rows: u64,
    /// Its Zarr attributes.
    pub attributes: Map<String, Value>,
    /// Whether a missing object is a fault, and not fill.
    pub(crate) is_complete: bool,
    /// For each axis, its position in the stored array.
    pub(super) stored_axes: Vec<usize>,
    pub(super) chunks: Arc<Chunks>,
}

impl Array {
    /// Reads a `zarr.json`. In a `complete` array a missing object is a fault, not fill.
    pub fn parse(path: &str, metadata: &Value, complete: bool) -> Result<Self, String> {
        let axes = metadata["shape"].as_array().map_or(0, Vec::len);
        Self::with_axes(path, metadata, complete, (0..axes).collect())
    }

    /// Returns the array with the stored axes presented in the order of `stored_axes`.
    pub(crate) fn with_axes(
        path: &str,
        metadata: &Value,
        is_complete: bool,
        stored_axes: Vec<usize>,
    ) -> Result<Self, String> {
        let metadata = ArrayMetadataV3::deserialize(metadata).map_err(invalid)?;
        if let Some(name) = extension(&metadata) {
            return Err(unsupported("extension", name));
        }
        let type_name = metadata.data_type.name();
        let data_type = DataType::deserialize(Value::from(type_name))
            .map_err(|_| unsupported("data type", type_name))?;
        let Some(&row_axis) = stored_axes.first() else {
            return Err(unsupported("shape", "with no axis"));
        };
        let chunks = Chunks::new(&metadata)?;
        let array = Self {
            path: path.to_owned(),
            data_type,
            shape: stored_axes.iter().map(|&axis| metadata.shape[axis]).collect(),
            chunk_rows: chunks.decoder.shape[row_axis].get(),
            object_rows: chunks.object_shape[row_axis].get(),
            attributes: metadata.attributes,
            is_complete,
            stored_axes,
            chunks: Arc::new(chunks),
        };
        array.check_limits()?;
        Ok(array)
    }

    fn check_limits(&self) -> Result<(), String> {
        let row_bytes = product(self.shape[1..].iter().copied(), self.data_type.size() as u64);
        let counts = self.stored_axes[1..].iter().map(|&axis| self.chunks.counts()[axis]);
        if self.rows() > limits::FRAMES {
            Err(format!("it is over the limit of {} frames", limits::FRAMES))
        } else if !(1..=limits::CHUNK_BYTES).contains(&row_bytes) {
            Err(unsupported("shape", &format!("{:?}", self.shape)))
        } else if product(counts, 1) > limits::CHUNKS_PER_SHARD {
            let limit = limits::CHUNKS_PER_SHARD;
            Err(format!("a frame is spread over more than the limit of {limit} chunks; rechunk it"))
        } else {
            Ok(())
        }
    }

    /// The length of the first axis.
    pub fn rows(&self) -> u64 {
        self.shape[0]
    }

    /// Bytes of one row, decoded.
    pub fn row_bytes(&self) -> usize {
        self.shape[1..].iter().product::<u64>() as usize * self.data_type.size()
    }

    /// Whether the two get the same values from the same objects.
    pub(crate) fn reads_like(&self, other: &Self) -> bool {
        (self.data_type, &self.shape, &self.stored_axes, &self.chunks)
            == (other.data_type, &other.shape, &other.stored_axes, &other.chunks)
    }

    /// The value of elements that are not stored.
    pub(crate) fn fill(&self) -> f64 {
        self.data_type.floats(self.chunks.decoder.fill_element())[0]
    }

    /// The key of a stored object; where rows are split between objects, of the first of those.
    pub fn key(&self, object: u64) -> String {
        let mut position = vec![0; self.shape.len()];
        position[self.stored_axes[0]] = object;
        self.key_at(&position)
    }

    /// The keys of its document and of all its objects, if only its rows are split between those.
    pub fn keys(&self) -> impl Iterator<Item = String> {
        let objects = (0..self.rows().div_ceil(self.object_rows)).map(|object| self.key(object));
        objects.chain([format!("{}/{}", self.path, super::METADATA_KEY)])
    }

    pub(super) fn key_at(&self, position: &[u64]) -> String {
        format!("{}/{}", self.path, self.chunks.key(position))
    }
}

/// The name of something that a reader must understand, and we do not.
fn extension(metadata: &ArrayMetadataV3) -> Option<&str> {
    let field = metadata.additional_fields.iter().find(|(_, field)| field.must_understand());
    let transformer = metadata.storage_transformers.first().map(MetadataV3::name);
    field.map(|(name, _)| name.as_str()).or(transformer)
}

fn product(factors: impl Iterator<Item = u64>, start: u64) -> u64 {
    factors.fold(start, u64::saturating_mul)
}
