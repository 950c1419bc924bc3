//! What a run's verdict is worked out from, in its PFF or beside its stores; and keeping the verdict.

use pano_core::housekeeping::store::Overview;
use pano_core::night::{Night, Roster, Verdict};
use pano_core::quality::{Assessment, RateFactors};
use pano_core::recording::Recording;
use pano_core::store::{RunName, Store, StoreKind};
use pano_core::{AnyStore, Error, Product, Result, run_configs};
use pollster::block_on;

use super::Run;
use super::manifest::finished_streams;
use crate::storage::Dir;

pub fn roster_of(run: &Run, factors: RateFactors) -> Result<Roster> {
    let (configs, _) = block_on(run_configs::read(&run.dir, &run.files))?;
    Ok(Roster::of_run(&run.files, &configs, factors))
}

/// The same, unless files behind the stores in `dir` have been deleted: then the one on record stands.
pub fn roster_beside(dir: &Dir, run: &Run, factors: RateFactors) -> Result<Roster> {
    if has_lost_files(run, dir)?
        && let Ok(Some(mut roster)) = block_on(Roster::read(dir, &run.name))
    {
        roster.factors = factors;
        return Ok(roster);
    }
    roster_of(run, factors)
}

/// Whether its stores in `dir` hold files that `run` no longer has.
pub fn has_lost_files(run: &Run, dir: &Dir) -> Result<bool> {
    let stored = stores_of(dir, &run.name)?.filter_map(|(_, store)| store.attributes);
    let mut names = stored.flat_map(|ours| ours.origin.source_pff_files);
    Ok(names.any(|name| run.object(&name).is_none()))
}

/// With the run's roster and housekeeping, and no stream yet.
pub fn of_run(run: &Run, factors: RateFactors) -> Result<Night> {
    let mut night = Night::new(roster_of(run, factors)?);
    if !run.listing.housekeeping.is_empty() {
        night.add_housekeeping(&block_on(Overview::read(&run.dir, &run.listing.housekeeping))?);
    }
    Ok(night)
}

/// Likewise, for the stores in `dir`. Without `factors`, it takes those that they were judged by.
pub fn beside(dir: &Dir, run: &RunName, factors: Option<RateFactors>) -> Result<Night> {
    let recorded = block_on(Roster::read(dir, run));
    let mut roster = match &recorded {
        Ok(Some(roster)) => roster.clone(),
        Ok(None) | Err(Error::Unsupported { .. }) => {
            let configs = stores_of(dir, run)?.next().map(|it| it.1.shareable_run_configs());
            Roster::of_configs(&configs.unwrap_or_default(), RateFactors::default())
        }
        Err(error) => return Err(error.clone()),
    };
    roster.factors = factors.unwrap_or(roster.factors);
    let mut night = with_housekeeping(Night::new(roster), dir, run);
    if recorded.is_err() {
        night.add_unread(&format!("{}, which is damaged", run.verdict_key()));
    }
    Ok(night)
}

/// What the stores in `dir` show of the run that has this `roster`.
pub fn of_stores(dir: &Dir, run: &RunName, roster: Roster) -> Result<Night> {
    let mut night = with_housekeeping(Night::new(roster), dir, run);
    stores_of(dir, run)?.for_each(|(dir, store)| add_store(&mut night, &dir, &store));
    Ok(night)
}

/// For a store that is given by itself, with no stream yet.
pub fn of_one_store(store: &Store) -> Night {
    Night::new(Roster::of_configs(&store.shareable_run_configs(), RateFactors::default()))
}

/// Adds what reading all the `frames` of a stream's PFF has shown.
pub fn add_scanned(
    night: &mut Night,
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
pub fn add_store(night: &mut Night, dir: &Dir, store: &Store) {
    match block_on(Recording::of_store(Box::new(store.clone())).assessment_so_far(dir)) {
        Ok(assessment) => night.add_stream(store.product, store.module, assessment),
        Err(_) => night.add_unread_stream(store.product, store.module),
    }
}

/// Writes the `verdict` and its table of good time into `dir`, unless they are there already.
pub fn record(dir: &Dir, run: &RunName, verdict: &Verdict, roster: &Roster) -> Result<()> {
    for (key, bytes) in
        [(run.good_time_key(), verdict.table()), (run.verdict_key(), verdict.record(roster))]
    {
        if dir.read_all(&key)?.as_ref() != Some(&bytes) {
            dir.write(&key, bytes)?;
        }
    }
    Ok(())
}

fn with_housekeeping(mut night: Night, dir: &Dir, run: &RunName) -> Night {
    match block_on(AnyStore::open(&dir.child(&run.path(StoreKind::Housekeeping)))) {
        Ok(AnyStore::Housekeeping(store)) => night.add_housekeeping(&store.overview),
        // The roster says whether there should be one.
        Err(Error::Unfinished { .. } | Error::Missing { .. }) => {}
        _ => night.add_unread("the housekeeping"),
    }
    night
}

/// Those of its streams that open. The roster tells of the others.
pub fn stores_of(dir: &Dir, run: &RunName) -> Result<impl Iterator<Item = (Dir, Store)>> {
    let open = |dir: Dir| match block_on(AnyStore::open(&dir)) {
        Ok(AnyStore::Stream(store)) => Some((dir, *store)),
        _ => None,
    };
    let names = finished_streams(dir, run)?;
    Ok(names.into_iter().map(|name| dir.child(&name)).filter_map(open))
}
