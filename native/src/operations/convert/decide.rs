//! Deciding what to do for one stream, before anything is written.

use futures::executor::block_on;
use pano_core::Error;
use pano_core::plan::Plan;
use pano_core::quality::Damage;
use pano_core::store::{Origin, Settings, SourceFile, Store};
use pano_core::stream::{Stream, StreamFiles};
use serde::Serialize;
use serde_json::{Map, Value};

use super::existing::{Existing, State};
use super::stream_input::StreamInput;
use crate::failure::{Failure, Result};
use crate::storage::{Dir, Objects};

/// Changes that one message names.
const NAMED_CHANGES: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Policy {
    pub overwrite: bool,
    pub strict: bool,
    pub dry_run: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Create,
    Resume,
    Replace,
    /// It is finished, and from the same input and settings.
    Keep,
}

impl Action {
    /// What goes before the store's location in a report.
    pub fn in_words(self, is_dry_run: bool) -> &'static str {
        match (self, is_dry_run) {
            (Self::Keep, _) => "already up to date, nothing to do:",
            (Self::Create, true) => "would write",
            (Self::Resume, true) => "would resume",
            (Self::Replace, true) => "would replace",
            (Self::Create, false) => "wrote",
            (Self::Resume, false) => "resumed",
            (Self::Replace, false) => "replaced",
        }
    }
}

/// What happens to one store.
pub struct StoreDecision {
    pub dir: Dir,
    pub plan: Plan,
    pub existing: Existing,
    pub action: Action,
}

/// What happens to one stream's stores. There are none if it has no frames.
pub struct StreamDecision {
    pub input: Dir,
    pub input_store: Option<Store>,
    pub stores: Vec<StoreDecision>,
    pub warnings: Vec<String>,
}

impl StreamDecision {
    /// Resumes, or indexes afresh; then decides for each store.
    pub fn of_pff(
        dir: &Dir,
        listed: &StreamFiles,
        run_configs: &Map<String, Value>,
        wanted: Vec<(Dir, Settings, Existing)>,
        policy: Policy,
    ) -> Result<Self> {
        if let Some(conflict) = &listed.conflict {
            return Err(conflict.clone().into());
        }
        let mut decision = Self {
            input: dir.clone(),
            input_store: None,
            stores: Vec::new(),
            warnings: Vec::new(),
        };
        let input = StreamInput { dir: &dir.clone(), listed, run_configs };
        let states: Vec<_> = wanted.iter().map(|(_, _, existing)| &existing.state).collect();

        let mut resumable = states.iter().zip(&wanted);
        let resumed = resumable
            .find_map(|(state, (_, settings, _))| input.resumed_plan(state, *settings).transpose());
        let plan = if let Some(plan) = resumed.transpose()? {
            decision.warnings.extend(input.left_out_of(&plan));
            plan
        } else {
            let replaces = policy.overwrite && states.iter().any(|state| **state != State::Nothing);
            let index = input.fresh_index(&states, replaces && policy.strict)?;
            if index.frames() == 0 {
                return decision.without_frames(&index, policy);
            }
            input.plan(index, wanted[0].1)?
        };
        // The damage of a doubtful guess may not be there at all.
        if plan.stream.iter().all(|index| index.doubtful_files().is_empty()) {
            policy.check(&plan.damage)?;
        }
        for (dir, settings, existing) in wanted {
            let plan = Plan { settings, ..plan.clone() };
            decision.stores.push(StoreDecision::new(dir, plan, existing, policy)?);
        }
        Ok(decision)
    }

    fn without_frames(mut self, index: &Stream, policy: Policy) -> Result<Self> {
        let damage = Damage::of(index);
        policy.check(&damage)?;
        self.warnings = damage.warnings();
        self.warnings.push("no whole frame, so no store".to_owned());
        Ok(self)
    }

    /// `chunks` are those of `store`, if it can be listed.
    pub fn of_store(
        input: &Dir,
        store: Store,
        chunks: Option<&Objects>,
        output: Dir,
        settings: Settings,
        policy: Policy,
    ) -> Result<Self> {
        let mut plan = block_on(Plan::from_store(input, &store, settings))?;
        if let Some(chunks) = chunks {
            plan.origin
                .record_listing(chunks.iter().map(|(key, chunk)| (key.as_str(), chunk.size)));
        }
        let existing = Existing::at(&output)?;
        let stores = vec![StoreDecision::new(output, plan, existing, policy)?];
        let warnings = store.warnings();
        Ok(Self { input: input.clone(), input_store: Some(store), stores, warnings })
    }

    pub fn index(&self) -> Option<&Stream> {
        self.stores.first()?.plan.stream.as_ref()
    }

    pub fn has_work(&self) -> bool {
        self.stores.iter().any(|store| store.action != Action::Keep)
    }
}

impl Policy {
    /// Fails if there is damage that `--strict` does not allow.
    pub fn check(self, damage: &Damage) -> pano_core::Result<()> {
        if !self.strict || damage.skipped_bytes == 0 {
            return Ok(());
        }
        let skips = damage.skip_warnings().join("; ");
        Err(Error::Setting(format!("{skips}. Leave out --strict to keep the whole frames")))
    }
}

impl StoreDecision {
    fn new(dir: Dir, mut plan: Plan, existing: Existing, policy: Policy) -> Result<Self> {
        let changes = changes(&existing.state, &plan);
        let action = match &existing.state {
            State::NotAStore => {
                return Err(Failure::WrongCall(format!(
                    "{} exists and is not a store, so it is never replaced; \
                     move it, or write elsewhere",
                    dir.location()
                )));
            }
            State::Nothing => Action::Create,
            State::Unfinished(old) if changes.is_empty() => {
                if old.first_moved_frame(&plan).is_none() {
                    plan.baseline.clone_from(&old.baseline);
                }
                Action::Resume
            }
            _ if policy.overwrite => Action::Replace,
            State::Finished(old) if changes.is_empty() => {
                policy.check(&old.quality.clone().unwrap_or_default().damage)?;
                Action::Keep
            }
            _ => return Err(needs_overwrite(&dir, &existing, &plan, changes).into()),
        };
        Ok(Self { dir, plan, existing, action })
    }
}

/// In words, why what is there is not what `plan` makes.
fn changes(state: &State, plan: &Plan) -> Vec<String> {
    let since = |settings: &Settings, origin: &Origin| {
        let mut of_input = origin.changes(&plan.origin);
        if of_input.is_empty() {
            of_input = state.recounted_files(plan);
        }
        [settings.changes(&plan.settings), of_input].concat()
    };
    let mut changes = Vec::new();
    match state {
        State::Nothing | State::NotAStore => {}
        State::Unusable(why) => changes.push(why.clone()),
        State::Foreign => changes.push("another program wrote it".to_owned()),
        State::Unfinished(old) => {
            changes = since(&old.settings, &old.origin);
            if old.stream.is_some() != plan.stream.is_some() {
                changes.push("the other of convert and baseline began it".to_owned());
            }
            let listings = old.origin.source_listing_hash().zip(plan.origin.source_listing_hash());
            if listings.is_some_and(|(old, new)| old != new) {
                changes.push("its input's chunks have changed since it was begun".to_owned());
            }
        }
        State::Finished(old) => {
            changes = since(&old.settings, &old.origin);
            if old.origin.run_configs != plan.origin.run_configs {
                changes.push("the run's JSON configs have changed".to_owned());
            }
        }
    }
    changes
}

/// The error for a store that is not what `plan` makes.
pub fn needs_overwrite(
    store: &Dir,
    existing: &Existing,
    plan: &Plan,
    mut changes: Vec<String>,
) -> Error {
    if changes.len() > NAMED_CHANGES + 1 {
        let more = changes.split_off(NAMED_CHANGES).len();
        changes.push(format!("and {more} more changes"));
    }
    let (location, changes) = (store.location(), changes.join("; "));
    let has_lost_files =
        matches!(&existing.state, State::Finished(old) if has_lost_data(&old.origin, &plan.origin));
    let advice = if has_lost_files || existing.frames > Some(plan.origin.total_frames) {
        "It may be the only copy of frames that the input no longer has, and --overwrite \
         would discard them: restore the input, or write elsewhere"
    } else if existing.state.origin().is_some_and(|old| !old.changes(&plan.origin).is_empty()) {
        "If the input is the good copy, pass --overwrite to replace it"
    } else {
        "Pass --overwrite to replace it"
    };
    Error::Setting(format!("{location} exists, but {changes}. {advice}"))
}

fn has_lost_data(old: &Origin, new: &Origin) -> bool {
    new.bytes() < old.bytes()
        || old.source_files.iter().any(|old| {
            let hashes = |new: &SourceFile| new.sample_hash == old.sample_hash;
            !new.source_files.iter().any(|new| new.name == old.name || hashes(new))
        })
}
