//! All that `convert`, `baseline` and `plan` print. `process` takes the same values for its mail.

use pollster::block_on;

use super::report::Converted;
use super::{Converting, Mode, Pending};
use crate::catalog::Run;
use crate::failure::{Failure, Result, stop_if_interrupted};
use crate::interrupt;
use crate::storage::Location;
use crate::terminal::{self, ReportFormat, one_line, stream_table};

impl Converting<'_> {
    /// Tells what is about to be converted.
    pub(super) fn announce(&self, run: &Run, streams: &[Pending], warnings: &[String]) {
        let console = &self.context.pipeline.console;
        if self.names_runs {
            console.note(&format!("\nrun {}", one_line(run.title())));
        }
        warnings.iter().for_each(|warning| console.warn(&format!("{}{warning}", self.about(run))));
        if console.is_quiet() {
            return;
        }
        let mut rows = Vec::new();
        for decision in streams.iter().flat_map(|stream| &stream.decision) {
            if let Some(index) = decision.input.stream().filter(|_| !decision.stores.is_empty()) {
                rows.push((
                    index,
                    block_on(index.first_and_last(&decision.source)).unwrap_or_default(),
                ));
            }
        }
        if !rows.is_empty() {
            console.note(&format!("{}\n", stream_table(rows.into_iter())));
        }
    }

    /// Tells of one run: its verdict, its findings by their weight, what was done, and failures last.
    pub(super) fn tell(&mut self, run: Option<&Run>, converted: Converted) -> Result<()> {
        let about = run.map(|run| self.about(run)).unwrap_or_default();
        let (console, findings) =
            (&self.context.pipeline.console, converted.findings().in_run(&about));
        let is_printed = (self.mode, self.context.format) == (Mode::Write, ReportFormat::Text)
            && converted.streams.iter().any(|stream| !stream.stores.is_empty())
            && interrupt::check().is_ok();
        converted.warnings.iter().for_each(|warning| console.warn(warning));
        if is_printed {
            run.filter(|_| self.names_runs)
                .map(Run::title)
                .into_iter()
                .for_each(terminal::print_run_title);
            converted.verdict.iter().for_each(terminal::print_verdict);
        }
        findings.warn(console);
        if is_printed {
            findings.print_notes();
            converted.print(self.report.dry_run);
        }
        stop_if_interrupted()?;
        converted.stream_errors().for_each(|error| console.error(&format!("{about}{error}")));
        self.report.add(run, converted);
        Ok(())
    }

    pub(super) fn finish(mut self, input: &Location) -> Result<()> {
        self.context.pipeline.cluster = None;
        let (only_news, report) = (self.only_news(), &mut self.report);
        let has_stores = report.streams.iter().any(|stream| !stream.stores.is_empty());
        let failed_streams = report.streams.iter().filter(|stream| stream.error.is_some()).count();
        if !has_stores && failed_streams == 0 && report.errors.is_empty() && !only_news {
            report.errors.push(format!("{input} has no whole frame, so nothing is stored"));
        }
        report.errors.iter().for_each(|error| self.context.pipeline.console.error(error));
        report.seconds = self.started.elapsed().as_secs_f64();
        if (self.mode, self.context.format) == (Mode::Write, ReportFormat::Json) {
            terminal::print_json(report);
        }
        if failed_streams == 0 && report.errors.is_empty() {
            return Ok(());
        }
        let are_refused = report.streams.iter().all(|stream| stream.is_refused);
        Err(Failure::Reported(if report.errors.is_empty() && are_refused { 2 } else { 1 }))
    }
}
