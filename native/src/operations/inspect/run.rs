//! Reading a run's streams and housekeeping.

use pano_core::pff::{Housekeeping, read_housekeeping};
use pano_core::quality::{Damage, Finding, GoodTimeSettings, warnings};
use pano_core::run::Scan;
use pano_core::sky::LogEntry;
use pano_core::stream::{Stream, StreamFiles};
use pano_core::time::TimeSpan;
use pano_core::verdict::Verdict;
use pano_core::{Error, Input};
use pollster::block_on;
use serde::Serialize;

use crate::catalog::Run;
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::parallel::parallel_map;
use crate::pipeline::Pipeline;
use crate::storage::Dir;

#[derive(Default)]
pub(super) struct RunFacts {
    /// With `--scan`.
    pub verdict: Option<Verdict>,
    pub streams: Vec<StreamFacts>,
    pub housekeeping: Vec<HousekeepingFile>,
    pub failures: Vec<Failure>,
}

pub(super) struct StreamFacts {
    pub stream: Stream,
    pub span: Option<TimeSpan>,
    /// With `--scan`.
    pub scan: Option<Scan>,
}

#[derive(Serialize)]
pub(super) struct HousekeepingFile {
    run: String,
    pub name: String,
    pub size: u64,
    /// With `--scan`.
    pub records: Option<Housekeeping>,
    findings: Vec<Finding>,
}

impl RunFacts {
    /// It reads every frame if it is given the `settings` of a verdict.
    pub(super) fn read(
        pipeline: &Pipeline,
        run: &Run,
        settings: Option<&(GoodTimeSettings, Vec<LogEntry>)>,
    ) -> Result<Self> {
        let (mut facts, mut empty, scan) = (Self::default(), Vec::new(), settings.is_some());
        let read = |listed| StreamFacts::read(pipeline, run.dir_of(listed), listed, scan);
        let results =
            parallel_map(pipeline.storage.tuning.workers, run.listing.streams.iter(), read);
        for (listed, result) in run.listing.streams.iter().zip(results) {
            if matches!(result, Err(Failure::Core(Error::BadPff { .. }))) {
                empty.push(listed);
            }
            facts.streams.extend(result.map_err(|failure| facts.failures.push(failure)));
        }
        let night = settings.and_then(|(factors, log)| {
            let read = block_on(run.assessment(&run.dir, *factors));
            Some(read.map_err(|error| facts.failures.push(error.into())).ok()?.with_log(log))
        });
        match housekeeping_files(run, scan) {
            Ok(files) => facts.housekeeping = files,
            Err(failure) => facts.failures.push(failure),
        }
        if let Some(mut night) = night {
            if let Some(first) = facts.housekeeping.first_mut() {
                first.findings = night.housekeeping_findings().to_vec();
            }
            empty.iter().for_each(|listed| night.add_empty_stream(listed.product, listed.module));
            for StreamFacts { stream, scan, .. } in &facts.streams {
                scan.iter().for_each(|scan| night.add_scan(&Input::Pff(stream.clone()), scan));
            }
            facts.verdict = Some(night.judge());
        }
        interrupt::check()?;
        Ok(facts)
    }
}

fn housekeeping_files(run: &Run, scan: bool) -> Result<Vec<HousekeepingFile>> {
    let mut files = Vec::new();
    for (name, size) in run.listing.housekeeping.iter().cloned() {
        let records = scan.then(|| block_on(read_housekeeping(&run.dir, &name, size)));
        let (run, records) = (run.title().to_owned(), records.transpose()?);
        files.push(HousekeepingFile { run, name, size, records, findings: Vec::new() });
    }
    Ok(files)
}

impl StreamFacts {
    fn read(pipeline: &Pipeline, dir: &Dir, listed: &StreamFiles, scan: bool) -> Result<Self> {
        let (dir, mut input) = (&dir.clone(), block_on(Input::open_pff(dir, listed))?);
        let scan = scan.then(|| block_on(Scan::read(dir, &mut input, pipeline))).transpose()?;
        let span = match &scan {
            Some(scan) => scan.health.tally.span,
            None => block_on(input.time_span(dir, pipeline))?,
        };
        let stream =
            input.stream().cloned().ok_or(Failure::Failed("a store has no files".into()))?;
        Ok(Self { stream, span, scan })
    }

    pub(super) fn is_exact(&self) -> bool {
        self.scan.is_some() || self.stream.unscanned_files().is_empty()
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let found = self.scan.as_ref().map(|scan| warnings(&scan.assessment.findings));
        found.unwrap_or_else(|| warnings(&Damage::from_stream(&self.stream).findings()))
    }
}
