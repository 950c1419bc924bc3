//! Deciding what to do for one stream, before anything is written.

use futures::executor::block_on;
use pano_core::pff::{Certainty, FileIndex, SkipReason};
use pano_core::plan::Plan;
use pano_core::quality::Damage;
use pano_core::store::{Origin, Settings, Store};
use pano_core::stream::{Stream, StreamFiles};
use serde::Serialize;
use serde_json::{Map, Value};

use super::destination::Found;
use crate::console;
use crate::failure::{Failure, Result};
use crate::storage::Dir;

/// Changes that one message names.
const NAMED_CHANGES: usize = 4;

#[derive(Clone, Copy)]
pub struct Policy {
    pub overwrite: bool,
    pub strict: bool,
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

/// One store to make.
pub struct Output {
    pub dir: Dir,
    pub plan: Plan,
    pub found: Found,
    pub action: Action,
}

/// One input and its stores. There are none if it has no frames.
pub struct Survey {
    pub input: Dir,
    pub input_store: Option<Store>,
    pub outputs: Vec<Output>,
    pub warnings: Vec<String>,
}

impl Survey {
    pub fn of_pff(
        input: &Dir,
        listed: &StreamFiles,
        run_configs: &Map<String, Value>,
        stores: Vec<(Dir, Settings)>,
        policy: Policy,
    ) -> Result<Self> {
        if let Some(conflict) = &listed.conflict {
            return Err(conflict.clone().into());
        }
        let found = stores.iter().map(|(dir, _)| Found::at(dir)).collect::<Result<Vec<_>, _>>()?;
        let plan_of =
            |stream| block_on(Plan::from_pff(input, stream, run_configs.clone(), stores[0].1));
        let mut survey = Self {
            input: input.clone(),
            input_store: None,
            outputs: Vec::new(),
            warnings: Vec::new(),
        };

        // An interrupted conversion goes on with the files and sizes that it began with.
        let mut resumed = None;
        for (found, (_, settings)) in found.iter().zip(&stores) {
            if let (None, Found::Unfinished(old)) = (&resumed, found)
                && let Some(stream) = old.stream.as_ref().filter(|_| old.settings == *settings)
                && stream.files.iter().all(|f| {
                    listed.files.iter().any(|(name, size)| *name == f.name && *size >= f.size)
                })
            {
                // A damaged file may have been replaced by a good copy that hashes the same.
                let mut stream = stream.clone();
                for file in 0..stream.files.len() {
                    if stream.files[file]
                        .skips
                        .iter()
                        .any(|skip| skip.reason == SkipReason::Damaged)
                    {
                        stream.files[file] = block_on(stream.scan_file(input, file))?;
                    }
                }
                let is_same = |new: &Plan| {
                    new.stream == old.stream && old.origin.changes(&new.origin).is_empty()
                };
                resumed = Some(plan_of(stream)?).filter(is_same);
            }
        }
        let plan = if let Some(plan) = resumed {
            let begun: u64 = plan.origin.source_files.iter().map(|file| file.size).sum();
            if let more @ 1.. = listed.files.iter().map(|(_, size)| size).sum::<u64>() - begun {
                survey.warnings.push(format!(
                    "{} more has arrived since this conversion began, and is left out; \
                     when recording has ended, convert again with --overwrite",
                    console::size(more)
                ));
            }
            plan
        } else {
            let replaces = policy.overwrite && found.iter().any(|found| *found != Found::Nothing);
            let recorded: Vec<_> = found.iter().flat_map(Found::source_files).collect();
            // Where a guess and a store disagree, only a scan tells whether the file has changed.
            let is_disputed = |file: &FileIndex| {
                recorded.iter().any(|&(old, is_exact)| {
                    is_exact
                        && (&old.name, old.size) == (&file.name, file.size)
                        && old.frames != file.frames()
                })
            };
            let stream =
                index(input, listed, |file| (replaces && policy.strict) || is_disputed(file))?;
            if stream.frames() == 0 {
                let damage = Damage::of(&stream);
                policy.check(&damage)?;
                survey.warnings =
                    [damage.warnings(), vec!["no whole frame, so no store".to_owned()]].concat();
                return Ok(survey);
            }
            plan_of(stream)?
        };
        if plan
            .stream
            .as_ref()
            .is_some_and(|stream| stream.files_that_are(Certainty::Doubtful).is_empty())
        {
            policy.check(&plan.damage)?;
        }
        for ((dir, settings), found) in stores.into_iter().zip(found) {
            survey.outputs.push(Output::new(
                dir,
                Plan { settings, ..plan.clone() },
                found,
                policy,
            )?);
        }
        Ok(survey)
    }

    pub fn of_store(
        input: &Dir,
        store: Store,
        dir: Dir,
        settings: Settings,
        policy: Policy,
    ) -> Result<Self> {
        let plan = block_on(Plan::from_store(input, &store, settings))?;
        let found = Found::at(&dir)?;
        let outputs = vec![Output::new(dir, plan, found, policy)?];
        Ok(Self { input: input.clone(), input_store: Some(store), outputs, warnings: Vec::new() })
    }
}

/// A stream's index: a guess, but for the files that `must_scan`, and all if it finds no frame.
fn index(
    input: &Dir,
    listed: &StreamFiles,
    must_scan: impl Fn(&FileIndex) -> bool,
) -> pano_core::Result<Stream> {
    let mut stream = block_on(Stream::probe(input, listed))?;
    let is_empty = stream.frames() == 0;
    for file in stream.unscanned_files() {
        if is_empty || must_scan(&stream.files[file]) {
            stream.files[file] = block_on(stream.scan_file(input, file))?;
        }
    }
    stream.check_is_pff(input)?;
    Ok(stream)
}

/// In words, the files whose whole frames in `plan` are not those that a store is sure of.
pub fn recounted_files(found: &Found, plan: &Plan) -> Vec<String> {
    let pairs = found.source_files().into_iter().zip(&plan.origin.source_files);
    let changed = pairs.filter(|((old, is_exact), new)| *is_exact && old.frames != new.frames);
    changed
        .map(|((old, _), new)| {
            format!("{} had {} whole frames and now has {}", old.name, old.frames, new.frames)
        })
        .collect()
}

impl Policy {
    /// Fails if there is damage that `--strict` does not allow.
    pub fn check(self, damage: &Damage) -> Result<()> {
        if !self.strict || damage.skipped_bytes == 0 {
            return Ok(());
        }
        let skips = damage.skip_warnings().join("; ");
        Err(Failure::Failed(format!("{skips}. Leave out --strict to keep the whole frames")))
    }
}

impl Output {
    fn new(dir: Dir, mut plan: Plan, found: Found, policy: Policy) -> Result<Self> {
        let changes = |settings: &Settings, origin: &Origin| {
            let mut changes = origin.changes(&plan.origin);
            if changes.is_empty() {
                changes.extend(recounted_files(&found, &plan));
            }
            [settings.changes(&plan.settings), changes].concat()
        };
        let (same, mut changes) = match &found {
            Found::NotAStore => {
                let location = dir.location();
                return Err(Failure::WrongCall(format!(
                    "{location} exists and is not a store, so it is never replaced; move it, or write elsewhere"
                )));
            }
            Found::Nothing => (Action::Create, Vec::new()),
            Found::OtherStore(why) => (Action::Replace, vec![why.clone()]),
            Found::Unfinished(old) => {
                let mut changes = changes(&old.settings, &old.origin);
                let other_input = old.stream.is_some() != plan.stream.is_some();
                changes.extend(
                    other_input.then(|| "the other of convert and baseline began it".to_owned()),
                );
                (Action::Resume, changes)
            }
            Found::Finished(_) if policy.overwrite => (Action::Replace, Vec::new()),
            Found::Finished(old) => {
                let mut changes = changes(&old.settings, &old.origin);
                let other_configs = old.origin.run_configs != plan.origin.run_configs;
                changes.extend(
                    other_configs.then(|| "the run's JSON configs have changed".to_owned()),
                );
                (Action::Keep, changes)
            }
        };
        if !changes.is_empty() && !policy.overwrite {
            if changes.len() > NAMED_CHANGES + 1 {
                let more = changes.split_off(NAMED_CHANGES).len();
                changes.push(format!("and {more} more changes"));
            }
            let (location, changes) = (dir.location(), changes.join("; "));
            return Err(Failure::Failed(format!(
                "{location} exists, but {changes}. Pass --overwrite to replace it"
            )));
        }
        let action = if changes.is_empty() { same } else { Action::Replace };
        match (&found, action) {
            (Found::Unfinished(old), Action::Resume) if old.first_moved_frame(&plan).is_none() => {
                plan.baseline.clone_from(&old.baseline);
            }
            (Found::Finished(old), Action::Keep) => {
                policy.check(&old.quality.clone().unwrap_or_default().damage)?
            }
            _ => {}
        }
        Ok(Self { dir, plan, found, action })
    }
}
