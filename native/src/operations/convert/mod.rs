//! Making stores: from a run's PFF, or L1 from an L0 store.
//!
//! Run by run, everything is decided first, and only then are the streams written, side by side.

mod changes;
mod decide;
mod housekeeping;
mod report;
mod sources;
mod stream_input;

mod write;

use std::time::Instant;

use pano_core::quality::Finding;

use decide::StreamDecision;

use report::{FinishedStore, Report, StreamReport};
use write::StreamWriter;

use crate::catalog::Run;
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::lifecycle::{Action, Policy};
use crate::pipeline::{Dask, Pipeline, side_by_side};
use crate::settings::Config;
use crate::storage::{Dir, Location, make_writable};
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, ReportFormat};

/// More streams at once would only hold more indexes and samples in memory.
const MOST_STREAMS_AT_ONCE: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Write,
    /// Goes as far as the baseline, and prints the remaining tasks for others to run.
    PrintTasks,
}

/// One call of `convert`, `baseline` or `plan`.
pub struct Converting {
    pipeline: Pipeline,
    config: Config,
    policy: Policy,
    mode: Mode,
    format: ReportFormat,
    started: Instant,
    /// The directories that the stores go into.
    outputs: Vec<Dir>,
    /// Whether runs with nothing new pass without a word.
    only_news: bool,
    /// Whether messages must say which run they are about.
    names_runs: bool,
    /// Streams that failed because of the call, before anything was written.
    refused_streams: usize,
    report: Report,
}

/// A stream between deciding and writing.
struct PendingStream {
    report: StreamReport,
    decision: Result<StreamDecision>,
}

impl Converting {
    pub fn new(
        pipeline: Pipeline,
        config: Config,
        policy: Policy,
        mode: Mode,
        format: ReportFormat,
    ) -> Self {
        Self {
            pipeline,
            config,
            policy,
            mode,
            format,
            started: Instant::now(),
            outputs: Vec::new(),
            only_news: false,
            names_runs: false,
            refused_streams: 0,
            report: Report { dry_run: policy.dry_run, ..Report::default() },
        }
    }

    fn streams_at_once(&self) -> usize {
        let wanted =
            if self.config.cluster.is_some() { usize::MAX } else { self.config.tuning.workers };
        wanted.min(MOST_STREAMS_AT_ONCE)
    }

    /// Fails only if no other run could be converted either.
    fn carry_out(
        &mut self,
        input: &Dir,
        run: Option<&Run>,
        streams: Vec<PendingStream>,
    ) -> Result<()> {
        interrupt::check()?;
        let is_refused =
            |stream: &&PendingStream| matches!(stream.decision, Err(Failure::WrongCall(_)));
        self.refused_streams += streams.iter().filter(is_refused).count();
        let mut decisions = streams.iter().flat_map(|stream| &stream.decision);
        if !self.policy.dry_run && decisions.any(StreamDecision::has_work) {
            self.prepare_to_write(input)?;
        }
        // It goes first, so that a run whose streams are all finished has it too.
        let has_stores =
            streams.iter().flat_map(|stream| &stream.decision).any(|d| !d.stores.is_empty());
        let is_settled =
            streams.is_empty() && run.is_some_and(|run| !run.listing.streams.is_empty());
        let of_housekeeping =
            match run.filter(|_| (has_stores || is_settled) && self.mode == Mode::Write) {
                Some(run) => self.convert_housekeeping(run, is_settled)?,
                None => Vec::new(),
            };
        let reports = side_by_side(self.streams_at_once(), streams.into_iter(), |stream| {
            self.convert_and_report(stream)
        });
        self.warn_and_complain(run, &reports, &of_housekeeping);
        self.report.streams.extend(reports);
        interrupt::check().map_err(|_| {
            Failure::Failed("interrupted; run the same command again to finish".to_owned())
        })
    }

    /// Stores it in each output, and returns its findings. No fault of it stops the streams.
    /// Of a run that `is_settled` only news is reported.
    fn convert_housekeeping(&mut self, run: &Run, is_settled: bool) -> Result<Vec<Finding>> {
        let (mut outputs, mut findings) = (self.outputs.clone(), Vec::new());
        outputs.dedup_by_key(|dir| dir.location().absolute());
        let console = &self.pipeline.console;
        for parent in outputs.iter().filter(|_| !run.listing.housekeeping.is_empty()) {
            match housekeeping::convert(run, parent, self.policy, !self.only_news, console) {
                Ok(report) if is_settled && report.action.is_none_or(|it| it == Action::Keep) => {}
                Ok(report) => {
                    findings.clone_from(&report.findings);
                    self.report.housekeeping.extend(report.action.is_some().then_some(report));
                }
                Err(failure) => {
                    interrupt::check()?;
                    console.warn(
                        self.report
                            .warnings
                            .push_mut(format!("housekeeping is left out: {failure}")),
                    );
                }
            }
        }
        Ok(findings)
    }

    fn finish(mut self, input: &Location) -> Result<()> {
        self.pipeline.cluster = None;
        let report = &mut self.report;
        let has_stores = report.streams.iter().any(|stream| !stream.stores.is_empty());
        let failed_streams = report.streams.iter().filter(|stream| stream.error.is_some()).count();
        if !has_stores && failed_streams == 0 && report.errors.is_empty() && !self.only_news {
            report.errors.push(format!("{input} has no whole frame, so nothing is stored"));
        }
        report.errors.iter().for_each(|error| self.pipeline.console.error(error));
        report.seconds = self.started.elapsed().as_secs_f64();
        match (self.mode, self.format) {
            (Mode::Write, ReportFormat::Json) => terminal::print_json(report),
            (Mode::Write, ReportFormat::Text) if has_stores => report.print(self.names_runs),
            _ => {}
        }
        if failed_streams == 0 && report.errors.is_empty() {
            return Ok(());
        }
        let is_wrong_call =
            report.errors.is_empty() && self.refused_streams == report.streams.len();
        Err(Failure::Reported(if is_wrong_call { 2 } else { 1 }))
    }

    fn prepare_to_write(&mut self, input: &Dir) -> Result<()> {
        make_writable(self.outputs.iter().map(Dir::location))?;
        if let (Some(cluster), None) = (&self.config.cluster, &self.pipeline.cluster) {
            let dask = Dask::start(cluster, &self.pipeline.storage, input, &self.outputs)?;
            let threads = dask.threads();
            self.pipeline.console.note(&format!("running on a Dask cluster of {threads} threads"));
            self.pipeline.cluster = Some(dask);
        }
        Ok(())
    }

    fn convert_and_report(&self, stream: PendingStream) -> StreamReport {
        let PendingStream { mut report, decision } = stream;
        let started = Instant::now();
        let result = decision.and_then(|decision| self.convert(&decision, &mut report));
        report.seconds = started.elapsed().as_secs_f64();
        report.error = result.err().map(|failure| failure.to_string());
        report
    }

    /// Says what went wrong in one run: findings by their weight, and failures last.
    fn warn_and_complain(
        &self,
        run: Option<&Run>,
        streams: &[StreamReport],
        of_housekeeping: &[Finding],
    ) {
        let run = run.filter(|_| self.names_runs).map(Run::title);
        let about = |label: &str| run.map_or(label.to_owned(), |run| format!("{run}: {label}"));
        let (console, mut findings) = (&self.pipeline.console, RankedFindings::default());
        for stream in streams {
            findings.add(&about(&stream.label()), &stream.findings);
            findings.add(&about(&stream.label()), &stream.remarks);
        }
        findings.add(&about("housekeeping"), of_housekeeping);
        findings.warn(console);
        for stream in streams.iter().filter(|_| interrupt::check().is_ok()) {
            stream
                .error
                .iter()
                .for_each(|error| console.error(&format!("{}: {error}", about(&stream.label()))));
        }
    }

    fn convert(&self, decision: &StreamDecision, report: &mut StreamReport) -> Result<()> {
        report.describe_decision(decision);
        if self.policy.dry_run {
            return Ok(());
        }
        let mut finished = Vec::new();
        for store in decision.kept() {
            store.existing.keep(&self.pipeline.console)?;
            finished.extend(FinishedStore::kept(&store.existing));
        }
        if decision.has_work() {
            let writer = StreamWriter::new(decision, &self.pipeline, self.policy)?;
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

impl PendingStream {
    fn has_news(&self) -> bool {
        self.decision.as_ref().map_or(true, StreamDecision::has_work)
    }
}
