//! The folder that a store has while it is unfinished, and the plan that is kept there.

use pano_core::Result;
use pano_core::plan::Plan;
use serde::{Deserialize, Serialize};

use crate::storage::Dir;

pub const WORK_DIR: &str = ".pano-work";
pub const PLAN_KEY: &str = ".pano-work/plan.json";
/// Marks a store whose removal has begun, so that what is left is still known to be a store's.
pub const REMOVING_KEY: &str = ".pano-work/removing";
/// Marks what an export has begun, which the next may clear away.
pub const EXPORTING_KEY: &str = ".pano-work/exporting";
/// What people had added to the attributes of a store that is being replaced.
pub const ANNOTATIONS_KEY: &str = ".pano-work/annotations.json";
/// Starts the keys of what the stages of a conversion have learned so far.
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

pub fn parse_plan(bytes: &[u8]) -> Option<Plan> {
    let file: PlanFile<Plan> = serde_json::from_slice(bytes).ok()?;
    (file.version == PLAN_VERSION).then_some(file.plan)
}

pub fn write_plan(store: &Dir, plan: &Plan) -> Result<()> {
    let file = PlanFile { version: PLAN_VERSION.to_owned(), plan };
    store.write(PLAN_KEY, serde_json::to_vec(&file).unwrap_or_default())
}
