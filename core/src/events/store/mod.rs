//! The events store: its arrays, writing them, and opening it. `docs/events.md` is the reference.

mod measuring;
mod pictures;
mod schema;
mod write;

use std::collections::BTreeMap;
use std::ops::Range;

pub use measuring::Measuring;
pub use schema::is_our_key;
pub use write::{Contents, write};

use super::Summary;
use super::coincidence_table::{COINCIDENCES, Coincidence};
use crate::io::Source;
use crate::store::documents::Documents;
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
        let specs = schema::arrays(&summary, 0);
        let arrays = as_xarray::own_arrays(source, documents, specs, schema::OFFSET_AXIS).await?;
        Ok(Self { summary, arrays })
    }

    pub async fn coincidences(
        &self,
        source: &impl Source,
        rows: Range<u64>,
    ) -> Result<Vec<Coincidence>> {
        COINCIDENCES.read(source, &self.arrays, schema::SHARED, rows).await
    }

    pub fn reader(&self, source: &impl Source, path: &str) -> Result<ArrayReader> {
        let missing = || Error::Missing { location: source.locate(path) };
        self.arrays.get(path).cloned().map(ArrayReader::new).ok_or_else(missing)
    }
}
