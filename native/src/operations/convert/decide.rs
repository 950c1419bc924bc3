//! Deciding what to do for one stream, before anything is written.

use pano_core::plan::Plan;
use pano_core::quality::{Damage, Finding, Kind};
use pano_core::store::Store;
use pano_core::zarr::METADATA_KEY;
use pano_core::{AnyStore, Input, compare};
use pollster::block_on;

use super::changes::{Recorded, Wanted, changes};
use super::only_copy;
use super::stream_input::StreamInput;
use crate::failure::Result;
use crate::lifecycle::{Action, Existing, Policy, State};
use crate::operations::Call;
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Location, Object, Objects};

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
    pub fn of_pff(input: &StreamInput<'_>, wanted: Vec<Wanted>) -> Result<Self> {
        let resumed = wanted.iter().find_map(|wanted| input.resumed_index(wanted).transpose());
        let index = resumed.unwrap_or_else(|| input.fresh_index(&wanted))?;
        let (damage, mut stores) = (Damage::of(&index), Vec::new());
        // The damage of a doubtful guess may not be there at all.
        if index.doubtful_files().is_empty() {
            input.policy.check(&damage)?;
        }
        let frames = Input::Pff(index.clone());
        let findings = if index.frames() > 0 {
            let plan = input.plan(index, wanted[0].settings)?;
            for wanted in wanted {
                stores.push(StoreDecision::new(&plan, wanted, (input.dir, &frames), input.policy)?);
            }
            Vec::from_iter(input.left_out_of(&plan))
        } else {
            let nothing = Finding::warning(Kind::Incomplete, "no whole frame, so no store".into());
            [damage.findings(), vec![nothing]].concat()
        };
        Ok(Self { source: input.dir.clone(), input: frames, stores, findings })
    }

    /// For L1 or an archive from the L0 `store` that `source` is.
    pub fn of_store(source: &Dir, store: Store, wanted: Wanted, call: &Call) -> Result<Self> {
        let mut plan = block_on(Plan::from_store(source, &store, wanted.settings))?;
        let mut chunks = Objects::new();
        // A web server cannot be listed.
        if !matches!(source.location(), Location::Http(_)) {
            let folders: Vec<_> = store.arrays.keys().map(|path| format!("{path}/")).collect();
            chunks = source.walk()?;
            chunks.retain(|key, _| {
                !key.ends_with(METADATA_KEY) && folders.iter().any(|it| key.starts_with(it))
            });
            plan.origin.record_listing(chunks.iter().map(|(key, it)| (key.as_str(), it.size)));
        }
        let (findings, input) = (store.caveats(), Input::Store(Box::new(store)));
        let stores = vec![StoreDecision::new(&plan, wanted, (source, &input), call.policy)?];
        let decision = Self { source: source.clone(), input, stores, findings };
        decision.confirm_kept_stores(&Vec::from_iter(chunks.values()), &call.pipeline)?;
        Ok(decision)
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
                let compared = compare(&self.source, &self.input, plan, &stores, pipeline);
                existing.confirm(block_on(compared).map(drop))?;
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
    fn new(plan: &Plan, wanted: Wanted, input: (&Dir, &Input), policy: Policy) -> Result<Self> {
        let Wanted { settings, existing } = wanted;
        let mut plan = Plan { settings, ..plan.clone() };
        let action = existing.decide(changes(&existing, &plan, input.0)?, policy);
        if !matches!(action, Ok(Action::Keep)) {
            only_copy::check(&existing, &plan, input, matches!(action, Ok(Action::Replace)))?;
        }
        let action = action?;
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
