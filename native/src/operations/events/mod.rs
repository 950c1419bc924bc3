//! Finding the events of each run, and writing their store and table.

mod existing;
pub mod report;
mod sources;
mod write;

use std::time::Instant;

use pano_core::events::{
    Clock, Coincidences, EventIndex, EventSettings, StreamSummary, Summary, Triggers,
};
use pano_core::store::{Store, StoreKind};

use super::convert::{Action, Policy};
use crate::catalog::{Selection, check_is_no_store, manifest};
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::pipeline::{FrameSource, Pipeline};
use crate::storage::{Dir, Location, make_writable};
use crate::terminal::{self, ReportFormat, label};
use existing::Existing;
use report::{Report, RunReport};
use sources::{RunSource, Sources};

/// One call of `events`.
pub struct EventSearch<'a> {
    pub pipeline: &'a Pipeline,
    pub settings: EventSettings,
    pub policy: Policy,
}

/// Where one run's results go.
struct Outputs {
    dir: Dir,
    store: Dir,
    /// Its key in `dir`.
    table: String,
}

/// A stream after the first pass.
struct IndexedStream<'a> {
    source: FrameSource<'a>,
    index: EventIndex,
}

impl EventSearch<'_> {
    pub fn run(
        &self,
        source: &Location,
        selection: &Selection,
        out: &Location,
        format: ReportFormat,
    ) -> Result<()> {
        let (started, Pipeline { storage, console, .. }) = (Instant::now(), self.pipeline);
        let Sources { runs, warnings, errors } =
            Sources::at(&storage.open(source)?, selection, console)?;
        let out = storage.open_output(out)?;
        check_is_no_store(&out)?;
        warnings.iter().for_each(|warning| console.warn(warning));
        errors.iter().for_each(|error| console.error(error));
        let mut exit_code = u8::from(!errors.is_empty());
        let mut reports = Vec::new();
        for run in &runs {
            let name = run.name.text();
            let (store, table) = (
                out.child(&run.name.path(StoreKind::Events)),
                run.name.table(StoreKind::Events).unwrap_or_default(),
            );
            let outputs = Outputs { dir: out.clone(), store, table };
            let mut report = RunReport::new(name, &outputs);
            let result = self.search(run, &outputs, &mut report);
            interrupt::check().map_err(|_| {
                Failure::Failed("interrupted; run the same command again".to_owned())
            })?;
            let about = |text: &str| {
                if runs.len() > 1 { format!("{name}: {text}") } else { text.to_owned() }
            };
            report.warnings.iter().for_each(|warning| console.warn(&about(warning)));
            if let Err(failure) = result {
                exit_code = if runs.len() > 1 { 1 } else { failure.exit_code() };
                console.error(&about(report.error.insert(failure.to_string())));
            } else if format == ReportFormat::Text {
                report.print(self.policy.dry_run);
            }
            reports.push(report);
        }
        if format == ReportFormat::Json {
            let (dry_run, seconds) = (self.policy.dry_run, started.elapsed().as_secs_f64());
            terminal::print_json(&Report { dry_run, seconds, runs: reports, warnings, errors });
        }
        if exit_code == 0 { Ok(()) } else { Err(Failure::Reported(exit_code)) }
    }

    fn search(&self, run: &RunSource<'_>, outputs: &Outputs, report: &mut RunReport) -> Result<()> {
        let sources = run.streams.clone()?;
        let existing = Existing::at(outputs)?;
        let action = existing.action(outputs, &self.settings, self.policy)?;
        report.action = Some(action);
        if self.policy.dry_run && action != Action::Keep {
            return Ok(());
        }
        if action != Action::Keep {
            make_writable([outputs.dir.location()])?;
        }
        let streams = sources.into_iter().map(|source| self.index(source, &mut report.warnings));
        let streams = streams.collect::<Result<Vec<_>>>()?;
        let summaries: Vec<_> =
            streams.iter().map(|stream| StreamSummary::new(&stream.index)).collect();
        let summary = match existing.summary().filter(|_| action == Action::Keep) {
            Some(summary) => {
                existing::check_same_input(outputs, summary, &summaries)?;
                existing::check_chunks(outputs, self.pipeline)?;
                summary.clone()
            }
            None => {
                let indexes: Vec<_> = streams.iter().map(|stream| &stream.index).collect();
                let found = Coincidences::find(&indexes, &self.settings);
                check_clock_is_known(&streams, &found)?;
                let mut summary = Summary {
                    pano_events_format: StoreKind::Events.format(),
                    run: run.name.text().to_owned(),
                    settings: self.settings,
                    streams: summaries,
                    coincidences: found.summary.clone(),
                    table_bytes: 0,
                };
                let writer = write::Writer::start(self.pipeline, outputs, &existing, &run.name)?;
                report.warnings.extend(writer.finish(&streams, &found, &mut summary)?);
                summary
            }
        };
        report.describe(summary);
        if !self.policy.dry_run {
            existing.tidy_up(outputs, action, &self.pipeline.console)?;
            manifest::refresh(&outputs.dir, &run.name)?;
        }
        Ok(())
    }

    fn index<'a>(
        &self,
        mut source: FrameSource<'a>,
        warnings: &mut Vec<String>,
    ) -> Result<IndexedStream<'a>> {
        let triggers =
            self.pipeline.every_frame(&mut source, "reading", Triggers::of, Triggers::join)?;
        let damage = source.input.damage();
        self.policy.check(&damage)?;
        let (product, module) = (source.input.product(), source.input.module());
        let index = EventIndex::new(product, module.unwrap_or_default(), triggers, &self.settings)?;
        let mut its_warnings = damage.warnings();
        its_warnings.extend(source.input.store().map(Store::warnings).unwrap_or_default());
        if let untimed @ 1.. = index.frames_without_time() {
            its_warnings.push(format!("{untimed} frames have no time, and are left out"));
        }
        warnings
            .extend(its_warnings.iter().map(|text| format!("{}: {text}", label(product, module))));
        Ok(IndexedStream { source, index })
    }
}

fn check_clock_is_known(streams: &[IndexedStream<'_>], found: &Coincidences) -> Result<()> {
    let needs_headers = found.summary.clock == Clock::Host && found.streams.len() > 1;
    let lacks_them =
        |source: &&FrameSource<'_>| source.input.store().is_some_and(|store| !store.has_headers());
    match found.streams.iter().map(|&at| &streams[at].source).find(lacks_them) {
        Some(source) if needs_headers => Err(Failure::Failed(format!(
            "{} has no headers, which hold the host's clock; give the whole store, or pass --clock board",
            source.dir.location()
        ))),
        _ => Ok(()),
    }
}
