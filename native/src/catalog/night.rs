//! What a run's verdict is worked out from, in its PFF or beside its stores; and keeping the verdict.

use pano_core::housekeeping::store::Overview;
use pano_core::quality::{Assessment, RateFactors};
use pano_core::recording::Recording;
use pano_core::store::{RunName, Store, StoreKind};
use pano_core::verdict::{ExpectedStreams, RunAssessment, Verdict};
use pano_core::{AnyStore, Error, Product, Result, run_configs};
use pollster::block_on;
use serde_json::{Map, Value};

use super::Run;
use super::manifest::finished_streams;
use crate::storage::Dir;

pub fn expected_streams_of(run: &Run, factors: RateFactors) -> Result<ExpectedStreams> {
    let (configs, _) = block_on(run_configs::read(&run.dir, &run.files))?;
    Ok(ExpectedStreams::from_files(&run.files, &configs, factors))
}

/// The same, with what the stores in `dir` and their record know of files that have been deleted.
pub fn expected_streams_beside(
    dir: &Dir,
    run: &Run,
    factors: RateFactors,
) -> Result<ExpectedStreams> {
    let (mut configs, _) = block_on(run_configs::read(&run.dir, &run.files))?;
    let Some(deleted) = Deleted::from(run, dir)? else {
        return Ok(ExpectedStreams::from_files(&run.files, &configs, factors));
    };
    for (name, config) in deleted.configs {
        configs.entry(name).or_insert(config);
    }
    let recorded = block_on(ExpectedStreams::read(dir, &run.name)).ok().flatten();
    // Stores alone cannot tell which streams have none.
    if run.is_absent && recorded.as_ref().is_none_or(|it| it.streams.is_empty()) {
        return Ok(ExpectedStreams::from_configs(&configs, factors));
    }
    let expected_streams = ExpectedStreams::from_files(
        &[run.files.clone(), deleted.files].concat(),
        &configs,
        factors,
    );
    Ok(match recorded {
        Some(recorded) => expected_streams.with_record(recorded),
        None => expected_streams,
    })
}

/// What a run's stores hold, and its folder no longer does.
#[derive(Default)]
pub struct Deleted {
    /// By name and size, with the housekeeping.
    pub files: Vec<(String, u64)>,
    configs: Map<String, Value>,
}

impl Deleted {
    /// `None` if `run` has all that its stores in `dir` have.
    pub fn from(run: &Run, dir: &Dir) -> Result<Option<Self>> {
        let mut deleted = Self::default();
        let lacks = |name: &str| !run.files.iter().any(|it| it.0.eq_ignore_ascii_case(name));
        for ours in stores_of(dir, &run.name)?.filter_map(|(_, store)| store.attributes) {
            let files = ours.origin.source_files.into_iter().map(|file| (file.name, file.size));
            deleted.files.extend(files.filter(|(name, _)| run.object(name).is_none()));
            let configs = ours.origin.run_configs.into_iter();
            deleted.configs.extend(configs.filter(|(name, _)| lacks(&format!("{name}.json"))));
        }
        let housekeeping = dir.child(&run.name.path(StoreKind::Housekeeping));
        if let Ok(AnyStore::Housekeeping(store)) = block_on(AnyStore::open(&housekeeping)) {
            let is_cut =
                |(name, size): &(String, u64)| run.object(name).is_none_or(|it| it.size < *size);
            deleted.files.extend(store.overview.source_files.into_iter().filter(is_cut));
        }
        let is_any = run.is_absent || !deleted.files.is_empty() || !deleted.configs.is_empty();
        Ok(is_any.then_some(deleted))
    }
}

/// With the run's list of expected streams and housekeeping, and no stream yet.
pub fn of_run(run: &Run, factors: RateFactors) -> Result<RunAssessment> {
    let mut night = RunAssessment::new(expected_streams_of(run, factors)?);
    if !run.listing.housekeeping.is_empty() {
        night.add_housekeeping(&block_on(Overview::read(&run.dir, &run.listing.housekeeping))?);
    }
    Ok(night)
}

/// Likewise, for the stores in `dir`. Without `factors`, it takes those that they were judged by.
pub fn beside(dir: &Dir, run: &RunName, factors: Option<RateFactors>) -> Result<RunAssessment> {
    let (expected_streams, is_damaged) = recorded_expected_streams(dir, run, factors)?;
    let mut night = with_housekeeping(RunAssessment::new(expected_streams), dir, run);
    if is_damaged {
        night.add_unread(&format!("{}, which is damaged", run.verdict_key()));
    }
    Ok(night)
}

/// The list of expected streams that is kept beside the stores, or else what their configs tell; and whether its
/// record is damaged.
pub fn recorded_expected_streams(
    dir: &Dir,
    run: &RunName,
    factors: Option<RateFactors>,
) -> Result<(ExpectedStreams, bool)> {
    let recorded = block_on(ExpectedStreams::read(dir, run));
    let mut expected_streams = match &recorded {
        Ok(Some(expected_streams)) => expected_streams.clone(),
        Ok(None) | Err(Error::Unsupported { .. }) => {
            let configs = stores_of(dir, run)?.next().map(|it| it.1.shareable_run_configs());
            ExpectedStreams::from_configs(&configs.unwrap_or_default(), RateFactors::default())
        }
        Err(error) => return Err(error.clone()),
    };
    expected_streams.factors = factors.unwrap_or(expected_streams.factors);
    Ok((expected_streams, recorded.is_err()))
}

/// What the stores in `dir` show of the run that has this `expected_streams`.
pub fn of_stores(
    dir: &Dir,
    run: &RunName,
    expected_streams: ExpectedStreams,
) -> Result<RunAssessment> {
    let mut night = with_housekeeping(RunAssessment::new(expected_streams), dir, run);
    stores_of(dir, run)?.for_each(|(dir, store)| add_store(&mut night, &dir, &store));
    Ok(night)
}

/// For a store that is given by itself, with no stream yet.
pub fn of_one_store(store: &Store) -> RunAssessment {
    RunAssessment::new(ExpectedStreams::from_configs(
        &store.shareable_run_configs(),
        RateFactors::default(),
    ))
}

/// Adds what reading all the `frames` of a stream's PFF has shown.
pub fn add_scanned(
    night: &mut RunAssessment,
    (product, module): (Product, u32),
    frames: u64,
    assessment: Assessment,
) {
    if frames > 0 {
        night.add_stream(product, Some(module), assessment);
    } else {
        night.add_empty_stream(product, module);
    }
}

/// Adds what a store knows of its stream. It reads no frame.
pub fn add_store(night: &mut RunAssessment, dir: &Dir, store: &Store) {
    match block_on(Recording::from_store(Box::new(store.clone())).assessment_so_far(dir)) {
        Ok(assessment) => night.add_stream(store.product, store.module, assessment),
        Err(_) => night.add_unread_stream(store.product, store.module),
    }
}

/// Writes the `verdict` and its table of good time into `dir`, unless they are there already.
pub fn record(
    dir: &Dir,
    run: &RunName,
    verdict: &Verdict,
    expected_streams: &ExpectedStreams,
) -> Result<()> {
    for (key, bytes) in [
        (run.good_time_key(), verdict.table()),
        (run.verdict_key(), verdict.record(expected_streams)),
    ] {
        if dir.read_all(&key)?.as_ref() != Some(&bytes) {
            dir.sweep_staged(&key);
            dir.write(&key, bytes)?;
        }
    }
    Ok(())
}

/// To be called before a store of `run` in `dir` changes, so that a kill cannot leave a verdict
/// that passes for that of the new stores.
pub fn mark_verdict_outdated(dir: &Dir, run: &RunName) -> Result<()> {
    if dir.size_of(&run.verdict_key())?.is_some() {
        dir.sweep_staged(&run.outdated_verdict_key());
        dir.write(&run.outdated_verdict_key(), Vec::new())?;
    }
    Ok(())
}

fn with_housekeeping(mut night: RunAssessment, dir: &Dir, run: &RunName) -> RunAssessment {
    match block_on(AnyStore::open(&dir.child(&run.path(StoreKind::Housekeeping)))) {
        Ok(AnyStore::Housekeeping(store)) => night.add_housekeeping(&store.overview),
        // The list of expected streams says whether there should be one.
        Err(Error::Unfinished { .. } | Error::Missing { .. }) => {}
        _ => night.add_unread("the housekeeping"),
    }
    night
}

/// Those of its streams that open. The list of expected streams tells of the others.
pub fn stores_of(dir: &Dir, run: &RunName) -> Result<impl Iterator<Item = (Dir, Store)>> {
    let open = |dir: Dir| match block_on(AnyStore::open(&dir)) {
        Ok(AnyStore::Stream(store)) => Some((dir, *store)),
        _ => None,
    };
    let names = finished_streams(dir, run)?;
    Ok(names.into_iter().map(|name| dir.child(&name)).filter_map(open))
}
