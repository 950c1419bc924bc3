//! A store that this process alone is writing. At any moment, every object in it is right for
//! the plan that it holds.

use std::collections::HashSet;

use pano_core::plan::Plan;
use pano_core::quality::{Assessment, Tally};
use pano_core::store::additions::OurKeys;
use pano_core::stream::Stream;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};

use super::decide::{Action, StoreDecision};
use super::existing::{Existing, State};
use super::report::FinishedStore;
use crate::catalog::replacement::{clear_all, clear_ours, restore_additions};
use crate::catalog::work_folder::{ANNOTATIONS_KEY, CHECKPOINT_START, write_plan};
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
        let objects = std::mem::take(&mut self.stored);
        let keys = objects.keys().map(String::as_str);
        self.dir.remove(keys.filter(|key| key.starts_with(CHECKPOINT_START)))?;
        match decision.existing.state {
            State::Foreign => clear_all(&self.dir, &objects)?,
            // What is left of another program's store; a removal of ours saves its annotations.
            State::Nothing if !objects.contains_key(ANNOTATIONS_KEY) => {
                clear_all(&self.dir, &objects)?
            }
            ref state => {
                let keys = OurKeys::of(state.schema().into_iter().chain([self.plan.schema()]));
                clear_ours(&self.dir, &objects, &|key| keys.contains(key))?;
            }
        }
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
    pub fn publish(mut self, tally: &Tally, assessment: &Assessment) -> Result<FinishedStore> {
        let keys = self.plan.schema().keys_of(&self.plan.origin);
        self.stored = self.dir.walk()?;
        let mut documents = self.plan.assessed_metadata(tally, assessment);
        let ours = OurKeys::of([self.plan.schema()]);
        let mut warnings =
            restore_additions(&self.dir, &self.stored, &|key| ours.contains(key), &mut documents)?;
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
        let findings = Some(assessment.findings.clone());
        Ok(FinishedStore { attributes: self.plan.attributes(tally), bytes, findings, warnings })
    }

    /// Removes what `old` and the plan disagree on, and only then records the plan.
    fn replace_plan(&mut self, old: &Plan) -> Result<()> {
        self.keep_only(&self.plan.keys_unchanged_since(old))?;
        if self.plan == *old { Ok(()) } else { write_plan(&self.dir, &self.plan) }
    }

    /// Removes our metadata, staged files and chunks that are not `wanted`.
    fn keep_only(&mut self, wanted: &HashSet<String>) -> Result<()> {
        let ours = OurKeys::of([self.plan.schema()]);
        let objects =
            std::mem::take(&mut self.stored).into_iter().filter(|(key, _)| ours.contains(key));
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
