//! The events store: its arrays, writing them, and opening it. `docs/events.md` is the reference.

mod schema;
mod write;

use std::collections::BTreeMap;

use serde::Deserialize;

pub use schema::{PICTURE_OBJECT_EVENTS, is_our_key, metadata, object_keys};
pub use write::{SeriesWriter, write_coincidences, write_pedestals, write_pictures};

use super::Summary;
use crate::io::Source;
use crate::store::as_xarray;
use crate::store::documents::{self, Documents};
use crate::zarr::{Array, ArrayReader, METADATA_KEY};
use crate::{Error, Result};

/// The `pano_events_format` that this release writes, and the highest that it reads.
pub const FORMAT: u64 = 1;
pub(crate) const FORMAT_KEY: &str = "pano_events_format";
/// What follows a run's name in that of its events store.
pub const STORE_END: &str = ".events.zarr";
pub const TABLE_END: &str = ".events.csv";

pub struct EventsStore {
    pub summary: Summary,
    /// Ours, by path.
    pub arrays: BTreeMap<String, Array>,
}

impl EventsStore {
    /// `None` if `source` is something else.
    pub async fn open(source: &impl Source) -> Result<Option<Self>> {
        let documents = Documents::of(source).await?;
        let Some(format) = documents.root_attributes()[FORMAT_KEY].as_u64() else {
            return Ok(None);
        };
        let refuse =
            |key: &str, reason| Error::Unsupported { location: source.locate(key), reason };
        if format > FORMAT {
            let reason = format!(
                "it has {FORMAT_KEY} {format}, newer than the {FORMAT} this release reads; upgrade"
            );
            return Err(refuse("", reason));
        }
        let damaged = |reason: String| {
            refuse(METADATA_KEY, format!("{reason}; run events again with --overwrite"))
        };
        let summary = Summary::deserialize(documents.root_attributes())
            .map_err(|error| damaged(error.to_string()))?;
        let mut arrays = BTreeMap::new();
        for spec in schema::arrays(&summary, 0) {
            let path = spec.path.clone();
            let node = documents
                .array(source, &path)
                .await?
                .ok_or_else(|| damaged(format!("it lacks {path}")))?;
            let array = as_xarray::array(&path, &node, false, true)
                .map_err(|why| refuse(&documents::key(&path), why))?;
            let has_rows = array.rows() == spec.rows() || spec.axes[0].0 == schema::OFFSET_AXIS;
            if !has_rows
                || (array.data_type, array.row_bytes()) != (spec.data_type, spec.row_bytes())
            {
                return Err(damaged(format!("{path} is not as pano-native wrote it")));
            }
            arrays.insert(path, array);
        }
        Ok(Some(Self { summary, arrays }))
    }

    pub fn reader(&self, source: &impl Source, path: &str) -> Result<ArrayReader> {
        let missing = || Error::Missing { location: source.locate(path) };
        self.arrays.get(path).cloned().map(ArrayReader::new).ok_or_else(missing)
    }
}
