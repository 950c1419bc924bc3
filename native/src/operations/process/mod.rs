//! All that is left to do for each run: its stores, its showers, its transients and its entry in
//! the list of nights. Each step is the command of that name, for one run.

mod folders;
mod index;
mod mail;
mod turn;

use std::time::Instant;

use pano_core::logbook::LogEntry;
use pano_core::night::Grade;
use serde::Serialize;
use serde_json::json;

pub use folders::Folders;
use index::Index;
use turn::Turn;

use super::convert::{Converting, Mode, Report, StreamReport};
use super::events::report::FoundEvents;
use super::searching::{self, RunReport};
use super::transients::report::FoundTransients;
use super::{Call, site};
use crate::catalog::{Run, RunSummary, Runs, StoredRun, night};
use crate::failure::{Failure, Result, stop_if_interrupted};
use crate::lifecycle::Action;
use crate::storage::{Location, make_writable};
use crate::terminal::findings::RankedFindings;
use crate::terminal::{self, Complaints, Console, ReportFormat};

/// What has become of one run.
#[derive(Serialize)]
struct Processed {
    #[serde(flatten)]
    run: RunSummary,
    streams: Vec<StreamReport>,
    events: Option<RunReport<FoundEvents>>,
    transients: Option<RunReport<FoundTransients>>,
    #[serde(flatten)]
    complaints: Complaints,
    #[serde(skip)]
    stored: Option<StoredRun>,
    /// Whether anything was written or has failed.
    #[serde(skip)]
    is_news: bool,
}

/// Does it for every run at `source`. `with_viewer` makes the output a web site too.
pub fn process(
    mut call: Call,
    source: &Location,
    folders: &Folders,
    with_viewer: bool,
) -> Result<()> {
    let (started, format, screen) = (Instant::now(), call.format, call.pipeline.console.clone());
    let dir = call.pipeline.storage.open(source)?;
    call.selection.takes_empty_runs = true;
    let mut found = call.choose_to_convert(Runs::at(&dir)?, &dir)?;
    let site = if with_viewer { site::files_to_write(&folders.out)? } else { Vec::new() };
    call.policy.follows_growth = true;
    (call.format, call.pipeline.console) = (ReportFormat::Nothing, screen.keeping_complaints());

    let may_write = !found.runs.is_empty() && !call.policy.dry_run;
    let turn = may_write.then(|| Turn::take(&call, &dir, &folders.out));
    let is_busy = matches!(turn, Some(None));
    if is_busy {
        // That call does the work, and sends the mail.
        found.runs.clear();
        let busy = format!("another call is processing {source}; wait for it, or stop it");
        let told =
            if call.selection.complete_only { &mut found.warnings } else { &mut found.errors };
        told.push(busy);
    }
    found.errors.iter().for_each(|error| screen.error(error));
    let mut index = Index::open(&folders.out, &screen);
    let (only_news, mut runs) = (call.selection.complete_only, Vec::new());
    for run in &found.runs {
        let processed = Processed::of(&mut call, run, folders, index.as_mut().ok())?;
        if processed.is_news || !only_news {
            processed.tell(format, folders, call.policy.dry_run, &screen);
            runs.push(processed);
        }
    }
    if !runs.is_empty() {
        found.warnings.iter().for_each(|warning| screen.warn(warning));
    }
    if format == ReportFormat::Text && runs.len() > 1 {
        mail::print_tally(&runs);
    }

    let mut errors = found.errors.clone();
    let finished = match index {
        Ok(_) if call.policy.dry_run || is_busy => Ok(()),
        Ok(index) => finish_the_site(index, folders, site, &screen),
        Err(error) => Err(error.into()),
    };
    stop_if_interrupted()?;
    if let Err(failure) = finished {
        screen.error(errors.push_mut(failure.to_string()));
    }
    if format == ReportFormat::Json {
        terminal::print_json(&json!({
            "dry_run": call.policy.dry_run, "seconds": started.elapsed().as_secs_f64(),
            "runs": runs, "warnings": found.all_warnings(), "errors": errors,
        }));
    }
    let is_sound = errors.is_empty() && runs.iter().all(|run| run.complaints.errors.is_empty());
    if is_sound { Ok(()) } else { Err(Failure::Reported(1)) }
}

/// `site` has the viewer's files that are to be written.
fn finish_the_site(
    mut index: Index,
    folders: &Folders,
    site: Vec<(String, Vec<u8>)>,
    screen: &Console,
) -> Result<()> {
    index.follow_the_stores(folders)?;
    if !site.is_empty() {
        make_writable([folders.out.location()])?;
        index.make_sure_it_exists()?;
        folders.out.write_last_after_the_rest(site)?;
        screen.note(&format!("wrote the viewer to {}", folders.out.location().join(site::PAGE)));
    }
    Ok(())
}

impl Processed {
    /// It fails only if no other run could be done either.
    fn of(
        call: &mut Call,
        run: &Run,
        folders: &Folders,
        index: Option<&mut Index>,
    ) -> Result<Self> {
        let console = call.pipeline.console.clone();
        let mut processed = Self {
            run: run.summary(),
            streams: Vec::new(),
            events: None,
            transients: None,
            complaints: Complaints::default(),
            stored: None,
            is_news: false,
        };
        let mut result = folders.check_is_not_stored_elsewhere(run);
        if result.is_ok() {
            let Report { mut runs, streams, housekeeping, .. } =
                Converting::new(call, Mode::Write).of_one_run(run, &folders.streams)?;
            processed.is_news = !streams.is_empty() || !housekeeping.is_empty();
            (processed.run, processed.streams) = (runs.remove(0), streams);
            result = processed.search_and_list(call, run, folders, index);
        }
        if let Err(failure) = result {
            stop_if_interrupted()?;
            console.error(&failure.to_string());
        }
        processed.gather(console.take_complaints());
        Ok(processed)
    }

    fn search_and_list(
        &mut self,
        call: &mut Call,
        run: &Run,
        folders: &Folders,
        index: Option<&mut Index>,
    ) -> Result<()> {
        // What is left of the files would give only a part of the night.
        let l0 = &folders.streams[0];
        let stores = night::has_lost_files(run, l0)?.then_some(l0);
        self.events = searching::one_run(call, run, stores, &folders.events)?;
        self.transients = searching::one_run(call, run, stores, &folders.transients)?;
        self.is_news |= self.searches().any(|(_, action)| action != Action::Keep);
        if call.policy.dry_run {
            return Ok(());
        }

        self.stored = folders.stored_run(&run.name)?;
        let entry = match &self.stored {
            Some(stored) => {
                self.run.verdict.get_or_insert_with(|| stored.verdict.clone());
                stored.log_entry(&run.name).in_folder(folders.shown_name)
            }
            // It may have other streams than those that were asked for.
            None if call.selection.names_streams() => return Ok(()),
            // A night that has left no store must not go unseen.
            None => {
                let by_its_files = night::of_run(run, call.config.good_time)?.judge();
                LogEntry::new(run.title(), self.run.verdict.get_or_insert(by_its_files), None, None)
            }
        };
        if let Some(index) = index {
            self.is_news |= index.record(entry)?;
        }
        Ok(())
    }

    /// What each search that has not failed is for, and what it did.
    fn searches(&self) -> impl Iterator<Item = (&'static str, Action)> + use<> {
        let events = self.events.as_ref().and_then(RunReport::outcome);
        let transients = self.transients.as_ref().and_then(RunReport::outcome);
        [Some("the showers").zip(events), Some("the transients").zip(transients)]
            .into_iter()
            .flatten()
    }

    /// The night's own warnings come first, and what several steps have said stands once.
    fn gather(&mut self, of_steps: Complaints) {
        let of_the_night = self.run.verdict.as_ref().map(RankedFindings::of).unwrap_or_default();
        let showers = self.stored.as_ref().and_then(|stored| stored.showers.as_ref());
        let of_clocks = showers.iter().flat_map(|it| it.coincidences.findings(&it.streams));
        let warnings = of_the_night.warnings().cloned().chain(of_clocks.map(|it| it.text));
        for warning in warnings.chain(of_steps.warnings) {
            if !self.complaints.warnings.contains(&warning) {
                self.complaints.warnings.push(warning);
            }
        }
        self.complaints.errors = of_steps.errors;
        let events = self.events.as_ref().and_then(|it| Some("events").zip(it.error.as_ref()));
        let transients =
            self.transients.as_ref().and_then(|it| Some("transients").zip(it.error.as_ref()));
        for (search, error) in events.into_iter().chain(transients) {
            let is_told = self.streams.iter().any(|stream| stream.error.as_ref() == Some(error));
            let why = if is_told {
                "they cannot be found until that stream is mended or moved away"
            } else {
                error
            };
            self.complaints.errors.push(format!("{search}: {why}"));
        }
        self.is_news |= !self.complaints.errors.is_empty();
    }

    fn tell(&self, format: ReportFormat, folders: &Folders, is_dry_run: bool, screen: &Console) {
        let about = |text: &String| format!("{}: {text}", self.run.name);
        if format == ReportFormat::Text {
            mail::print(self, folders, is_dry_run);
        } else {
            let bad = self.run.verdict.iter().filter(|it| it.verdict == Grade::Bad);
            bad.for_each(|it| screen.warn(&about(&format!("the night is bad: {}", it.summary))));
            self.complaints.warnings.iter().for_each(|warning| screen.warn(&about(warning)));
        }
        mail::errors(self).iter().for_each(|error| screen.error(&about(error)));
    }
}
