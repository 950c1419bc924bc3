//! Deciding what to do for one stream, before anything is written.

use pano_core::plan::Plan;
use pano_core::quality::{Damage, Finding, Kind};

use pano_core::{AnyStore, Input, compare};
use pollster::block_on;

use super::changes::{Recorded, Wanted, changes};
use super::stream_input::StreamInput;
use crate::failure::Result;
use crate::lifecycle::{Action, Existing, Policy, State};
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Object, Objects};

/// What happens to one store.
pub struct StoreDecision {
    pub plan: Plan,
    pub existing: Existing<Plan>,
    pub action: Action,
}

/// What happens to one stream's stores. There are none if it has no frames.
pub struct StreamDecision {
    /// The run's directory, or the L0 store.
    pub source: Dir,
    pub input: Input,
    pub stores: Vec<StoreDecision>,
    /// What the stores' own findings will not say.
    pub findings: Vec<Finding>,
}

impl StreamDecision {
    /// Resumes, or indexes afresh; then decides for each store.
    pub fn of_pff(input: &StreamInput<'_>, wanted: Vec<Wanted>, policy: Policy) -> Result<Self> {
        let resumed = wanted.iter().find_map(|wanted| input.resumed_plan(wanted).transpose());
        let (index, plan) = match resumed.transpose()? {
            Some((index, plan)) => (index, Some(plan)),
            None => {
                let may_replace = policy.overwrite || input.is_followed;
                let replaces =
                    may_replace && wanted.iter().any(|it| it.existing.state != State::Nothing);
                let index = input.fresh_index(&wanted, replaces && policy.strict)?;
                let plan =
                    (index.frames() > 0).then(|| input.plan(index.clone(), wanted[0].settings));
                (index, plan.transpose()?)
            }
        };
        let (damage, mut stores) = (Damage::of(&index), Vec::new());
        // The damage of a doubtful guess may not be there at all.
        if index.doubtful_files().is_empty() {
            policy.check(&damage)?;
        }
        let findings = if let Some(plan) = plan {
            for Wanted { settings, existing } in wanted {
                let (plan, followed) =
                    (Plan { settings, ..plan.clone() }, input.is_followed.then_some(input.dir));
                stores.push(StoreDecision::new(plan, existing, followed, policy)?);
            }
            Vec::from_iter(input.left_out_of(&plan))
        } else {
            let nothing = Finding::warning(Kind::Incomplete, "no whole frame, so no store".into());
            [damage.findings(), vec![nothing]].concat()
        };
        Ok(Self { source: input.dir.clone(), input: Input::Pff(index), stores, findings })
    }

    /// `chunks` are those of the `input`, if it can be listed.
    pub fn of_store(
        source: &Dir,
        input: Input,
        chunks: Option<&Objects>,
        wanted: Wanted,
        policy: Policy,
    ) -> Result<Self> {
        let mut plan = block_on(Plan::of(source, &input, wanted.settings))?;
        if let Some(chunks) = chunks {
            plan.origin
                .record_listing(chunks.iter().map(|(key, chunk)| (key.as_str(), chunk.size)));
        }
        let stores = vec![StoreDecision::new(plan, wanted.existing, None, policy)?];
        let findings = input.store().map(|store| store.caveats()).unwrap_or_default();
        Ok(Self { source: source.clone(), input, stores, findings })
    }

    /// Compares the values of each store that is to be kept, if something has been written to it or
    /// to `inputs` since.
    pub fn confirm_kept_stores(&self, inputs: &[&Object], pipeline: &Pipeline) -> Result<()> {
        for StoreDecision { plan, existing, .. } in self.kept() {
            let recorded = Recorded::of(existing).and_then(|old| old.origin.source_listing_hash());
            let is_relisted =
                plan.origin.source_listing_hash().is_some_and(|now| Some(now) != recorded);
            if let Some(AnyStore::Stream(store)) = existing.finished()
                && (is_relisted || existing.is_older_than(inputs))
            {
                let stores = [(&existing.place.dir, &**store)];
                let compared =
                    block_on(compare(&self.source, &self.input, plan, &stores, pipeline));
                existing.confirm(compared.map(drop))?;
            }
        }
        Ok(())
    }

    pub fn kept(&self) -> impl Iterator<Item = &StoreDecision> {
        self.stores.iter().filter(|store| store.action == Action::Keep)
    }

    pub fn has_work(&self) -> bool {
        self.kept().count() < self.stores.len()
    }
}

impl StoreDecision {
    fn new(
        mut plan: Plan,
        existing: Existing<Plan>,
        followed: Option<&Dir>,
        policy: Policy,
    ) -> Result<Self> {
        let action = existing.decide(changes(&existing, &plan, followed)?, policy)?;
        match (&existing.state, action) {
            (State::Unfinished(old), Action::Resume) if old.first_moved_frame(&plan).is_none() => {
                plan.baseline.clone_from(&old.baseline);
            }
            (State::Finished(AnyStore::Stream(old)), Action::Keep) => {
                policy.check(&Input::Store(old.clone()).damage())?;
            }
            _ => {}
        }
        Ok(Self { plan, existing, action })
    }
}
