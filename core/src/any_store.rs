//! A store of whatever kind, told by its metadata.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::events::store::EventsStore;
use crate::housekeeping::store::HousekeepingStore;
use crate::io::Source;
use crate::store::documents::{Documents, group};
use crate::store::{Store, StoreKind, identify};
use crate::transients::store::TransientsStore;
use crate::zarr::Array;
use crate::{Result, events, housekeeping, transients};

#[derive(Debug, PartialEq)]
pub enum AnyStore {
    Stream(Box<Store>),
    Events(Box<EventsStore>),
    Transients(Box<TransientsStore>),
    Housekeeping(Box<HousekeepingStore>),
}

impl StoreKind {
    /// Whether a run's store of this kind could have the object `key`, or a staged form of it.
    pub fn has_key(self, key: &str) -> bool {
        match self {
            // Those of a stream's store depend on its settings.
            Self::Stream => false,
            Self::Events => events::store::is_our_key(key),
            Self::Transients => transients::store::is_our_key(key),
            Self::Housekeeping => housekeeping::store::is_our_key(key),
        }
    }
}

impl AnyStore {
    pub async fn open(source: &impl Source) -> Result<Self> {
        Self::described_by(source, Documents::read(source).await?).await
    }

    /// Also returns the root's copies of the other documents by their paths, and its own under the
    /// empty one.
    pub async fn open_with_documents(source: &impl Source) -> Result<(Self, Value)> {
        let documents = Documents::read(source).await?;
        let mut listed = documents.consolidated().cloned().unwrap_or_default();
        listed.insert(String::new(), group(documents.root_attributes().clone()));
        Ok((Self::described_by(source, documents).await?, listed.into()))
    }

    async fn described_by(source: &impl Source, documents: Documents) -> Result<Self> {
        Ok(match documents.kind_of_a_run().unwrap_or(StoreKind::Stream) {
            StoreKind::Stream => Self::Stream(identify::open(source, documents).await?.into()),
            StoreKind::Events => Self::Events(EventsStore::open(source, &documents).await?.into()),
            StoreKind::Transients => {
                Self::Transients(TransientsStore::open(source, &documents).await?.into())
            }
            StoreKind::Housekeeping => {
                Self::Housekeeping(HousekeepingStore::open(source, &documents)?.into())
            }
        })
    }

    pub fn kind(&self) -> StoreKind {
        match self {
            Self::Stream(_) => StoreKind::Stream,
            Self::Events(_) => StoreKind::Events,
            Self::Transients(_) => StoreKind::Transients,
            Self::Housekeeping(_) => StoreKind::Housekeeping,
        }
    }

    /// By path, without those that people have added.
    pub fn arrays(&self) -> &BTreeMap<String, Array> {
        match self {
            Self::Stream(store) => &store.arrays,
            Self::Events(store) => &store.arrays,
            Self::Transients(store) => &store.arrays,
            Self::Housekeeping(store) => &store.arrays,
        }
    }

    /// The size of each table that was written beside it.
    pub fn table_bytes(&self) -> Vec<u64> {
        match self {
            Self::Events(store) => {
                let of_coincidences = store.summary.sky.iter().map(|sky| sky.table_bytes);
                [store.summary.table_bytes].into_iter().chain(of_coincidences).collect()
            }
            Self::Transients(store) => vec![store.summary.table_bytes],
            _ => Vec::new(),
        }
    }
}
