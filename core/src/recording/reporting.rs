//! The browser's one worker.

use std::cell::Cell;

use super::Progress;
use crate::Result;
use crate::input::Input;
use crate::io::Source;
use crate::transients::Searchers;
use crate::workers::{OneThread, Stage, Workers};

/// One thread, which tells of its progress through all stages.
pub(super) struct Reporting<'a> {
    done: Cell<u64>,
    total: u64,
    progress: Progress<'a>,
}

impl<'a> Reporting<'a> {
    /// Each of `inputs` is read so many `times`.
    pub(super) fn new(inputs: &[Input], times: u64, progress: Progress<'a>) -> Self {
        let total = times * inputs.iter().map(|input| input.stage("").bytes).sum::<u64>();
        Self { done: Cell::new(0), total, progress }
    }
}

impl<S: Source> Searchers<S> for Reporting<'_> {
    fn workers(&self) -> &impl Workers<S> {
        self
    }
}

impl<S> Workers<S> for Reporting<'_> {
    async fn in_order<Part: Send, Done: Send>(
        &self,
        source: &S,
        stage: Stage,
        parts: Vec<Part>,
        work: impl AsyncFn(&S, Part) -> Result<Done> + Sync,
        mut merge: impl AsyncFnMut(Done) -> Result<()>,
    ) -> Result<()> {
        let bytes = stage.bytes / parts.len().max(1) as u64;
        let report = async |done| {
            self.done.update(|so_far| self.total.min(so_far + bytes));
            (self.progress)(self.done.get(), self.total);
            merge(done).await
        };
        OneThread.in_order(source, stage, parts, work, report).await
    }
}
