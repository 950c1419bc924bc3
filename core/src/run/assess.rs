//! Gathering what a run's verdict follows from, in its PFF or beside its stores.

use super::{Deleted, Directory, Run, stream_stores};
use crate::housekeeping::store::Overview;
use crate::io::Source;
use crate::quality::{Assessment, GoodTimeSettings, Health};
use crate::recording::Recording;
use crate::store::{RunName, Store, StoreKind};
use crate::verdict::{ExpectedStreams, RunAssessment};
use crate::{AnyStore, Error, Input, Result, StreamId, Workers, run_configs};

/// What reading every frame of a stream has shown.
pub struct Scan {
    pub health: Health,
    pub assessment: Assessment,
}

impl Scan {
    pub async fn read<S: Source>(
        source: &S,
        input: &mut Input,
        workers: &impl Workers<S>,
    ) -> Result<Self> {
        let health = input.scan(source, workers).await?;
        Ok(Self { assessment: input.assess(source, &health).await?, health })
    }
}

/// In these, `source` reads the run's files by their names.
impl<D: Directory> Run<D> {
    pub async fn expected_streams(
        &self,
        source: &impl Source,
        factors: GoodTimeSettings,
    ) -> Result<ExpectedStreams> {
        let (configs, _) = run_configs::read(source, &self.files).await?;
        Ok(ExpectedStreams::from_files(&self.files, &configs, factors))
    }

    /// Begins its assessment with the housekeeping. The caller adds the streams.
    pub async fn assessment(
        &self,
        source: &impl Source,
        factors: GoodTimeSettings,
    ) -> Result<RunAssessment> {
        let mut night = RunAssessment::new(self.expected_streams(source, factors).await?);
        if !self.listing.housekeeping.is_empty() {
            night.add_housekeeping(&Overview::read(source, &self.listing.housekeeping).await?);
        }
        Ok(night)
    }
}

impl<D: Directory + Source> Run<D> {
    /// Returns its expected streams, with what the stores in `dir` know of deleted files.
    pub async fn expected_streams_beside(
        &self,
        dir: &D,
        factors: GoodTimeSettings,
    ) -> Result<ExpectedStreams> {
        let (mut configs, _) = run_configs::read(&self.dir, &self.files).await?;
        let Some(deleted) = Deleted::find(self, dir).await? else {
            return Ok(ExpectedStreams::from_files(&self.files, &configs, factors));
        };
        for (name, config) in deleted.configs {
            configs.entry(name).or_insert(config);
        }
        let recorded = ExpectedStreams::read(dir, &self.name).await.ok().flatten();
        // Stores alone cannot tell which streams have none.
        if self.is_absent && recorded.as_ref().is_none_or(|recorded| recorded.streams.is_empty()) {
            return Ok(ExpectedStreams::from_configs(&configs, factors));
        }
        let files = [self.files.clone(), deleted.files].concat();
        let expected = ExpectedStreams::from_files(&files, &configs, factors);
        Ok(match recorded {
            Some(recorded) => expected.with_record(recorded),
            None => expected,
        })
    }
}

impl RunAssessment {
    /// Begins with the record and the housekeeping beside the stores in `dir`. The caller adds the
    /// streams. Without `factors`, it takes those that the run was judged by.
    pub async fn beside(
        dir: &(impl Directory + Source),
        run: &RunName,
        factors: Option<GoodTimeSettings>,
    ) -> Result<Self> {
        let mut night = Self::from_record(dir, run, factors).await?;
        night.add_stored_housekeeping(dir, run).await;
        Ok(night)
    }

    /// Begins with the record alone, or else with what the stores' configs tell.
    pub async fn from_record(
        dir: &(impl Directory + Source),
        run: &RunName,
        factors: Option<GoodTimeSettings>,
    ) -> Result<Self> {
        let recorded = ExpectedStreams::read(dir, run).await;
        let mut expected = match &recorded {
            Ok(Some(expected)) => expected.clone(),
            Ok(None) | Err(Error::Unsupported { .. }) => {
                let stores = stream_stores(dir, run).await?;
                let configs = stores.first().map(|(_, store)| store.shareable_run_configs());
                ExpectedStreams::from_configs(
                    &configs.unwrap_or_default(),
                    GoodTimeSettings::default(),
                )
            }
            Err(error) => return Err(error.clone()),
        };
        expected.factors = factors.unwrap_or(expected.factors);
        let mut night = Self::new(expected);
        if recorded.is_err() {
            night.add_unread(&format!("{}, which is damaged", run.verdict_key()));
        }
        Ok(night)
    }

    /// Assesses a store that is given by itself.
    pub async fn from_store(source: &impl Source, store: &Store) -> Self {
        let configs = store.shareable_run_configs();
        let mut night =
            Self::new(ExpectedStreams::from_configs(&configs, GoodTimeSettings::default()));
        night.add_store(source, store).await;
        night
    }

    pub async fn add_stored_housekeeping(
        &mut self,
        dir: &(impl Directory + Source),
        run: &RunName,
    ) {
        let dir = dir.child(&run.path(StoreKind::Housekeeping));
        match AnyStore::open(&dir).await {
            Ok(AnyStore::Housekeeping(store)) => match store.full_overview(&dir).await {
                Ok(overview) => self.add_housekeeping(&overview),
                Err(_) => self.add_unread("the housekeeping"),
            },
            // The expected streams say whether there should be one.
            Err(Error::Unfinished { .. } | Error::Missing { .. }) => {}
            _ => self.add_unread("the housekeeping"),
        }
    }

    /// Adds what a store knows of its stream. It reads no frame.
    pub async fn add_store(&mut self, source: &impl Source, store: &Store) {
        match Recording::from_store(Box::new(store.clone())).assessment_so_far(source).await {
            Ok(assessment) => self.add_stream(store.product, store.module, assessment),
            Err(_) => self.add_unread_stream(store.product, store.module),
        }
    }

    /// Adds what a `scan` of `input` has shown. That counts for more than what a store has recorded.
    pub fn add_scan(&mut self, input: &Input, scan: &Scan) {
        let id = StreamId::new(input.product(), input.module());
        match id.module.filter(|_| input.frames() == 0) {
            Some(module) => self.add_empty_stream(id.product, module),
            None => self.replace_stream(id, scan.assessment.clone()),
        }
    }
}
