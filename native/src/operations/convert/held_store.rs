//! A store that this process alone is writing. At any moment, every object in it is right for
//! the plan that it holds.

use std::collections::HashSet;

use futures::executor::block_on;
use pano_core::plan::Plan;
use pano_core::quality::Tally;
use pano_core::store::additions::{Annotations, is_our_key};
use pano_core::stream::Stream;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};

use super::decide::{Action, StoreDecision};
use super::existing::{Existing, State};
use super::report::FinishedStore;
use crate::catalog::work_folder::{ANNOTATIONS_KEY, PLAN_KEY, REMOVING_KEY, is_work, write_plan};
use crate::pipeline::Lease;
use crate::storage::{Dir, Objects};
use crate::terminal::Console;

pub struct HeldStore {
    pub plan: Plan,
    pub dir: Dir,
    /// What was there at the last look.
    pub stored: Objects,
    lease: Lease,
}

impl HeldStore {
    /// Takes the lease, and makes sure that the decision still holds. Nothing is changed yet.
    pub fn take(decision: &StoreDecision, console: &Console) -> Result<Self> {
        let lease = Lease::take(&decision.dir, console)?;
        let now = Existing::at(&decision.dir)?;
        if now.state != decision.existing.state {
            return Err(Error::Io {
                location: decision.dir.location().to_string(),
                reason: "another conversion has just written to it; run this command again".into(),
            });
        }
        let dir = decision.dir.guarded(lease.guard());
        Ok(Self { plan: decision.plan.clone(), dir, stored: now.objects, lease })
    }

    /// Removes what is not to be resumed, and leaves the plan in the store.
    pub fn begin(&mut self, decision: &StoreDecision) -> Result<()> {
        if let (State::Unfinished(old), Action::Resume) =
            (&decision.existing.state, decision.action)
        {
            return self.replace_plan(old);
        }
        self.clear(&decision.existing.state)?;
        write_plan(&self.dir, &self.plan)
    }

    /// Takes a corrected index, and removes the objects whose frames it moves.
    pub fn reindex(&mut self, index: Stream) -> Result<()> {
        let old = self.plan.clone();
        self.plan.reindex(index);
        self.stored = self.dir.walk()?;
        self.replace_plan(&old)
    }

    /// Writes the metadata once all data is there, and the root's once the rest is durable.
    pub fn publish(mut self, tally: &Tally) -> Result<FinishedStore> {
        let keys = self.plan.schema().keys_of(&self.plan.origin);
        self.stored = self.dir.walk()?;
        let mut documents = self.plan.metadata(tally);
        let mut warnings = self.restore_additions(&mut documents)?;
        self.keep_only(&keys)?;
        if let Some(key) = keys.iter().filter(|key| !self.stored.contains_key(*key)).min() {
            let reason = "it was written and is not there; do all workers share this storage? \
                          Run the same command again";
            let location = self.dir.location().join(key).to_string();
            return Err(Error::Io { location, reason: reason.to_owned() });
        }
        let metadata_bytes: usize = documents.iter().map(|(_, bytes)| bytes.len()).sum();
        self.dir.write_last_after_the_rest(documents)?;
        self.lease.release_finished()?;
        let product = self.plan.origin.data_product;
        warnings.extend(self.plan.baseline.iter().flat_map(|baseline| baseline.warnings(product)));
        let chunk_bytes: u64 = self.stored.values().map(|object| object.size).sum();
        let bytes = chunk_bytes + metadata_bytes as u64;
        Ok(FinishedStore { attributes: self.plan.attributes(tally), bytes, warnings })
    }

    /// Returns a warning for each that no longer fits.
    fn restore_additions(&self, documents: &mut [(String, Vec<u8>)]) -> Result<Vec<String>> {
        let saved = self.dir.read_all(ANNOTATIONS_KEY)?;
        let annotations: Annotations =
            saved.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
        let (keys, frames) =
            (self.stored.keys().map(String::as_str), self.plan.origin.total_frames);
        block_on(annotations.restore(&self.dir, keys, frames, documents))
    }

    /// Removes the old store, but not what people have added to one of ours. The plan and the
    /// metadata go first, since readers go by those.
    fn clear(&mut self, state: &State) -> Result<()> {
        let objects = std::mem::take(&mut self.stored);
        let has_saved = objects.contains_key(ANNOTATIONS_KEY);
        // Annotations are saved before a removal of ours is marked.
        let is_foreign = match state {
            State::Foreign => true,
            State::Nothing => !has_saved,
            _ => false,
        };
        let keys = objects.keys().map(String::as_str);
        let keys = keys.filter(|key| !is_work(key) && (is_foreign || is_our_key(key)));
        let (metadata, data): (Vec<_>, Vec<_>) = keys.partition(|key| key.ends_with(METADATA_KEY));
        if metadata.is_empty() && data.is_empty() {
            return Ok(());
        }
        if !is_foreign && (!has_saved || objects.contains_key(METADATA_KEY)) {
            let annotations = block_on(Annotations::read(&self.dir, metadata.iter().copied()))?;
            self.dir
                .write(ANNOTATIONS_KEY, serde_json::to_vec(&annotations).unwrap_or_default())?;
        }
        self.dir.write(REMOVING_KEY, Vec::new())?;
        self.dir.remove([PLAN_KEY])?;
        self.dir.remove([METADATA_KEY])?;
        self.dir.remove(metadata)?;
        self.dir.remove(data)?;
        self.dir.prune();
        Ok(())
    }

    /// Removes what `old` and the plan disagree on, and only then records the plan.
    fn replace_plan(&mut self, old: &Plan) -> Result<()> {
        self.keep_only(&self.plan.keys_unchanged_since(old))?;
        if self.plan == *old { Ok(()) } else { write_plan(&self.dir, &self.plan) }
    }

    /// Removes our metadata, staged files and chunks that are not `wanted`.
    fn keep_only(&mut self, wanted: &HashSet<String>) -> Result<()> {
        let objects =
            std::mem::take(&mut self.stored).into_iter().filter(|(key, _)| is_our_key(key));
        let others: Objects;
        (self.stored, others) =
            objects.partition(|(key, object)| object.size > 0 && wanted.contains(key));
        let others = others.keys().map(String::as_str);
        self.dir.remove(others.clone().filter(|key| key.contains(METADATA_KEY)))?;
        let chunks: Vec<_> = others.filter(|key| key.contains("/c/")).collect();
        if !chunks.is_empty() {
            self.dir.remove(chunks)?;
            self.dir.prune();
        }
        Ok(())
    }
}
