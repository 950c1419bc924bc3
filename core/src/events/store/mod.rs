//! The events store: its arrays, writing them, and opening it. `docs/events.md` is the reference.

#![allow(missing_docs)]

mod schema;
mod write;

use std::collections::BTreeMap;

pub use schema::is_our_key;
pub use write::write;

use super::Summary;
use crate::io::Source;
use crate::store::documents::{self, Documents};
use crate::store::{StoreKind, as_xarray};
use crate::zarr::{Array, ArrayReader};
use crate::{Error, Result};

#[derive(Debug, Clone, PartialEq)]
pub struct EventsStore {
    pub summary: Summary,
    /// Ours, by path.
    pub arrays: BTreeMap<String, Array>,
}

impl EventsStore {
    pub(crate) async fn open(source: &impl Source, documents: &Documents) -> Result<Self> {
        let summary: Summary = documents.attributes_of(source, StoreKind::Events)?;
        let damaged = |reason: String| documents::damaged(source, reason);
        let mut arrays = BTreeMap::new();
        for spec in schema::arrays(&summary, 0) {
            let path = &spec.path;
            let node = documents.array(source, path).await?;
            let node = node.ok_or_else(|| damaged(format!("it lacks {path}")))?;
            let array = as_xarray::own_array(source, path, &node)?;
            let has_rows = array.rows() == spec.rows() || spec.axes[0].0 == schema::OFFSET_AXIS;
            if !has_rows
                || array.data_type != spec.data_type
                || array.row_bytes() != spec.row_bytes()
            {
                return Err(damaged(format!("{path} is not as pano-native wrote it")));
            }
            arrays.insert(spec.path, array);
        }
        Ok(Self { summary, arrays })
    }

    pub fn reader(&self, source: &impl Source, path: &str) -> Result<ArrayReader> {
        let missing = || Error::Missing { location: source.locate(path) };
        self.arrays.get(path).cloned().map(ArrayReader::new).ok_or_else(missing)
    }
}
