//! Carrying out the surveys of one command, side by side, and reporting on them.

use std::time::Instant;

use pano_core::quality::Tally;
use pano_core::store::RunName;
use tokio::runtime::Handle;

use super::build::Build;
use super::destination::{Found, WORK_DIR};
use super::lease::Lease;
use super::manifest;
use super::report::{Report, StoreReport, StreamReport};
use super::survey::{Action, Policy, Survey};
use crate::cli::WriteArgs;
use crate::console::{self, Console};
use crate::execute::{Dask, Executor, Rounds, Threads, side_by_side};
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::settings::Config;
use crate::storage::{Access, Dir, Location, Storage, make_writable};

/// More streams at once would only hold more indexes and samples in memory.
const MOST_STREAMS_AT_ONCE: usize = 8;

pub struct Session<'a> {
    pub console: Console,
    pub config: Config,
    pub storage: Storage,
    /// Failures that belong to no one stream.
    pub errors: Vec<String>,
    flags: &'a WriteArgs,
    policy: Policy,
    started: Instant,
}

impl<'a> Session<'a> {
    pub fn new(
        runtime: &Handle,
        access: Access,
        flags: &'a WriteArgs,
        policy: Policy,
    ) -> Result<Self> {
        let (started, console) = (Instant::now(), Console::new(flags.common.quiet));
        let config = Config::load(flags, &console)?;
        let storage = Storage::new(runtime, access, config.tuning);
        Ok(Self { console, config, storage, errors: Vec::new(), flags, policy, started })
    }

    pub fn streams_at_once(&self) -> usize {
        let wanted =
            if self.config.cluster.is_some() { usize::MAX } else { self.config.tuning.workers };
        wanted.min(MOST_STREAMS_AT_ONCE)
    }

    /// Makes the stores of `surveys`, which lie in `outputs` and belong to `run`.
    pub fn carry_out(
        mut self,
        input: &Dir,
        outputs: &[&Dir],
        run: Option<&RunName>,
        surveys: Vec<(StreamReport, Result<Survey>)>,
        only_plan: bool,
    ) -> Result<()> {
        interrupt::check()?;
        let planned =
            || surveys.iter().flat_map(|(_, survey)| survey).flat_map(|survey| &survey.outputs);
        let has_work = !self.flags.dry_run && planned().any(|output| output.action != Action::Keep);
        let has_stores = planned().next().is_some();
        let is_wrong_call =
            surveys.iter().all(|(_, survey)| matches!(survey, Err(Failure::WrongCall(_))));
        let exit_code = if is_wrong_call && self.errors.is_empty() { 2 } else { 1 };
        let mut executor: Box<dyn Executor> = Box::new(Threads::new(self.config.tuning.workers));
        if has_work {
            let paths = outputs.iter().filter_map(|dir| match dir.location() {
                Location::Disk(path) => Some(path.as_path()),
                _ => None,
            });
            make_writable(paths).map_err(Failure::WrongCall)?;
            if let Some(cluster) = &self.config.cluster {
                let dask = Dask::start(cluster, &self.storage, input, outputs)?;
                self.console
                    .note(&format!("running on a Dask cluster of {} threads", dask.threads()));
                executor = Box::new(dask);
            }
        }
        let rounds =
            Rounds { executor: &*executor, storage: &self.storage, console: &self.console };
        let refresh_manifests = || {
            let run = run.filter(|_| has_stores && !self.flags.dry_run);
            run.map_or(Ok(()), |run| outputs.iter().try_for_each(|dir| manifest::refresh(dir, run)))
        };
        let streams =
            side_by_side(self.streams_at_once(), surveys.into_iter(), |(mut report, survey)| {
                let started = Instant::now();
                let result = survey.and_then(|s| {
                    self.stream(&s, rounds, &mut report, only_plan, &refresh_manifests)
                });
                report.seconds = started.elapsed().as_secs_f64();
                report
                    .warnings
                    .iter()
                    .for_each(|text| self.console.warn(&format!("{}: {text}", report.label())));
                report.error = result.err().map(|failure| failure.to_string());
                if let Some(error) = report.error.as_ref().filter(|_| interrupt::check().is_ok()) {
                    self.console.error(&format!("{}: {error}", report.label()));
                }
                report
            });
        drop(executor);
        if interrupt::check().is_err() {
            return Err(Failure::Failed(
                "interrupted; run the same command again to finish".to_owned(),
            ));
        }
        let manifest_error = refresh_manifests().err().map(|error| error.to_string());
        if !has_stores
            && self.errors.is_empty()
            && streams.iter().all(|stream| stream.error.is_none())
        {
            self.errors
                .push(format!("{} has no whole frame, so nothing is stored", input.location()));
        }
        self.errors.extend(manifest_error);
        self.errors.iter().for_each(|error| self.console.error(error));
        let failed = !self.errors.is_empty() || streams.iter().any(|stream| stream.error.is_some());
        let seconds = self.started.elapsed().as_secs_f64();
        let report = Report { dry_run: self.flags.dry_run, seconds, streams, errors: self.errors };
        match &self.flags.common {
            _ if only_plan => {}
            flags if flags.json => console::print_json(&report),
            flags if !flags.quiet && has_stores => report.print(),
            _ => {}
        }
        if failed { Err(Failure::Reported(exit_code)) } else { Ok(()) }
    }

    fn stream(
        &self,
        survey: &Survey,
        rounds: Rounds<'_>,
        report: &mut StreamReport,
        only_plan: bool,
        refresh_manifests: &dyn Fn() -> pano_core::Result<()>,
    ) -> Result<()> {
        report.warnings.clone_from(&survey.warnings);
        let Some(first) = survey.outputs.first() else { return Ok(()) };
        report.describe(first.plan.attributes(&Tally::default()));
        for output in &survey.outputs {
            let (level, location) =
                (output.plan.settings.store_level(), output.dir.location().to_string());
            report.stores.push(StoreReport { level, location, action: output.action, bytes: None });
        }
        if self.flags.dry_run {
            return Ok(());
        }
        let mut attributes = None;
        for output in survey.outputs.iter().filter(|output| output.action == Action::Keep) {
            if let Found::Finished(found) = &output.found {
                attributes = Some((**found).clone());
            }
            // A kill may have come between the root's metadata and tidying up.
            if !output.dir.child(WORK_DIR).walk()?.is_empty() {
                let lease = Lease::take(&output.dir, &self.console)?;
                if Found::at(&output.dir)? == output.found {
                    lease.release_finished()?;
                }
            }
            output.dir.child(WORK_DIR).prune();
        }
        if survey.outputs.iter().any(|output| output.action != Action::Keep) {
            let build = Build::start(survey, rounds, self.policy)?;
            if survey.outputs.iter().any(|output| output.action == Action::Replace) {
                refresh_manifests()?;
            }
            if only_plan {
                build.orders()?.iter().for_each(|line| console::print_json_text(line));
                return Ok(());
            }
            let (plans, tally) = build.finish()?;
            refresh_manifests()?;
            for plan in plans {
                report
                    .warnings
                    .extend(plan.baseline.iter().flat_map(|b| b.warnings(report.product)));
                attributes = Some(plan.attributes(&tally));
            }
        }
        if let Some(attributes) = attributes {
            report
                .warnings
                .splice(0..0, attributes.quality.iter().flat_map(|quality| quality.warnings()));
            report.describe(attributes);
        }
        for (store, output) in report.stores.iter_mut().zip(&survey.outputs) {
            store.bytes = Some(output.dir.walk()?.iter().map(|(_, size)| size).sum());
        }
        Ok(())
    }
}
