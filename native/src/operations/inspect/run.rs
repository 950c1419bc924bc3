//! A run's streams and housekeeping.

use pano_core::pff::{Housekeeping, read_housekeeping};
use pano_core::quality::{Damage, Finding, Quality, warnings};
use pano_core::run::Scan;
use pano_core::stream::{Stream, StreamFiles};
use pano_core::time::TimeSpan;
use pano_core::verdict::{RunAssessment, Verdict};
use pano_core::{Error, Input, time};
use pollster::block_on;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Inspection, health_lines};
use crate::catalog::{Run, RunSummary, Runs};
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::parallel::parallel_map;
use crate::settings::load_for_verdicts;
use crate::storage::Dir;
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, label, print_section, stream_table};

struct StreamFacts {
    stream: Stream,
    span: Option<TimeSpan>,
    /// With `--scan`.
    scan: Option<Scan>,
}

#[derive(Serialize)]
struct HousekeepingFile {
    run: String,
    name: String,
    size: u64,
    /// With `--scan`.
    records: Option<Housekeeping>,
    findings: Vec<Finding>,
}

impl Inspection<'_> {
    pub(super) fn inspect_runs(&self, found: &Runs) -> Result<()> {
        let console = &self.pipeline.console;
        found.announce(console);
        let (mut stream_reports, mut all_housekeeping) = (Vec::new(), Vec::new());
        let (mut errors, mut runs) = (Vec::new(), Vec::new());
        let settings = self.scan.then(|| load_for_verdicts(self.config.as_deref())).transpose()?;
        for run in &found.runs {
            let facts = |listed| self.stream_facts(run.dir_of(listed), listed);
            let workers = self.pipeline.storage.tuning.workers;
            let (mut streams, mut unreadable) = (Vec::new(), Vec::new());
            let results = parallel_map(workers, run.listing.streams.iter(), facts);
            for (listed, result) in run.listing.streams.iter().zip(results) {
                unreadable.extend(
                    matches!(result, Err(Failure::Core(Error::BadPff { .. }))).then_some(listed),
                );
                streams.extend(result.map_err(|error| errors.push(found.about(run, error))));
            }
            let night = settings.as_ref().map(|(factors, log)| {
                block_on(run.assessment(&run.dir, *factors)).map(|night| night.with_log(log))
            });
            let night = night
                .and_then(|read| read.map_err(|error| errors.push(found.about(run, error))).ok());
            let housekeeping = self
                .housekeeping(run, night.as_ref())
                .map_err(|error| errors.push(found.about(run, error)));
            let housekeeping = housekeeping.unwrap_or_default();
            let verdict = night.map(|night| judge(night, &streams, &unreadable));
            interrupt::check()?;
            if !self.as_json {
                if !found.is_the_run {
                    terminal::print_run_title(run.title());
                }
                print(verdict.as_ref(), &streams, &housekeeping);
            }
            stream_reports.extend(streams.iter().map(|facts| facts.report(run)));
            all_housekeeping.extend(housekeeping);
            runs.push(RunSummary { verdict, ..RunSummary::new(run) });
        }
        errors.extend(found.all_errors());
        let the_run = found.runs.first().filter(|_| found.is_the_run);
        self.print_json(&json!({
            "kind": if found.is_the_run { "run" } else { "runs" },
            "location": the_run.map_or(&found.location, |run| run.dir.location()).to_string(),
            "runs": runs,
            "streams": stream_reports,
            "housekeeping": all_housekeeping,
            "warnings": found.all_warnings(),
            "errors": errors,
        }));
        found.all_warnings().iter().for_each(|warning| console.warn(warning));
        self.fail_with(&errors)
    }

    fn stream_facts(&self, dir: &Dir, listed: &StreamFiles) -> Result<StreamFacts> {
        let (dir, mut input) = (&dir.clone(), block_on(Input::open_pff(dir, listed))?);
        let scan =
            self.scan.then(|| block_on(Scan::read(dir, &mut input, self.pipeline))).transpose()?;
        let span = match &scan {
            Some(scan) => scan.health.tally.span,
            None => block_on(input.time_span(dir, self.pipeline))?,
        };
        let stream =
            input.stream().cloned().ok_or(Failure::Failed("a store has no files".into()))?;
        Ok(StreamFacts { stream, span, scan })
    }

    fn housekeeping(
        &self,
        run: &Run,
        night: Option<&RunAssessment>,
    ) -> Result<Vec<HousekeepingFile>> {
        let mut files = Vec::new();
        for (name, size) in run.listing.housekeeping.iter().cloned() {
            let records = self.scan.then(|| block_on(read_housekeeping(&run.dir, &name, size)));
            let (run, records) = (run.title().to_owned(), records.transpose()?);
            files.push(HousekeepingFile { run, name, size, records, findings: Vec::new() });
        }
        if let Some((first, night)) = files.first_mut().zip(night) {
            first.findings = night.housekeeping_findings().to_vec();
        }
        Ok(files)
    }
}

fn judge(
    mut night: RunAssessment,
    streams: &[StreamFacts],
    unreadable: &[&StreamFiles],
) -> Verdict {
    unreadable.iter().for_each(|listed| night.add_empty_stream(listed.product, listed.module));
    for StreamFacts { stream, scan, .. } in streams {
        scan.iter().for_each(|scan| night.add_scan(&Input::Pff(stream.clone()), scan));
    }
    night.judge()
}

fn print(verdict: Option<&Verdict>, streams: &[StreamFacts], housekeeping: &[HousekeepingFile]) {
    if let Some(verdict) = verdict {
        terminal::print_verdict(verdict);
        RankedFindings::new(verdict).print();
        terminal::print("");
    }
    if !streams.is_empty() {
        terminal::print(&stream_table(streams.iter().map(|facts| (&facts.stream, facts.span))));
    }
    let name = |facts: &StreamFacts| label(facts.stream.product, Some(facts.stream.module));
    for facts in streams {
        let lines = facts.scan.as_ref().map(|scan| health_lines(&scan.health));
        print_section(&name(facts), &lines.unwrap_or_else(|| facts.warnings()));
    }
    for file in housekeeping {
        print_section(&file.name, &file.lines());
    }
    if !streams.iter().all(StreamFacts::is_exact) {
        terminal::print(
            "\nFrame counts are from each file's two ends; --scan reads every frame, and judges the night.",
        );
    }
}

impl HousekeepingFile {
    fn lines(&self) -> Vec<String> {
        let size = terminal::size(self.size);
        let mut lines = vec![format!("housekeeping records, {size}; no images")];
        let Some(records) = &self.records else { return lines };
        if let (Some(first), Some(last)) = (&records.first_time, &records.last_time) {
            lines.push(format!("from {first} to {last}"));
        }
        for (device, count) in &records.devices {
            lines.push(format!("{device}: {count} records"));
        }
        if records.unreadable_bytes > 0 {
            lines.push(format!("{} bytes are not records", records.unreadable_bytes));
        }
        lines
    }
}

impl StreamFacts {
    fn is_exact(&self) -> bool {
        self.scan.is_some() || self.stream.unscanned_files().is_empty()
    }

    fn warnings(&self) -> Vec<String> {
        let found = self.scan.as_ref().map(|scan| warnings(&scan.assessment.findings));
        found.unwrap_or_else(|| warnings(&Damage::from_stream(&self.stream).findings()))
    }

    fn report(&self, run: &Run) -> Value {
        let Self { stream, span, scan } = self;
        let health = scan.as_ref().map(|scan| &scan.health);
        let files = stream.files.iter();
        let files = files.map(|f| json!({"name": f.name, "size": f.size, "frames": f.frames()}));
        let damage = Damage::from_stream(stream);
        let quality = match health {
            Some(health) => json!(Quality { damage, counts: health.tally.counts.clone() }),
            None => json!(damage),
        };
        json!({
            "run": run.title(),
            "product": stream.product,
            "module": stream.module,
            "frames": stream.frames(),
            "exact": self.is_exact(),
            "bytes": stream.bytes(),
            "first_time": span.map(|span| time::iso(span.start)),
            "last_time": span.map(|span| time::iso(span.end)),
            "files": files.collect::<Vec<_>>(),
            "quality": quality,
            "scan": health,
            "findings": scan.as_ref().map(|scan| &scan.assessment.findings),
            "warnings": self.warnings(),
        })
    }
}
