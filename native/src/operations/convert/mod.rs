//! Making stores: from a run's PFF, or L1 from an L0 store.
//!
//! Everything is decided first, and only then are the streams written, side by side.

mod decide;
mod existing;
mod held_store;
mod report;
mod stream_input;
mod write;

use std::time::Instant;

use futures::executor::block_on;
use pano_core::store::{Layout, Level, RunName, Settings, Store};
use pano_core::stream::StreamFiles;
use pano_core::{Error, run_configs};

pub use decide::Policy;
use decide::{Action, StreamDecision};
use report::{Report, StreamReport};
use write::StreamWriter;

use crate::catalog::{Run, Selection, manifest};
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::pipeline::{Dask, Pipeline, side_by_side};
use crate::settings::Config;
use crate::storage::{Dir, Location, make_writable};
use crate::terminal::{self, ReportFormat, stream_table};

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
    /// Failures that belong to no one stream.
    errors: Vec<String>,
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
        let started = Instant::now();
        let (outputs, errors) = Default::default();
        Self { pipeline, config, policy, mode, format, started, outputs, errors }
    }

    /// Converts a run into a directory for each level. `layout` is that of L0.
    pub fn of_run(
        mut self,
        location: &Location,
        selection: &Selection,
        levels: &[(Level, &Location)],
        layout: Layout,
    ) -> Result<()> {
        let input = self.pipeline.storage.open(location)?;
        let mut run = Run::open(&input)?;
        run.select(selection, &self.pipeline.console)?;
        for (_, location) in levels {
            self.open_output(location)?;
        }
        let levels: Vec<_> = levels.iter().map(|(level, _)| *level).collect();
        let streams = self.decide_run(&run, &levels, layout)?;
        self.errors.extend(run.listing.unusable.iter().map(ToString::to_string));
        self.carry_out(&run.dir, streams)
    }

    /// Makes the store `l1` from the store `l0`.
    pub fn of_store(mut self, l0: &Location, l1: &Location) -> Result<()> {
        let input = self.pipeline.storage.open(l0)?;
        let store = open_l0(&input)?;
        if l1.is_within(l0) || l0.is_within(l1) {
            return Err(Failure::WrongCall(format!(
                "{l0} is the input, so L1 cannot be written in it or around it; choose another place"
            )));
        }
        let (parent, name) = l1.split();
        let output = self.open_output(&parent)?.child(&name);
        let settings = self.config.store(Level::L1, store.product);
        let stream = PendingStream {
            run: RunName::of_store(&name),
            report: StreamReport::new(store.product, store.module),
            decision: StreamDecision::of_store(&input, store, output, settings, self.policy),
        };
        self.carry_out(&input, vec![stream])
    }

    fn open_output(&mut self, location: &Location) -> Result<&Dir> {
        Ok(self.outputs.push_mut(self.pipeline.storage.open_output(location)?))
    }

    fn streams_at_once(&self) -> usize {
        let wanted =
            if self.config.cluster.is_some() { usize::MAX } else { self.config.tuning.workers };
        wanted.min(MOST_STREAMS_AT_ONCE)
    }

    fn decide_run(
        &self,
        run: &Run,
        levels: &[Level],
        l0_layout: Layout,
    ) -> Result<Vec<PendingStream>> {
        let console = &self.pipeline.console;
        let (configs, warnings) = block_on(run_configs::read(&run.dir, &run.files))?;
        warnings.iter().for_each(|warning| console.warn(warning));
        let decide = |listed: &StreamFiles| {
            let store = |(&level, dir): (&Level, &Dir)| {
                let layout = if level == Level::L0 { l0_layout } else { Layout::Nested };
                let name = run.name.store(listed.product, listed.module, level, layout);
                (dir.child(&name), Settings { layout, ..self.config.store(level, listed.product) })
            };
            let stores = levels.iter().zip(&self.outputs).map(store).collect();
            PendingStream {
                run: Some(run.name.clone()),
                report: StreamReport::new(listed.product, Some(listed.module)),
                decision: StreamDecision::of_pff(&run.dir, listed, &configs, stores, self.policy),
            }
        };
        let streams = side_by_side(self.streams_at_once(), run.listing.streams.iter(), decide);
        let indexes: Vec<_> =
            streams.iter().filter_map(|stream| stream.decision.as_ref().ok()?.index()).collect();
        if !console.is_quiet() && !indexes.is_empty() {
            let spans = indexes.iter().map(|index| block_on(index.time_span(&run.dir)).ok()?);
            console.note(&format!("{}\n", stream_table(indexes.iter().copied().zip(spans))));
        }
        Ok(streams)
    }

    fn carry_out(mut self, input: &Dir, streams: Vec<PendingStream>) -> Result<()> {
        interrupt::check()?;
        let decisions = || streams.iter().flat_map(|stream| &stream.decision);
        let has_stores = decisions().any(|decision| !decision.stores.is_empty());
        let is_wrong_call = self.errors.is_empty()
            && streams.iter().all(|stream| matches!(stream.decision, Err(Failure::WrongCall(_))));
        if !self.policy.dry_run && decisions().any(StreamDecision::has_work) {
            self.prepare_to_write(input)?;
        }
        let reports = side_by_side(self.streams_at_once(), streams.into_iter(), |stream| {
            self.convert_and_report(stream)
        });
        self.pipeline.cluster = None;
        if interrupt::check().is_err() {
            let reason = "interrupted; run the same command again to finish";
            return Err(Failure::Failed(reason.to_owned()));
        }
        let has_failed = !self.errors.is_empty() || reports.iter().any(|r| r.error.is_some());
        if !has_stores && !has_failed {
            let location = input.location();
            self.errors.push(format!("{location} has no whole frame, so nothing is stored"));
        }
        self.print_report(reports, has_stores);
        if has_stores && !has_failed {
            return Ok(());
        }
        Err(Failure::Reported(if is_wrong_call { 2 } else { 1 }))
    }

    fn prepare_to_write(&mut self, input: &Dir) -> Result<()> {
        make_writable(self.outputs.iter().map(Dir::location))?;
        if let Some(cluster) = &self.config.cluster {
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
        let (console, label) = (&self.pipeline.console, report.label());
        report.warnings.iter().for_each(|text| console.warn(&format!("{label}: {text}")));
        if let Some(error) = report.error.as_ref().filter(|_| interrupt::check().is_ok()) {
            console.error(&format!("{label}: {error}"));
        }
        report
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
        self.outputs.iter().try_for_each(|dir| manifest::refresh(dir, run))
    }

    fn print_report(self, streams: Vec<StreamReport>, has_stores: bool) {
        self.errors.iter().for_each(|error| self.pipeline.console.error(error));
        let seconds = self.started.elapsed().as_secs_f64();
        let report = Report { dry_run: self.policy.dry_run, seconds, streams, errors: self.errors };
        match (self.mode, self.format) {
            (Mode::Write, ReportFormat::Json) => terminal::print_json(&report),
            (Mode::Write, ReportFormat::Text) if has_stores => report.print(),
            _ => {}
        }
    }
}

fn open_l0(input: &Dir) -> Result<Store> {
    let wrong = |reason: &str| Err(Failure::WrongCall(format!("{} {reason}", input.location())));
    match block_on(Store::open(input)) {
        Err(Error::Unfinished { .. }) if matches!(input.entries(), Err(Error::Missing { .. })) => {
            wrong("does not exist; give an L0 store")
        }
        Err(error @ Error::Unfinished { .. }) => Err(Failure::WrongCall(error.to_string())),
        Ok(store) if store.level == Level::L1 => {
            wrong("is an L1 store, with its baseline already subtracted; give the L0 store")
        }
        Ok(store) if store.frames == 0 => wrong("has no frames"),
        other => Ok(other?),
    }
}
