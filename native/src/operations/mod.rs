//! What each command does, once its arguments are read.

pub mod convert;
pub mod demo;
pub mod events;
pub mod export;
pub mod inspect;
pub mod verify;
pub mod view;

use crate::catalog::Selection;
use crate::lifecycle::Policy;
use crate::pipeline::Pipeline;
use crate::settings::Config;
use crate::terminal::ReportFormat;

/// What the commands that work on runs all take.
pub struct Call {
    pub pipeline: Pipeline,
    pub config: Config,
    pub selection: Selection,
    pub policy: Policy,
    pub format: ReportFormat,
}

impl Call {
    /// With `--complete-only` the command is run again and again, as runs arrive.
    pub fn on(self, selection: Selection, strict: bool) -> Self {
        let policy = Policy { strict, follows_growth: selection.complete_only, ..self.policy };
        Self { selection, policy, ..self }
    }
}
