//! Telling what a location is, for the commands that take any.

use futures::executor::block_on;
use pano_core::Error;
use pano_core::store::Store;

use super::Run;
use super::manifest::finished_stores;
use super::work_folder::PLAN_KEY;
use crate::failure::{Failure, Result};
use crate::storage::{Dir, Location};

pub enum Contents {
    Store(Box<Store>),
    /// The names of the finished stores in a directory.
    Stores(Vec<String>),
    Run(Box<Run>),
}

impl Contents {
    pub fn at(dir: &Dir) -> Result<Self> {
        let unfinished = match block_on(Store::open(dir)) {
            Ok(store) => return Ok(Self::Store(Box::new(store))),
            Err(error @ Error::Unfinished { .. }) => error,
            Err(error) => return Err(error.into()),
        };
        let not_a_run = match Run::open(dir) {
            Ok(run) => return Ok(Self::Run(Box::new(run))),
            Err(failure @ Failure::WrongCall(_)) => failure,
            Err(failure) => return Err(failure),
        };
        let is_named_as_store = dir.location().split().1.ends_with(".zarr");
        if let Location::Http(_) = dir.location() {
            return Err(unfinished.into());
        }
        let stores = finished_stores(dir, |name| name.ends_with(".zarr"))?;
        if !stores.is_empty() {
            return Ok(Self::Stores(stores));
        }
        let has_objects = dir.entries().is_ok_and(|entries| !entries.directories.is_empty());
        let is_begun = dir.size_of(PLAN_KEY)?.is_some() || (is_named_as_store && has_objects);
        Err(if is_begun { unfinished.into() } else { not_a_run })
    }
}
