//! What a host adds to a conversion: workers, and a memory that outlasts an interruption.
#![allow(async_fn_in_trait)]

use std::collections::HashSet;

use super::accumulator::Accumulator;
use crate::Result;
use crate::baseline::Focus;
use crate::io::{Sink, Source};
use crate::plan::{Job, Plan, Task};
use crate::workers::OneThread;

/// Tasks of one kind, which can run in any order.
pub struct Round<'a, S> {
    /// Its name in progress.
    pub stage: &'static str,
    pub job: Job<'a, S>,
    pub tasks: Vec<Task>,
    /// For sampling pulse heights.
    pub focus: Option<&'a Focus>,
    /// The target in which what is learned can be kept.
    pub keeper: usize,
}

/// Runs a conversion's tasks: [`OneThread`], or the command line's threads or cluster.
pub trait Executor<S> {
    /// Stops at a failure, and returns that of the earliest task. When it returns, nothing is
    /// running and all that was written is durable.
    async fn run<T: Accumulator>(&self, round: Round<'_, S>, accumulator: &mut T) -> Result<()>;

    /// What an interrupted run has kept in `target` under the same `plan`.
    fn recall<T: Accumulator>(&self, _target: usize, _plan: &Plan) -> Result<T> {
        Ok(T::default())
    }

    /// Is told that the plan of `target` has changed. Returns the keys that need no writing.
    async fn replan(&self, _target: usize, _old: &Plan, _new: &Plan) -> Result<HashSet<String>> {
        Ok(HashSet::new())
    }
}

impl<S: Source + Sink> Executor<S> for OneThread {
    async fn run<T: Accumulator>(&self, round: Round<'_, S>, accumulator: &mut T) -> Result<()> {
        for task in &round.tasks {
            accumulator.learn(round.job.carry_out(task, round.focus).await?);
        }
        Ok(())
    }
}
