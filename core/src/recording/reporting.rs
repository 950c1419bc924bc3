//! The browser's one worker.

use std::cell::Cell;

use super::Progress;
use crate::input::Input;
use crate::workers::Workers;

/// One thread, which tells of its progress through all stages.
pub(super) struct Reporting<'a> {
    done: Cell<u64>,
    total: u64,
    progress: Progress<'a>,
}

impl<'a> Reporting<'a> {
    /// Each of `inputs` is read so many `times`.
    pub(super) fn new(inputs: &[Input], times: u64, progress: Progress<'a>) -> Self {
        let total = times * inputs.iter().map(Input::bytes).sum::<u64>();
        Self { done: Cell::new(0), total, progress }
    }
}

impl<S> Workers<S> for Reporting<'_> {
    fn advance(&self, bytes: u64) {
        self.done.update(|so_far| self.total.min(so_far + bytes));
        (self.progress)(self.done.get(), self.total);
    }
}
