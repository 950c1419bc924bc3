//! Telling what a location is, for the commands that take any.

use pano_core::store::{Store, StoreName};
use pano_core::zarr::METADATA_KEY;
use pano_core::{AnyStore, Error};
use pollster::block_on;

use super::Runs;
use super::work_folder::PLAN_KEY;
use crate::failure::{Failure, Result};
use crate::storage::{Dir, Location};
use crate::terminal::Console;
use pano_core::run::finished_stores;

pub enum Contents {
    Store(AnyStore),
    /// The names of the finished stores in a directory.
    Stores(Vec<String>),
    Runs(Runs),
}

impl Contents {
    pub fn at(dir: &Dir, console: &Console) -> Result<Self> {
        let unfinished = match block_on(AnyStore::open(dir)) {
            Err(error @ Error::Unfinished { .. }) => error,
            other => return Ok(Self::Store(other?)),
        };
        if matches!(dir.location(), Location::Http(_)) {
            return Err(unfinished.into());
        }
        let found = Runs::at(dir)?;
        if found.is_the_run && found.holds_data() {
            return Ok(Self::Runs(found));
        }
        let stores = block_on(finished_stores(dir))?;
        if !stores.is_empty() {
            for run in found.runs.iter().filter(|run| run.has_frames()) {
                let (run, remedy) = (run.dir.location(), "give it by itself");
                console.warn(&format!("the run {run} is left out beside the stores; {remedy}"));
            }
            return Ok(Self::Stores(stores));
        }
        if !found.holds_data() && is_begun(dir)? {
            return Err(unfinished.into());
        }
        found.check_holds_data(dir)?;
        Ok(Self::Runs(found))
    }

    /// The L0 or L1 store that `dir` must be.
    pub fn into_stream_store(self, dir: &Dir) -> Result<Store> {
        let location = dir.location();
        let what = match self {
            Self::Store(AnyStore::Stream(store)) => return Ok(*store),
            Self::Store(other) => format!("a run's {} store; give an L0 or L1 store", other.kind()),
            Self::Runs(_) => "not a store but PFF data; convert it to L0 and L1".to_owned(),
            Self::Stores(names) => {
                format!(
                    "a directory of stores; give one of them, such as {}",
                    location.join(&names[0])
                )
            }
        };
        Err(Failure::Usage(format!("{location} is {what}")))
    }
}

/// Fails if writing `output` could change `input`.
pub fn check_is_apart(input: &Location, output: &Location) -> Result<()> {
    if !output.is_within(input) && !input.is_within(output) {
        return Ok(());
    }
    let remedy = "so nothing can be written in it or around it; choose another place";
    Err(Failure::Usage(format!("{input} is the input, {remedy}")))
}

fn is_begun(dir: &Dir) -> Result<bool> {
    let is_named_as_store = StoreName::is_store(&dir.location().split().1);
    let has_objects = dir.entries().is_ok_and(|entries| !entries.directories.is_empty());
    Ok(dir.size_of(PLAN_KEY)?.is_some() || (is_named_as_store && has_objects))
}

/// Fails if `dir`, which is meant as a directory of stores, is itself one store.
pub fn check_is_no_store(dir: &Dir) -> Result<()> {
    let has = |key: &str| matches!(dir.size_of(key), Ok(Some(_)));
    let (location, above) = (dir.location(), dir.location().split().0);
    let arrays = ["images", "coincidences/events"].map(|path| format!("{path}/{METADATA_KEY}"));
    if !arrays.iter().any(|key| has(key)) && !has("images/.zarray") {
        return Ok(());
    }
    Err(Failure::Usage(format!(
        "{location} is one store, and a directory of stores is wanted here, such as {above}"
    )))
}
