//! Making stores: from a run's PFF, or from L0 stores.
//!
//! Run by run, everything is decided first, and only then are the streams written, side by side.

mod amend;
mod changes;
mod decide;
mod from_deleted;
mod from_runs;
mod from_stores;
pub mod housekeeping;
pub mod only_copy;
mod printing;
mod report;
mod stream_input;
mod verdict;
mod write;

use std::time::Instant;

use pano_core::Error;
use pano_core::quality::Finding;

use decide::{StoreDecision, StreamDecision};
pub use report::{Converted, StreamReport};
use report::{FinishedStore, Report};
use write::StreamWriter;

use super::Context;
use crate::catalog::Run;
use crate::failure::{Failure, Result};
use crate::lifecycle::Action;
use crate::parallel::parallel_map;
use crate::settings::Config;
use crate::storage::{Dir, Location};
use crate::terminal::{self};
use crate::{catalog, interrupt};

/// More streams at once would only hold more indexes and samples in memory.
const MOST_STREAMS_AT_ONCE: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Write,
    /// Goes as far as the baseline, and prints the remaining tasks for others to run.
    PrintTasks,
}

/// One call of `convert`, `baseline` or `plan`, or one run of `process`.
pub struct Converting<'a> {
    context: &'a mut Context,
    mode: Mode,
    started: Instant,
    /// The directories that the stores go into.
    outputs: Vec<Dir>,
    /// Whether messages must say which run they are about.
    names_runs: bool,
    report: Report,
}

/// A stream between deciding and writing.
struct Pending {
    report: StreamReport,
    decision: Result<StreamDecision>,
}

fn stores_of(streams: &[Pending]) -> impl Iterator<Item = &StoreDecision> {
    streams.iter().flat_map(|stream| &stream.decision).flat_map(|decision| &decision.stores)
}

impl<'a> Converting<'a> {
    pub fn new(context: &'a mut Context, mode: Mode) -> Self {
        let report = Report { dry_run: context.policy.dry_run, ..Report::default() };
        Self {
            context,
            mode,
            started: Instant::now(),
            outputs: Vec::new(),
            names_runs: false,
            report,
        }
    }

    /// Whether runs with nothing new pass without a word.
    fn only_news(&self) -> bool {
        self.context.policy.only_news
    }

    /// What begins a message about `run`.
    fn about(&self, run: &Run) -> String {
        if self.names_runs { format!("{}: ", run.title()) } else { String::new() }
    }

    fn open_output(&mut self, location: &Location) -> Result<&Dir> {
        Ok(self.outputs.push_mut(self.context.pipeline.storage.open_output(location)?))
    }

    fn streams_at_once(&self) -> usize {
        let Config { cluster, tuning, .. } = &self.context.config;
        if cluster.is_some() {
            MOST_STREAMS_AT_ONCE
        } else {
            tuning.workers.min(MOST_STREAMS_AT_ONCE)
        }
    }

    /// Writes `streams` that belong to no run, or prints their tasks.
    fn write_alone(
        &mut self,
        input: &Dir,
        run: Option<&Run>,
        streams: Vec<Pending>,
    ) -> Result<Converted> {
        interrupt::check()?;
        self.prepare_outputs(input, &streams)?;
        Ok(Converted { streams: self.write_streams(run, streams), ..Converted::default() })
    }

    /// Writes a run's housekeeping and streams. It fails only if no other run could be converted either.
    fn write_and_judge(&mut self, run: &Run, streams: Vec<Pending>) -> Result<Converted> {
        interrupt::check()?;
        let was_cut_off = self.has_outdated_verdict(run)?;
        self.prepare_outputs(&run.dir, &streams)?;
        let is_stored = self.is_stored(run)?;
        let is_settled = streams.is_empty() && (is_stored || !run.listing.streams.is_empty());

        // Housekeeping goes first, so that a run whose streams are all finished has it too.
        let (mut converted, mut unstored) = (Converted::default(), None);
        if is_settled || stores_of(&streams).next().is_some() {
            unstored = self.convert_housekeeping(run, is_settled, &mut converted)?;
        }
        let has_news = !is_settled || !converted.housekeeping.is_empty();
        converted.streams = self.write_streams(Some(run), streams);

        let may_judge = !self.context.policy.dry_run && interrupt::check().is_ok();
        let has_streams = run.has_frames() || is_stored;
        if may_judge && has_streams && (has_news || was_cut_off || self.lacks_verdict(run)?) {
            match self.judge(run, &mut converted, unstored, was_cut_off) {
                Ok(verdict) => converted.verdict = has_news.then_some(verdict),
                Err(failure) => {
                    converted.errors.push(format!("{} has no verdict: {failure}", run.title()))
                }
            }
        }
        Ok(converted)
    }

    /// Makes ready the folders that are to be written. One whose stores are all kept may be read-only.
    fn prepare_outputs(&mut self, input: &Dir, streams: &[Pending]) -> Result<()> {
        let is_written = |dir: &&Dir| {
            stores_of(streams).any(|store| {
                store.action != Action::Keep
                    && store.existing.place.parent.location() == dir.location()
            })
        };
        let outputs = Vec::from_iter(self.outputs.iter().filter(is_written).cloned());
        if self.context.policy.dry_run || outputs.is_empty() {
            return Ok(());
        }
        self.context.prepare_to_write(input, &outputs)
    }

    fn write_streams(&self, run: Option<&Run>, streams: Vec<Pending>) -> Vec<StreamReport> {
        let convert = |stream| self.convert_and_report(run, stream);
        parallel_map(self.streams_at_once(), streams.into_iter(), convert)
    }

    /// Stores it in each output; or returns its findings, if it has no record to store. No fault of
    /// it stops the streams. Of a run that `is_settled` only news is reported.
    fn convert_housekeeping(
        &self,
        run: &Run,
        is_settled: bool,
        converted: &mut Converted,
    ) -> Result<Option<Vec<Finding>>> {
        let (mut outputs, mut unstored) = (self.outputs.clone(), None);
        outputs.dedup_by_key(|dir| dir.location().absolute());
        for parent in &outputs {
            match housekeeping::convert(self.context, run, parent, &outputs[0]) {
                Ok(None) => {}
                Ok(Some(report)) if report.action.is_none() => unstored = Some(report.findings),
                Ok(Some(report)) if is_settled && report.action == Some(Action::Keep) => {}
                Ok(Some(report)) => converted.housekeeping.push(report),
                Err(failure) => {
                    interrupt::check()?;
                    converted.warnings.push(format!("housekeeping is left out: {failure}"));
                }
            }
        }
        Ok(unstored)
    }

    fn convert_and_report(&self, run: Option<&Run>, stream: Pending) -> StreamReport {
        let Pending { mut report, decision } = stream;
        let started = Instant::now();
        report.is_refused = matches!(decision, Err(Failure::Usage(_)));
        let result = decision.and_then(|decision| self.convert(run, &decision, &mut report));
        report.seconds = started.elapsed().as_secs_f64();
        report.is_empty = result.as_ref().map_or_else(
            |failure| matches!(failure, Failure::Core(Error::BadPff { .. })),
            |()| report.stores.is_empty(),
        );
        report.error = result.err().map(|failure| failure.to_string());
        report
    }

    fn convert(
        &self,
        run: Option<&Run>,
        decision: &StreamDecision,
        report: &mut StreamReport,
    ) -> Result<()> {
        report.describe_decision(decision);
        if self.context.policy.dry_run {
            return Ok(());
        }
        let mut finished = Vec::new();
        let mark_verdict = |store: &StoreDecision| {
            let folder = &store.existing.place.parent;
            run.map_or(Ok(()), |run| catalog::verdict::mark_outdated(folder, &run.name))
        };
        for store in decision.kept() {
            let console = &self.context.pipeline.console;
            match store.action {
                Action::Amend => {
                    mark_verdict(store)?;
                    let configs = &store.plan.origin.run_configs;
                    amend::amend(&store.existing, configs, || Ok(None), console)?;
                }
                _ => store.existing.keep(console)?,
            }
            finished.extend(FinishedStore::kept(&store.existing));
        }
        if decision.written().next().is_some() {
            let writer = StreamWriter::new(decision, self.context);
            report.has_given_way = writer.is_err();
            let writer = writer?;
            decision.written().try_for_each(mark_verdict)?;
            if self.mode == Mode::PrintTasks {
                writer.worker_orders()?.iter().for_each(|line| terminal::print_json_text(line));
                return Ok(());
            }
            finished.extend(writer.finish()?);
        }
        report.describe_finished(finished);
        Ok(())
    }
}
