//! Making stores: from a run's PFF, or L1 from an L0 store.
//!
//! Run by run, everything is decided first, and only then are the streams written, side by side.

mod decide;
mod existing;
mod held_store;
mod housekeeping;
mod report;
mod sources;
mod stream_input;
mod up_to_date;
mod write;

use std::time::Instant;

use pano_core::quality::Finding;
use pano_core::store::RunName;

use decide::StreamDecision;
pub use decide::{Action, Policy};
use report::{Report, StreamReport};
use write::StreamWriter;

use crate::catalog::{Run, manifest};
use crate::failure::{Failure, Result};
use crate::interrupt;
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
pub struct Conversion {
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
    /// The run whose manifests list its stores.
    run: Option<RunName>,
    report: StreamReport,
    decision: Result<StreamDecision>,
}

impl Conversion {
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
        let run = run.filter(|_| has_stores && self.mode == Mode::Write);
        let of_housekeeping =
            run.map(|run| self.convert_housekeeping(run)).transpose()?.unwrap_or_default();
        let reports = side_by_side(self.streams_at_once(), streams.into_iter(), |stream| {
            self.convert_and_report(stream)
        });
        self.warn_and_complain(&reports, &of_housekeeping);
        self.report.streams.extend(reports);
        interrupt::check().map_err(|_| {
            Failure::Failed("interrupted; run the same command again to finish".to_owned())
        })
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
        let PendingStream { run, mut report, decision } = stream;
        let started = Instant::now();
        let result =
            decision.and_then(|decision| self.convert(&decision, run.as_ref(), &mut report));
        report.seconds = started.elapsed().as_secs_f64();
        report.error = result.err().map(|failure| failure.to_string());
        report
    }

    /// Says what went wrong in one run: findings by their weight, and failures last.
    fn warn_and_complain(&self, streams: &[StreamReport], of_housekeeping: &[Finding]) {
        let run =
            streams.first().and_then(|stream| stream.run.as_ref()).filter(|_| self.names_runs);
        let about = |label: &str| run.map_or(label.to_owned(), |run| format!("{run}: {label}"));
        let (console, mut findings) = (&self.pipeline.console, RankedFindings::default());
        streams.iter().for_each(|stream| findings.add(&about(&stream.label()), &stream.findings));
        findings.add(&about("housekeeping"), of_housekeeping);
        findings.warn(console);
        for stream in streams {
            let is_finding =
                |text: &&String| stream.findings.iter().any(|finding| finding.text == **text);
            let label = about(&stream.label());
            stream
                .warnings
                .iter()
                .filter(|text| !is_finding(text))
                .for_each(|text| console.warn(&format!("{label}: {text}")));
            if let Some(error) = stream.error.as_ref().filter(|_| interrupt::check().is_ok()) {
                console.error(&format!("{label}: {error}"));
            }
        }
    }

    fn convert(
        &self,
        decision: &StreamDecision,
        run: Option<&RunName>,
        report: &mut StreamReport,
    ) -> Result<()> {
        report.describe_decision(decision);
        if self.policy.dry_run || decision.stores.is_empty() {
            return Ok(());
        }
        let mut finished = Vec::new();
        for store in decision.stores.iter().filter(|store| store.action == Action::Keep) {
            finished.extend(store.existing.keep(&store.dir, &self.pipeline.console)?);
        }
        if decision.has_work() {
            let writer = StreamWriter::start(decision, &self.pipeline, self.policy)?;
            if decision.stores.iter().any(|store| store.action == Action::Replace) {
                self.refresh_manifests(run)?;
            }
            if self.mode == Mode::PrintTasks {
                writer.worker_orders()?.iter().for_each(|line| terminal::print_json_text(line));
                return Ok(());
            }
            finished.extend(writer.finish()?);
        }
        report.describe_finished(finished);
        Ok(self.refresh_manifests(run)?)
    }

    fn refresh_manifests(&self, run: Option<&RunName>) -> pano_core::Result<()> {
        let Some(run) = run else { return Ok(()) };
        let mut outputs: Vec<_> = self.outputs.iter().collect();
        outputs.dedup_by_key(|dir| dir.location());
        let refresh = |dir| manifest::refresh(dir, run);
        side_by_side(outputs.len(), outputs.into_iter(), refresh).into_iter().collect()
    }
}

impl PendingStream {
    fn has_news(&self) -> bool {
        self.decision.as_ref().map_or(true, StreamDecision::has_work)
    }
}
