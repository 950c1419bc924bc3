//! What is at a store's location, and the record that an unfinished store keeps there.

use futures::executor::block_on;
use pano_core::plan::Plan;
use pano_core::store::{Attributes, SourceFile, Store};
use pano_core::stream::Stream;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::VERSION;
use crate::storage::Dir;

/// Within a store while it is unfinished.
pub const WORK_DIR: &str = ".pano-work";
pub const PLAN_KEY: &str = ".pano-work/plan.json";
/// Marks a store whose removal has begun, so that what is left is still known to be a store's.
const REMOVING_KEY: &str = ".pano-work/removing";

#[derive(Debug, PartialEq)]
pub enum Found {
    /// Nothing, or only what an interrupted removal left.
    Nothing,
    Unfinished(Box<Plan>),
    Finished(Box<Attributes>),
    /// A store that can only be replaced; with why.
    OtherStore(String),
    NotAStore,
}

impl Found {
    /// The files that the store records, and whether each one's frame count is more than a guess.
    pub fn source_files(&self) -> Vec<(&SourceFile, bool)> {
        match self {
            Self::Finished(old) => {
                old.origin.source_files.iter().map(|file| (file, true)).collect()
            }
            Self::Unfinished(old) => {
                let guessed = old.stream.as_ref().map(Stream::unscanned_files).unwrap_or_default();
                (0..)
                    .zip(&old.origin.source_files)
                    .map(|(at, file)| (file, !guessed.contains(&at)))
                    .collect()
            }
            _ => Vec::new(),
        }
    }

    /// Looks, and changes nothing.
    pub fn at(dir: &Dir) -> Result<Self> {
        let objects = dir.walk()?;
        let has = |wanted: &str| objects.iter().any(|(key, _)| key == wanted);
        let other = |why: &str| Ok(Self::OtherStore(why.to_owned()));
        if objects.iter().any(|(key, _)| key.to_lowercase().ends_with(".pff")) {
            return Ok(Self::NotAStore);
        }
        let has_images = has(&format!("images/{METADATA_KEY}"));
        if has(METADATA_KEY) {
            return match block_on(Store::open(dir)).map(|store| store.attributes) {
                Ok(Some(ours)) => {
                    let stored = objects
                        .iter()
                        .map(|(key, _)| key)
                        .collect::<std::collections::HashSet<_>>();
                    match ours.schema().keys().iter().filter(|key| !stored.contains(key)).min() {
                        Some(key) => other(&format!("its object {key} is missing")),
                        None => Ok(Self::Finished(Box::new(ours))),
                    }
                }
                Ok(None) => other("another program wrote it"),
                Err(Error::NewerFormat { found, .. }) => {
                    other(&format!("it has the newer pano_format {found}"))
                }
                Err(error @ (Error::Io { .. } | Error::Cancelled)) => Err(error),
                Err(_) if has_images => other("its metadata cannot be read"),
                Err(_) => Ok(Self::NotAStore),
            };
        }
        if has(PLAN_KEY) {
            let plan = dir.read_all(PLAN_KEY)?.as_deref().and_then(read_plan);
            let unreadable =
                || other("it is unfinished, and another version of pano-native began it");
            return plan.map_or_else(unreadable, |plan| Ok(Self::Unfinished(Box::new(plan))));
        }
        if has(REMOVING_KEY) || objects.iter().all(|(key, _)| is_work(key)) {
            return Ok(Self::Nothing);
        }
        if has_images { other("it has no root zarr.json") } else { Ok(Self::NotAStore) }
    }
}

pub fn is_work(key: &str) -> bool {
    key.strip_prefix(WORK_DIR).is_some_and(|rest| rest.starts_with('/'))
}

/// Another version might cut the same data into other chunks, so only its own may resume a plan.
#[derive(Serialize, Deserialize)]
struct PlanFile<P> {
    version: String,
    plan: P,
}

pub fn read_plan(bytes: &[u8]) -> Option<Plan> {
    let file: PlanFile<Plan> = serde_json::from_slice(bytes).ok()?;
    (file.version == VERSION).then_some(file.plan)
}

pub fn write_plan(dir: &Dir, plan: &Plan) -> Result<()> {
    let file = PlanFile { version: VERSION.to_owned(), plan };
    dir.write(PLAN_KEY, serde_json::to_vec(&file).unwrap_or_default())
}

/// Removes a store's content: the plan and the metadata first, since readers go by those.
pub fn clear(dir: &Dir) -> Result<()> {
    let objects = dir.walk()?;
    let keys = objects.iter().map(|(key, _)| key.as_str()).filter(|key| !is_work(key));
    if keys.clone().next().is_none() {
        return Ok(());
    }
    dir.write(REMOVING_KEY, Vec::new())?;
    dir.remove([PLAN_KEY])?;
    dir.remove([METADATA_KEY])?;
    let (metadata, data): (Vec<_>, Vec<_>) = keys.partition(|key| key.ends_with(METADATA_KEY));
    dir.remove(metadata)?;
    dir.remove(data)?;
    dir.prune();
    Ok(())
}
