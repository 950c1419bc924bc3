//! A run's `hk.pff` as a read-only store, made in memory when it is first asked for.

use std::collections::BTreeMap;

use bytes::Bytes;
use pano_core::Result;
use pano_core::housekeeping::{HousekeepingSummary, store};
use pano_core::io::Memory;
use pano_core::store::publish;
use parking_lot::Mutex;
use pollster::block_on;

use super::served_pff::Served;
use crate::catalog::Run;
use crate::storage::Dir;

pub(super) struct ServedHousekeeping {
    dir: Dir,
    /// Name and size.
    files: Vec<(String, u64)>,
    /// By key.
    objects: Mutex<Option<BTreeMap<String, Bytes>>>,
}

impl ServedHousekeeping {
    /// `None` if the run has none.
    pub(super) fn new(run: &Run) -> Option<Self> {
        let (dir, files) = (run.dir.clone(), run.listing.housekeeping.clone());
        (!files.is_empty()).then(|| Self { dir, files, objects: Mutex::default() })
    }

    pub(super) fn get(&self, key: &str) -> Result<Served> {
        let mut objects = self.objects.lock();
        let objects = match &mut *objects {
            Some(objects) => objects,
            unmade => unmade.insert(block_on(self.make())?),
        };
        Ok(objects.get(key).cloned().map_or(Served::NoSuchKey, Served::Object))
    }

    async fn make(&self) -> Result<BTreeMap<String, Bytes>> {
        let (summary, made) =
            (HousekeepingSummary::read(&self.dir, &self.files).await?, Memory::default());
        let metadata = store::write(&self.dir, &self.files, &summary, &made).await?;
        publish(metadata, &made).await?;
        Ok(made.0.take().into_iter().map(|(key, bytes)| (key, bytes.into())).collect())
    }
}
