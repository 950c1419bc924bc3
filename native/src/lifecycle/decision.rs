//! Deciding what happens to a store, before anything is written.

use clap::Args;
use pano_core::quality::Damage;
use pano_core::{AnyStore, Error, Input};
use serde::Serialize;

use super::existing::{Existing, State};
use crate::failure::Result;
use crate::terminal;

/// Changes that one message names: enough for every setting, but not for a night's files.
const NAMED_CHANGES: usize = 12;

#[derive(Args, Clone, Copy, Default)]
pub struct Policy {
    /// Replace stores that exist
    #[arg(long)]
    pub overwrite: bool,
    /// Say what would be done, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    #[arg(skip)]
    pub strict: bool,
    /// Whether a store whose input has only grown is replaced unasked, and one whose files have
    /// been deleted, and can be given back, is left alone.
    #[arg(skip)]
    pub follows_growth: bool,
    /// Whether what is derived is made again unasked, when the settings or our rules have changed.
    #[arg(skip)]
    pub follows_settings: bool,
    /// Whether the call is one of many, as under cron. It then tells only news, and does not read
    /// what names, sizes and times show to be unchanged.
    #[arg(skip)]
    pub only_news: bool,
}

impl Policy {
    /// Checks the damage of `input`, unless its guessed index is in doubt.
    pub fn check_if_sure(self, input: &Input) -> pano_core::Result<()> {
        let is_sure = input.stream().is_none_or(|index| index.doubtful_files().is_empty());
        if is_sure { self.check(&input.damage()) } else { Ok(()) }
    }

    /// Fails if there is damage that `--strict` does not allow.
    pub fn check(self, damage: &Damage) -> pano_core::Result<()> {
        self.check_skips(if damage.skipped_bytes == 0 {
            Vec::new()
        } else {
            damage.skip_warnings()
        })
    }

    /// Checks damage that is known by its warnings.
    pub fn check_skips(self, warnings: Vec<String>) -> pano_core::Result<()> {
        if !self.strict || warnings.is_empty() {
            return Ok(());
        }
        let skips = warnings.join("; ");
        Err(Error::Refused(format!("{skips}. Leave out --strict to keep the whole frames")))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Create,
    Resume,
    Replace,
    /// Only its attributes are replaced.
    #[serde(rename = "replace")]
    Amend,
    /// It is finished, and from the same input and settings.
    Keep,
}

impl Action {
    /// Prints the line of a report for the store at `location`.
    pub fn print(self, location: &str, is_dry_run: bool) {
        terminal::print(&self.line(location, is_dry_run));
    }

    pub fn line(self, location: &str, is_dry_run: bool) -> String {
        let words = match (self, is_dry_run) {
            (Self::Keep, _) => "already up to date, nothing to do:",
            (Self::Create, true) => "would write",
            (Self::Resume, true) => "would resume",
            (Self::Replace, true) => "would replace",
            (Self::Amend, true) => "would add the configs to",
            (Self::Amend, false) => "added the configs to",
            (Self::Create, false) => "wrote",
            (Self::Resume, false) => "resumed",
            (Self::Replace, false) => "replaced",
        };
        format!("{words} {}", terminal::one_line(location))
    }
}

/// Why what is there is not what the command would write.
#[derive(Default)]
pub struct Changes {
    /// In words. There are none if it is up to date.
    pub list: Vec<String>,
    pub input: InputChange,
    /// Whether any of them is one of the settings or of our rules.
    pub of_settings: bool,
}

/// From the mildest to the gravest.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum InputChange {
    #[default]
    None,
    /// It has all that it had, and more.
    Grown,
    Changed,
    /// The store holds data that the input does not.
    Lost,
}

impl Changes {
    pub fn to_settings(list: Vec<String>) -> Self {
        Self { of_settings: !list.is_empty(), list, input: InputChange::None }
    }

    pub fn add(&mut self, input: InputChange, change: String) {
        self.list.push(change);
        self.input = self.input.max(input);
    }

    /// For a store whose good time went by `old` bytes of housekeeping.
    pub fn add_of_housekeeping(&mut self, old: u64, now: u64) {
        if old < now {
            self.add(InputChange::Grown, "the run has more housekeeping now".into());
        } else if old > now {
            let change = "it was made with more housekeeping than the input now has";
            self.add(InputChange::Lost, change.into());
        }
    }
}

impl<Plan> Existing<Plan> {
    pub fn decide(&self, changes: Changes, policy: Policy) -> Result<Action> {
        let follows_input = match changes.input {
            InputChange::None => changes.of_settings,
            InputChange::Grown => policy.follows_growth,
            InputChange::Changed | InputChange::Lost => false,
        };
        let follows = follows_input && (policy.follows_settings || !changes.of_settings);
        match &self.state {
            State::NotAStore => Err(self.place.not_a_store()),
            State::Nothing => Ok(Action::Create),
            State::Unfinished(_) if changes.list.is_empty() => Ok(Action::Resume),
            _ if policy.overwrite || follows => Ok(Action::Replace),
            State::Finished(_) if changes.list.is_empty() => Ok(Action::Keep),
            _ => Err(self.refusal(changes).into()),
        }
    }

    /// The error for a store that only `--overwrite` may replace.
    pub fn refusal(&self, Changes { mut list, input, .. }: Changes) -> Error {
        match &self.state {
            State::Unusable(why) => list.push(why.clone()),
            State::Foreign => list.push("another program wrote it".to_owned()),
            _ => {}
        }
        if list.len() > NAMED_CHANGES + 1 {
            let more = list.split_off(NAMED_CHANGES).len();
            list.push(format!("and {more} more changes"));
        }
        let is_archive =
            matches!(&self.state, State::Finished(AnyStore::Stream(it)) if it.is_archive());
        let advice = match input {
            InputChange::None if is_archive => {
                "Pass --archive with its settings to keep it, or --overwrite to replace it"
            }
            InputChange::None => "Pass --overwrite to replace it",
            InputChange::Grown | InputChange::Changed => {
                "If the input is the good copy, pass --overwrite to replace it"
            }
            InputChange::Lost => {
                "It may be the only copy of data that the input no longer has, and --overwrite \
                 would discard them: restore the input, or write elsewhere"
            }
        };
        let location = self.place.dir.location();
        Error::Refused(format!("{location} exists, but {}. {advice}", list.join("; ")))
    }

    /// The error for a store that may be the only copy of `what`.
    pub fn only_copy(&self, what: &str) -> Error {
        Error::Refused(format!(
            "{} may be the only copy of {what}. Not even --overwrite replaces it: write \
             elsewhere, or first put the data back into the run with restore",
            self.place.dir.location()
        ))
    }

    /// Passes on how a closer look at a store that was to be kept has ended.
    pub fn confirm(&self, look: pano_core::Result<()>) -> pano_core::Result<()> {
        let mut changes = Changes::default();
        match look {
            Err(Error::Differs { difference, .. }) => {
                let change =
                    format!("it or its input has changed since it was written: {difference}");
                changes.add(InputChange::Changed, change);
            }
            Err(Error::Damaged { location, reason }) => {
                changes.list.push(format!("{location} is damaged ({reason})"))
            }
            other => return other,
        }
        Err(self.refusal(changes))
    }
}
