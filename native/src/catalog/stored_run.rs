//! What a run's stores say of it, without a frame being read.

use pano_core::run_index::RunEntry;
use pano_core::store::{RunName, StoreKind, StoreName};
use pano_core::transients::store::TransientsStore;
use pano_core::verdict::{RunAssessment, Verdict};
use pano_core::{AnyStore, Error, events};
use pollster::block_on;

use super::night;
use crate::storage::Dir;

pub struct StoredRun {
    pub verdict: Verdict,
    pub showers: Option<events::Summary>,
    pub transients: Option<(Dir, Box<TransientsStore>)>,
    /// The failure to reach one of its stores, which says nothing of the night.
    pub outage: Option<Error>,
}

impl StoredRun {
    /// `night` has the run's list of expected streams and housekeeping.
    pub fn of(mut night: RunAssessment, stores: impl IntoIterator<Item = Dir>) -> Self {
        let (mut showers, mut transients, mut outage) = (None, None, None);
        for dir in stores {
            match block_on(AnyStore::open(&dir)) {
                Ok(AnyStore::Stream(store)) => night::add_store(&mut night, &dir, &store),
                Ok(AnyStore::Events(store)) => showers = Some(store.summary),
                Ok(AnyStore::Transients(store)) => transients = Some((dir, store)),
                Ok(AnyStore::Housekeeping(_)) => {}
                Err(error) => {
                    outage = outage.or(matches!(error, Error::Io { .. }).then_some(error));
                    let name = dir.parent().1;
                    if StoreName::parse(&name).kind == StoreKind::Stream {
                        night.add_unread(&name);
                    }
                }
            }
        }
        Self { verdict: night.judge(), showers, transients, outage }
    }

    pub fn index_entry(&self, run: &RunName) -> RunEntry {
        let showers = self.showers.as_ref().map(|it| (&*it.streams, &it.coincidences));
        let movies = self.transients.as_ref().map(|(_, store)| &*store.summary.movies);
        RunEntry::new(run.text(), &self.verdict, showers, movies)
    }
}
