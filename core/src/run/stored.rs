//! A run's stores, and what they say of it without a frame being read.

use serde_json::{Map, Value};

use super::{Directory, Run};
use crate::io::Source;
use crate::run_index::RunEntry;
use crate::store::{RunName, Store, StoreKind, StoreName};
use crate::transients::store::TransientsStore;
use crate::verdict::{ExpectedStreams, RunAssessment};
use crate::zarr::METADATA_KEY;
use crate::zip::is_zip_name;
use crate::{AnyStore, Error, Result, events};

pub struct StoredRun<D> {
    pub name: RunName,
    pub assessment: RunAssessment,
    /// As its verdict was last kept.
    pub recorded: ExpectedStreams,
    pub showers: Option<events::Summary>,
    pub transients: Option<(D, Box<TransientsStore>)>,
    /// The failure to reach one of its stores, which says nothing of the night.
    pub outage: Option<Error>,
}

impl<D: Directory + Source> StoredRun<D> {
    /// Begins with the record and the housekeeping in `folder`, and no store.
    pub async fn beside(folder: &D, name: &RunName) -> Result<Self> {
        let assessment = RunAssessment::beside(folder, name, None).await?;
        let recorded = assessment.expected_streams().clone();
        Ok(Self {
            name: name.clone(),
            assessment,
            recorded,
            showers: None,
            transients: None,
            outage: None,
        })
    }

    /// Also opens and adds each of its `stores`.
    pub async fn read(folder: &D, name: &RunName, stores: &[D]) -> Result<Self> {
        let mut run = Self::beside(folder, name).await?;
        for dir in stores {
            run.add(dir, AnyStore::open(dir).await.as_ref()).await;
        }
        Ok(run)
    }

    /// Adds what came of opening the store that `dir` is. Only a stream's
    /// failure bears on the verdict.
    pub async fn add(&mut self, dir: &D, opened: Result<&AnyStore, &Error>) {
        match opened {
            Ok(AnyStore::Stream(store)) => self.assessment.add_store(dir, store).await,
            Ok(AnyStore::Events(store)) => {
                let found = self.showers.insert(store.summary.clone());
                self.assessment.set_pair_findings(found.coincidences.findings(&found.streams));
            }
            Ok(AnyStore::Transients(store)) => self.transients = Some((dir.clone(), store.clone())),
            Ok(AnyStore::Housekeeping(_)) => {}
            Err(error) => {
                if matches!(error, Error::Io { .. }) {
                    self.outage.get_or_insert_with(|| error.clone());
                }
                let name = dir.parent().1;
                if StoreName::parse(&name).kind == StoreKind::Stream {
                    self.assessment.add_unread(&name);
                }
            }
        }
    }

    /// Returns its entry in the list of nights.
    pub fn index_entry(&self) -> RunEntry {
        let showers = self.showers.as_ref().map(|found| (&*found.streams, &found.coincidences));
        let movies = self.transients.as_ref().map(|(_, store)| &store.summary);
        let movies = movies.map(|summary| (&*summary.movies, summary.candidates.as_ref()));
        RunEntry::new(self.name.text(), &self.assessment.judge(), showers, movies)
            .with_observations(self.showers.as_ref())
    }
}

/// What a run's stores hold, and its folder no longer does.
#[derive(Default)]
pub struct Deleted {
    /// By name and size, with the housekeeping.
    pub files: Vec<(String, u64)>,
    pub(super) configs: Map<String, Value>,
}

impl Deleted {
    /// Returns `None` if `run` has all that its stores in `dir` have.
    pub async fn find<D: Directory + Source>(run: &Run<D>, dir: &D) -> Result<Option<Self>> {
        let mut deleted = Self::default();
        let lacks = |name: &str| !run.files.iter().any(|file| file.0.eq_ignore_ascii_case(name));
        let stores = stream_stores(dir, &run.name).await?;
        for ours in stores.into_iter().filter_map(|(_, store)| store.attributes) {
            let files = ours.origin.source_files.into_iter().map(|file| (file.name, file.size));
            deleted.files.extend(files.filter(|(name, _)| run.object(name).is_none()));
            let configs = ours.origin.run_configs.into_iter();
            deleted.configs.extend(configs.filter(|(name, _)| lacks(&format!("{name}.json"))));
        }
        let housekeeping = dir.child(&run.name.path(StoreKind::Housekeeping));
        if let Ok(AnyStore::Housekeeping(store)) = AnyStore::open(&housekeeping).await {
            let is_cut = |(name, size): &(String, u64)| {
                run.object(name).is_none_or(|file| file.size < *size)
            };
            deleted.files.extend(store.overview.source_files.into_iter().filter(is_cut));
        }
        let is_any = run.is_absent || !deleted.files.is_empty() || !deleted.configs.is_empty();
        Ok(is_any.then_some(deleted))
    }
}

/// Returns the names of the finished stores directly in `dir`.
pub async fn finished_stores(dir: &(impl Directory + Source)) -> Result<Vec<String>> {
    finished_among(dir, "", StoreName::is_store).await
}

/// Returns those of the streams of `run`. It does not list what a thousand other runs have there.
pub async fn finished_streams(
    dir: &(impl Directory + Source),
    run: &RunName,
) -> Result<Vec<String>> {
    finished_among(dir, run.text(), |name| run.owns(name)).await
}

/// Opens the stores of the streams of `run`, and passes over any that does not open.
pub async fn stream_stores<D: Directory + Source>(
    dir: &D,
    run: &RunName,
) -> Result<Vec<(D, Store)>> {
    let mut stores = Vec::new();
    for dir in finished_streams(dir, run).await?.iter().map(|name| dir.child(name)) {
        if let Ok(AnyStore::Stream(store)) = AnyStore::open(&dir).await {
            stores.push((dir, *store));
        }
    }
    Ok(stores)
}

async fn finished_among(
    dir: &(impl Directory + Source),
    start: &str,
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Vec<String>> {
    let entries = match dir.list(start).await {
        Err(Error::Missing { .. }) => return Ok(Vec::new()),
        other => other?,
    };
    let mut stores = Vec::new();
    for name in entries.directories.into_iter().filter(|name| is_wanted(name)) {
        match dir.child(&name).size(METADATA_KEY).await {
            Ok(_) => stores.push(name),
            Err(Error::Missing { .. }) => {}
            Err(error) => return Err(error),
        }
    }
    stores.extend(entries.files.into_keys().filter(|name| is_zip_name(name) && is_wanted(name)));
    Ok(stores)
}
