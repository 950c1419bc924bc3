//! What is already where a run's events go, and what to do about it.

use futures::executor::block_on;
use pano_core::events::store::is_our_key;
use pano_core::events::{EventSettings, StreamSummary, Summary};
use pano_core::zarr::METADATA_KEY;
use pano_core::{AnyStore, Error};
use serde_json::json;

use super::Outputs;
use crate::catalog::replacement::is_older_than;
use crate::catalog::work_folder::{REMOVING_KEY, WORK_DIR, is_work};
use crate::failure::{Failure, Result};
use crate::operations::convert::{Action, Policy};
use crate::pipeline::{Lease, Pipeline};
use crate::terminal::{Console, label};

#[derive(PartialEq)]
pub(super) enum Existing {
    /// Or only what an interrupted search left.
    Nothing,
    Finished(Box<Summary>),
    /// It can only be replaced; with why.
    Unusable(String),
    OnlyTable,
    NotAStore,
}

impl Existing {
    pub(super) fn at(outputs: &Outputs) -> Result<Self> {
        let objects = outputs.store.walk()?;
        let table_bytes = outputs.dir.size_of(&outputs.table)?;
        let has_table = table_bytes.is_some();
        let unusable = |why: String| Ok(Self::Unusable(why));
        if !objects.contains_key(METADATA_KEY) && objects.contains_key(REMOVING_KEY) {
            return Ok(Self::Nothing);
        }
        if objects.keys().all(|key| is_work(key)) {
            return if has_table { Ok(Self::OnlyTable) } else { Ok(Self::Nothing) };
        }
        let store = match block_on(AnyStore::open(&outputs.store)) {
            Ok(AnyStore::Events(store)) => store,
            Err(error @ (Error::Io { .. } | Error::Cancelled)) => return Err(error.into()),
            _ if objects.keys().any(|key| key != METADATA_KEY && is_our_key(key)) => {
                return unusable("its metadata cannot be read".to_owned());
            }
            _ => return Ok(Self::NotAStore),
        };
        let is_lost = |key: &String| objects.get(key).is_none_or(|object| object.size == 0);
        match store.arrays.values().flat_map(|array| array.keys()).find(is_lost) {
            Some(key) => unusable(format!("its object {key} is missing")),
            None if !has_table => unusable(format!("its table {} is missing", outputs.table)),
            None if table_bytes != Some(store.summary.table_bytes) => {
                unusable(format!("its table {} has been changed or cut short", outputs.table))
            }
            None => Ok(Self::Finished(Box::new(store.summary))),
        }
    }

    pub(super) fn summary(&self) -> Option<&Summary> {
        if let Self::Finished(summary) = self { Some(summary) } else { None }
    }

    /// A store is kept only if [`check_same_input`] then passes too.
    pub(super) fn action(
        &self,
        outputs: &Outputs,
        settings: &EventSettings,
        policy: Policy,
    ) -> Result<Action> {
        match self {
            Self::NotAStore => Err(Failure::WrongCall(format!(
                "{} exists and is not an events store, so it is never replaced; move it, or write elsewhere",
                outputs.store.location()
            ))),
            Self::Nothing => Ok(Action::Create),
            _ if policy.overwrite => Ok(Action::Replace),
            Self::OnlyTable => Err(Failure::Failed(format!(
                "{} exists without its store. Write elsewhere, or pass --overwrite to replace it",
                outputs.dir.location().join(&outputs.table)
            ))),
            Self::Unusable(why) => Err(needs_overwrite(outputs, why)),
            Self::Finished(old) if old.settings == *settings => Ok(Action::Keep),
            Self::Finished(old) => {
                let (old, new) = (json!(old.settings), json!(settings));
                let changed =
                    new.as_object().into_iter().flatten().filter(|(key, new)| old[key] != **new);
                let changes: Vec<_> = changed
                    .map(|(key, new)| format!("{key} was {} and is now {new}", old[key]))
                    .collect();
                Err(needs_overwrite(outputs, &changes.join("; ").replace("null", "not set")))
            }
        }
    }

    /// Removes what a kill left between finishing a store and tidying up.
    pub(super) fn tidy_up(
        &self,
        outputs: &Outputs,
        action: Action,
        console: &Console,
    ) -> Result<()> {
        let work = outputs.store.child(WORK_DIR);
        if action == Action::Keep && !work.walk()?.is_empty() {
            let lease = Lease::take(&outputs.store, console)?;
            if Self::at(outputs)? == *self {
                lease.release_finished()?;
            }
        }
        work.prune();
        Ok(())
    }
}

/// Decodes all of a store in which a chunk has been written since it was finished.
pub(super) fn check_chunks(outputs: &Outputs, pipeline: &Pipeline) -> Result<()> {
    if is_older_than(&outputs.store.walk()?, &is_our_key, [].into_iter())
        && let AnyStore::Events(store) = block_on(AnyStore::open(&outputs.store))?
    {
        return match pipeline.decode_all(&outputs.store, store.arrays.values()) {
            Err(Error::Damaged { location, reason }) => {
                Err(needs_overwrite(outputs, &format!("{location} is damaged ({reason})")))
            }
            other => Ok(other?),
        };
    }
    Ok(())
}

pub(super) fn check_same_input(
    outputs: &Outputs,
    old: &Summary,
    new: &[StreamSummary],
) -> Result<()> {
    let name = |stream: &StreamSummary| label(stream.product, Some(stream.module));
    let mut changes = Vec::new();
    for old in &old.streams {
        changes.extend(match new.iter().find(|new| new.group() == old.group()) {
            None => Some(format!(
                "it has {}, which the input now lacks and which would be lost",
                name(old)
            )),
            Some(new) if new.frames != old.frames => {
                Some(format!("{} had {} frames and now has {}", name(old), old.frames, new.frames))
            }
            Some(new) => (new.frames_hash != old.frames_hash)
                .then(|| format!("the frames of {} have changed", name(old))),
        });
    }
    let added = new.iter().filter(|new| old.streams.iter().all(|old| old.group() != new.group()));
    changes.extend(added.map(|stream| format!("{} is new", name(stream))));
    if changes.is_empty() { Ok(()) } else { Err(needs_overwrite(outputs, &changes.join("; "))) }
}

fn needs_overwrite(outputs: &Outputs, why: &str) -> Failure {
    let store = outputs.store.location();
    Failure::Failed(format!(
        "{store} exists, but {why}. Write elsewhere, or pass --overwrite to replace it"
    ))
}
