//! The folder that a store has while it is unfinished, and the plan that is kept there.

use pano_core::Result;
use pano_core::zarr::METADATA_KEY;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::storage::{Dir, Location, SUCCESSOR_DIR};

pub const WORK_DIR: &str = ".pano-work";
pub const PLAN_KEY: &str = ".pano-work/plan.json";
/// Marks a store that is being removed, or written with no plan: all that is there can go.
pub const BEGUN_KEY: &str = ".pano-work/removing";
/// Version 0.1.1 marked a begun export by this.
pub const EXPORTING_KEY: &str = ".pano-work/exporting";
/// What people had added to the attributes of a store that is being replaced.
pub const ANNOTATIONS_KEY: &str = ".pano-work/annotations.json";
/// Starts the keys of the checkpoints.
pub const CHECKPOINT_START: &str = ".pano-work/so-far.";
/// The last release that changed which bytes a plan stands for. Only its plans can be resumed.
const PLAN_VERSION: &str = "0.1.0";

#[derive(Serialize, Deserialize)]
struct PlanFile<P> {
    version: String,
    plan: P,
}

pub fn is_work(key: &str) -> bool {
    key.strip_prefix(WORK_DIR).is_some_and(|rest| rest.starts_with('/'))
}

/// Where `store` is whole: in its successor, from the moment when that is.
pub fn whole_form(store: &Dir) -> Result<Dir> {
    let successor = store.child(SUCCESSOR_DIR);
    let is_listable = !matches!(store.location(), Location::Http(_));
    let is_whole = is_listable && successor.size_of(METADATA_KEY)?.is_some();
    Ok(if is_whole { successor } else { store.clone() })
}

pub fn parse_plan<P: DeserializeOwned>(bytes: &[u8]) -> Option<P> {
    let file: PlanFile<P> = serde_json::from_slice(bytes).ok()?;
    (file.version == PLAN_VERSION).then_some(file.plan)
}

pub fn write_plan(store: &Dir, plan: &impl Serialize) -> Result<()> {
    let file = PlanFile { version: PLAN_VERSION.to_owned(), plan };
    store.write(PLAN_KEY, serde_json::to_vec(&file).unwrap_or_default())
}
