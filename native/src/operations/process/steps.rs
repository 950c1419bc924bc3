//! The steps of one run. Each is the command of that name.

use itertools::Itertools;
use pano_core::run::StoredRun;
use pano_core::run_index::RunEntry;
use serde::Serialize;

use pollster::block_on;

use super::Folders;
use super::index::Index;
use crate::catalog::{self, Run, RunSummary};
use crate::failure::{Result, stop_if_interrupted};
use crate::lifecycle::Action;
use crate::operations::Context;
use crate::operations::convert::{Converting, Mode, StreamReport};
use crate::operations::events::report::FoundEvents;
use crate::operations::searching::{self, RunReport};
use crate::operations::transients::report::FoundTransients;
use crate::storage::Dir;
use crate::terminal::findings::RankedFindings;
use pano_core::run::Deleted;

/// What has become of one run.
#[derive(Serialize)]
pub(super) struct Processed {
    #[serde(flatten)]
    pub run: RunSummary,
    pub streams: Vec<StreamReport>,
    events: Option<RunReport<FoundEvents>>,
    transients: Option<RunReport<FoundTransients>>,
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
    #[serde(skip)]
    pub stored: Option<StoredRun<Dir>>,
    /// Whether anything was written or has failed.
    #[serde(skip)]
    pub is_news: bool,
    #[serde(skip)]
    pub is_absent: bool,
    /// The warnings of a verdict that a later step has replaced.
    #[serde(skip)]
    outdated: Vec<String>,
}

impl Processed {
    /// It fails only if no other run could be done either.
    pub fn new(
        context: &mut Context,
        run: &Run,
        folders: &Folders,
        index: Option<&mut Index>,
    ) -> Result<Self> {
        let mut processed = Self {
            run: RunSummary::new(run),
            streams: Vec::new(),
            events: None,
            transients: None,
            warnings: Vec::new(),
            errors: Vec::new(),
            stored: None,
            is_news: false,
            is_absent: run.is_absent,
            outdated: Vec::new(),
        };
        let result = folders.for_run(run).and_then(|folders| {
            context.config.writes_archives = folders.are_archives();
            // A call that forgot its settings must not make bad time good again.
            if !context.config.has_file {
                context.config.log = catalog::verdict::recorded_log(&folders.streams[0], &run.name);
            }
            let converted =
                Converting::new(context, Mode::Write).convert_one_run(run, &folders.streams)?;
            processed.is_news = converted
                .streams
                .iter()
                .any(|stream| stream.has_written() || context.policy.only_news)
                || converted.housekeeping.iter().any(|report| report.action != Some(Action::Keep));
            (processed.warnings, processed.errors) =
                (converted.all_warnings(), converted.all_errors());
            (processed.run.verdict, processed.streams) = (converted.verdict, converted.streams);
            processed.search_and_list(context, run, &folders, index)
        });
        if let Err(failure) = result {
            stop_if_interrupted()?;
            processed.errors.push(failure.to_string());
        }
        processed.gather();
        Ok(processed)
    }

    fn search_and_list(
        &mut self,
        context: &mut Context,
        run: &Run,
        folders: &Folders,
        index: Option<&mut Index>,
    ) -> Result<()> {
        // What is left of the files would give only a part of the night.
        let l0 = &folders.streams[0];
        let stores = block_on(Deleted::find(run, l0))?.map(|_| l0);
        self.events = searching::one_run(context, run, stores, &folders.events)?;
        self.transients = searching::one_run(context, run, stores, &folders.transients)?;
        self.is_news |= self.searches().any(|(_, action)| action != Action::Keep);
        if context.policy.dry_run {
            return Ok(());
        }

        self.stored = folders.stored_run(&run.name)?;
        self.compare(folders, index.as_deref())?;
        let entry = match &self.stored {
            Some(stored) => {
                self.run.verdict.get_or_insert_with(|| stored.assessment.judge());
                stored.index_entry().in_folder(folders.shown_name)
            }
            // It may have other streams than those that were asked for.
            None if context.selection.names_streams() || run.is_absent => return Ok(()),
            // A night that has left no store must not go unseen.
            None => {
                let by_its_files = block_on(run.assessment(&run.dir, context.config.good_time))?
                    .with_log(&context.config.log)
                    .judge();
                RunEntry::new(run.title(), self.run.verdict.get_or_insert(by_its_files), None, None)
            }
        };
        if let Some(index) = index {
            self.is_news |= index.record(entry)?;
        }
        Ok(())
    }

    /// Adds what the earlier nights and the run's pairs of telescopes say, and keeps that in its verdict.
    fn compare(&mut self, folders: &Folders, index: Option<&Index>) -> Result<()> {
        let Some(stored) = &mut self.stored else { return Ok(()) };
        if let Some(index) = index {
            index.compare(&stored.index_entry(), &mut stored.assessment);
        }
        let StoredRun { name, assessment, recorded, .. } = &*stored;
        if assessment.expected_streams() == recorded {
            return Ok(());
        }
        let before = self.run.verdict.as_ref().map(RankedFindings::new).unwrap_or_default();
        self.outdated = before.warnings().cloned().collect();
        let mut night = assessment.clone();
        for failed in
            self.streams.iter().filter(|stream| stream.error.is_some() && !stream.is_empty)
        {
            night.add_unread(&failed.label());
        }
        let verdict = self.run.verdict.insert(night.judge());
        for dir in &folders.streams {
            if dir.size_of(&name.verdict_key())?.is_some()
                && let Err(error) =
                    catalog::verdict::record(dir, name, verdict, night.expected_streams())
            {
                self.warnings.push(format!("the verdict is not kept: {error}"));
            }
        }
        Ok(())
    }

    /// What each search that has not failed is for, and what it did.
    pub fn searches(&self) -> impl Iterator<Item = (&'static str, Action)> + use<> {
        let events = self.events.as_ref().and_then(RunReport::outcome);
        let transients = self.transients.as_ref().and_then(RunReport::outcome);
        [Some("the showers").zip(events), Some("the transients").zip(transients)]
            .into_iter()
            .flatten()
    }

    /// The night's own warnings come first, and what several steps have said stands once.
    fn gather(&mut self) {
        let of_the_night = self.run.verdict.as_ref().map(RankedFindings::new).unwrap_or_default();
        let warnings = of_the_night.warnings().cloned();
        let of_events = self.events.iter().flat_map(RunReport::all_warnings);
        let of_transients = self.transients.iter().flat_map(RunReport::all_warnings);
        let of_steps =
            std::mem::take(&mut self.warnings).into_iter().chain(of_events).chain(of_transients);
        let of_steps = of_steps.filter(|warning| !self.outdated.contains(warning));
        self.warnings = warnings.chain(of_steps).unique().collect();
        let events =
            self.events.as_ref().and_then(|report| Some("events").zip(report.error.as_ref()));
        let transients = self
            .transients
            .as_ref()
            .and_then(|report| Some("transients").zip(report.error.as_ref()));
        for (search, error) in events.into_iter().chain(transients) {
            let is_told = self.streams.iter().any(|stream| stream.error.as_ref() == Some(error));
            let why = if is_told {
                "they cannot be found until that stream is mended or moved away"
            } else {
                error
            };
            self.errors.push(format!("{search}: {why}"));
        }
        self.is_news |= !self.errors.is_empty();
    }
}
