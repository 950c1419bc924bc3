//! Deciding what to do for one stream, before anything is written.

use pano_core::plan::Plan;
use pano_core::quality::{Damage, Finding, Kind};
use pano_core::store::{Level, Store};
use pano_core::zarr::METADATA_KEY;
use pano_core::{AnyStore, Input, compare};
use pollster::block_on;
use serde_json::{Map, Value};

use super::changes::{Recorded, Wanted, changes};
use super::only_copy::OnlyCopy;
use super::stream_input::StreamInput;
use crate::failure::Result;
use crate::lifecycle::{Action, Existing, InputChange, Policy, State};
use crate::operations::Context;
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Location, Object, Objects};

/// What happens to one store.
pub struct StoreDecision {
    pub plan: Plan,
    pub existing: Existing<Plan>,
    pub action: Action,
    /// Set if what is there must stay whole until its successor is.
    pub only_copy: Option<OnlyCopy>,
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
    pub fn from_pff(
        input: &StreamInput<'_>,
        wanted: Vec<Wanted>,
        context: &Context,
    ) -> Result<Self> {
        let resumed = wanted.iter().find_map(|wanted| input.resumed_index(wanted).transpose());
        let index = resumed.unwrap_or_else(|| input.fresh_index(&wanted))?;
        let (damage, mut stores) = (Damage::from_stream(&index), Vec::new());
        // The damage of a doubtful guess may not be there at all.
        if index.doubtful_files().is_empty() {
            input.policy.check(&damage)?;
        }
        let frames = Input::Pff(index.clone());
        let findings = if index.frames() > 0 {
            let plan = input.plan(index, wanted[0].settings)?;
            for wanted in wanted {
                stores.push(StoreDecision::new(&plan, wanted, (input.dir, &frames), context)?);
            }
            Vec::from_iter(input.left_out_of(&plan))
        } else {
            if let Some(old) =
                OnlyCopy::at(&wanted[0].existing)?.filter(|old| !old.files().is_empty())
            {
                let file = &old.files()[0].name;
                return Err(wanted[0].existing.only_copy(&format!("{file} as it was")).into());
            }
            let nothing = Finding::warning(Kind::Incomplete, "no whole frame, so no store".into());
            [damage.findings(), vec![nothing]].concat()
        };
        Ok(Self { source: input.dir.clone(), input: frames, stores, findings })
    }

    /// For L1 or an archive from the L0 `store` that `source` is.
    pub fn from_store(
        source: &Dir,
        store: Store,
        wanted: Wanted,
        context: &Context,
    ) -> Result<Self> {
        let mut plan = block_on(Plan::from_store(source, &store, wanted.settings))?;
        let mut chunks = Objects::new();
        // A web server cannot be listed.
        if !matches!(source.location(), Location::Http(_)) {
            let folders: Vec<_> = store.arrays.keys().map(|path| format!("{path}/")).collect();
            chunks = source.walk()?;
            chunks.retain(|key, _| {
                !key.ends_with(METADATA_KEY) && folders.iter().any(|folder| key.starts_with(folder))
            });
            plan.origin
                .record_listing(chunks.iter().map(|(key, object)| (key.as_str(), object.size)));
        }
        let (findings, input) = (store.caveats(), Input::Store(Box::new(store)));
        let stores = vec![StoreDecision::new(&plan, wanted, (source, &input), context)?];
        let decision = Self { source: source.clone(), input, stores, findings };
        decision.confirm_kept_stores(&Vec::from_iter(chunks.values()), &context.pipeline)?;
        Ok(decision)
    }

    /// For a stream whose files have been deleted, from its L0 `store`, which is at `source`.
    /// That is among the `wanted` too, unless it cannot be written.
    pub fn from_own_l0(
        source: &Dir,
        store: Store,
        wanted: Vec<Wanted>,
        run_configs: &Map<String, Value>,
        context: &Context,
    ) -> Result<Self> {
        let mut plan = block_on(Plan::from_store(source, &store, wanted[0].settings))?;
        plan.origin.keep_configs(run_configs);
        let input = Input::Store(store.with_absent_as_fill().into());
        let decide = |wanted| StoreDecision::new(&plan, wanted, (source, &input), context);
        let stores = wanted.into_iter().map(decide).collect::<Result<_>>()?;
        Ok(Self { source: source.clone(), input, stores, findings: Vec::new() })
    }

    /// Compares the values of each store that is to be kept, if something has been written to it or
    /// to `inputs` since.
    pub fn confirm_kept_stores(&self, inputs: &[&Object], pipeline: &Pipeline) -> Result<()> {
        for StoreDecision { plan, existing, .. } in self.kept() {
            let recorded =
                Recorded::read(existing).and_then(|old| old.origin.source_listing_hash());
            let is_relisted =
                plan.origin.source_listing_hash().is_some_and(|now| Some(now) != recorded);
            if let Some(AnyStore::Stream(store)) = existing.finished()
                && (is_relisted || existing.is_older_than(inputs))
            {
                let stores = [(&existing.place.dir, &**store)];
                let compared = compare(&self.source, &self.input, plan, &stores, false, pipeline);
                existing.confirm(block_on(compared).map(drop))?;
            }
        }
        Ok(())
    }

    pub fn kept(&self) -> impl Iterator<Item = &StoreDecision> {
        self.stores.iter().filter(|store| matches!(store.action, Action::Keep | Action::Amend))
    }

    /// Returns the stores that get new chunks.
    pub fn written(&self) -> impl Iterator<Item = &StoreDecision> {
        self.stores.iter().filter(|store| !matches!(store.action, Action::Keep | Action::Amend))
    }

    pub fn has_work(&self) -> bool {
        self.stores.iter().any(|store| store.action != Action::Keep)
    }
}

impl StoreDecision {
    fn new(plan: &Plan, wanted: Wanted, input: (&Dir, &Input), context: &Context) -> Result<Self> {
        let Wanted { settings, existing } = wanted;
        let mut plan = Plan { settings, ..plan.clone() };
        let recorded = existing.recorded()?;
        recorded.iter().for_each(|old| plan.origin.keep_configs(&old.origin.run_configs));
        let is_its_own_input = input.0.location() == existing.place.dir.location();
        let mut action = Self::action(&existing, &plan, input, context.policy);
        let mut only_copy = None;
        if !matches!(action, Ok(Action::Keep)) {
            only_copy = OnlyCopy::at(&existing)?;
        }
        if let Some(old) = only_copy.as_mut().filter(|_| !is_its_own_input) {
            let mut lost = old.dropped_by(&plan);
            if lost.is_none() && matches!(action, Ok(Action::Replace | Action::Resume)) {
                lost = old.lacking_in(input, &plan.origin.source_files, &context.pipeline)?;
            }
            if let Some(what) = lost {
                return Err(existing.only_copy(&what).into());
            }
        }
        if matches!(action, Ok(Action::Keep)) {
            existing.stream().map_or(Ok(()), |old| {
                context.policy.check(&Input::Store(old.clone().into()).damage())
            })?;
            if recorded.is_some_and(|old| old.origin.run_configs != plan.origin.run_configs) {
                action = Ok(Action::Amend);
            }
        }
        let mut decision = Self { plan, existing, action: action?, only_copy };
        if let Some(old) =
            decision.resumed().filter(|old| old.first_moved_frame(&decision.plan).is_none())
        {
            decision.plan.baseline = old.baseline.clone();
        }
        Ok(decision)
    }

    /// What would be done if nothing could be lost.
    fn action(
        existing: &Existing<Plan>,
        plan: &Plan,
        (source, input): (&Dir, &Input),
        mut policy: Policy,
    ) -> Result<Action> {
        if let Some(next) = &existing.successor
            && matches!(next.state, State::Unfinished(_))
            && changes(next, plan, source)?.list.is_empty()
        {
            return Ok(Action::Resume);
        }
        let mut changes = changes(existing, plan, source)?;
        if source.location() == existing.place.dir.location() {
            // Written again from itself, a sound L0 would only be the same, and another is mended.
            let is_sound = existing.finished().is_some();
            policy.overwrite = !is_sound || (policy.overwrite && !changes.list.is_empty());
        } else if input.store().is_some() && policy.follows_settings && !changes.list.is_empty() {
            // `process` has held that L0 to all that it had, so what comes of it can follow it.
            if plan.settings.store_level() == Level::L1 && changes.input != InputChange::Lost {
                changes.input = InputChange::Grown;
            }
        }
        existing.decide(changes, policy)
    }

    /// The store that its chunks go into, as it was seen. `None` if that is a new successor.
    pub fn target(&self) -> Option<&Existing<Plan>> {
        if self.only_copy.is_some() {
            self.existing.successor.as_deref()
        } else {
            Some(&self.existing)
        }
    }

    /// The plan of the interrupted conversion that it goes on with.
    pub fn resumed(&self) -> Option<&Plan> {
        match (&self.target()?.state, self.action) {
            (State::Unfinished(old), Action::Resume) => Some(old),
            _ => None,
        }
    }
}
