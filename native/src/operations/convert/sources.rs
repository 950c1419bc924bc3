//! The two things that are converted: the runs at a location, and one L0 store.

use futures::executor::block_on;
use pano_core::pff::FileKind;
use pano_core::store::{Layout, Level, RunName, Settings, Store};
use pano_core::stream::StreamFiles;
use pano_core::{Error, run_configs};
use serde_json::{Map, Value};

use super::decide::StreamDecision;
use super::existing::Existing;
use super::report::StreamReport;
use super::up_to_date::{confirm_kept_stores, input_chunks, is_settled};
use super::{Conversion, PendingStream};
use crate::catalog::{Contents, Run, Runs, Selection, check_is_no_store, manifest};
use crate::failure::{Failure, Result};
use crate::pipeline::side_by_side;
use crate::storage::{Dir, Location};
use crate::terminal::{Console, one_line, stream_table};

/// Which stores each stream gets.
struct Wanted {
    levels: Vec<Level>,
    l0_layout: Layout,
}

impl Conversion {
    /// Converts each run at `location` into a directory for each level.
    pub fn of_runs(
        mut self,
        location: &Location,
        selection: &Selection,
        levels: &[(Level, &Location)],
        l0_layout: Layout,
    ) -> Result<()> {
        let mut found = Runs::chosen(&self.pipeline.storage.open(location)?, selection)?;
        if self.policy.strict && selection.product.is_empty() {
            found.runs.iter_mut().for_each(Run::refuse_other_products);
        }
        for (_, location) in levels {
            check_is_no_store(self.open_output(location)?)?;
        }
        (self.only_news, self.names_runs) = (selection.complete_only, !found.is_the_run);
        self.report.runs = found.runs.iter().map(Run::summary).collect();
        (self.report.warnings, self.report.errors) = (found.all_warnings(), found.all_errors());
        if !self.only_news {
            found.announcement().inspect(|text| self.pipeline.console.note(text));
            found.warnings.iter().for_each(|warning| self.pipeline.console.warn(warning));
        }
        let wanted = Wanted { levels: levels.iter().map(|(level, _)| *level).collect(), l0_layout };
        for run in &found.runs {
            match self.decide_run(&found, run, &wanted) {
                Ok(streams) => self.carry_out(&run.dir, Some(run), streams)?,
                Err(failure) => self.report.errors.push(found.about(run, failure)),
            }
        }
        if self.only_news && !self.report.streams.is_empty() {
            found.warnings.iter().for_each(|warning| self.pipeline.console.warn(warning));
        }
        self.finish(location)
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
        let report = StreamReport::new(
            RunName::of_store(&l0.split().1).as_ref(),
            store.product,
            store.module,
        );
        let decide = || {
            let chunks = input_chunks(&input, &store)?;
            let decision = StreamDecision::of_store(
                &input,
                store,
                chunks.as_ref(),
                output,
                settings,
                self.policy,
            )?;
            let chunks: Vec<_> = chunks.iter().flat_map(|chunks| chunks.values()).collect();
            confirm_kept_stores(&decision, &chunks, &self.pipeline)?;
            Ok(decision)
        };
        let stream = PendingStream { run: RunName::of_store(&name), report, decision: decide() };
        self.carry_out(&input, None, vec![stream])?;
        self.finish(l0)
    }

    fn open_output(&mut self, location: &Location) -> Result<&Dir> {
        Ok(self.outputs.push_mut(self.pipeline.storage.open_output(location)?))
    }

    fn decide_run(&self, found: &Runs, run: &Run, wanted: &Wanted) -> Result<Vec<PendingStream>> {
        let (configs, config_warnings) = block_on(run_configs::read(&run.dir, &run.files))?;
        let decide = |listed: &StreamFiles| {
            let decision = self.decide_stream(run, listed, &configs, wanted).transpose()?;
            let report = StreamReport::new(Some(&run.name), listed.product, Some(listed.module));
            Some(PendingStream { run: Some(run.name.clone()), report, decision })
        };
        let streams = side_by_side(self.streams_at_once(), run.listing.streams.iter(), decide);
        let streams: Vec<_> = streams.into_iter().flatten().collect();
        // A run of which nothing can be converted is never settled.
        let is_left_out =
            |(name, _): &(String, u64)| matches!(FileKind::of(name), FileKind::Doubtful(_));
        let is_all_left_out =
            !run.files.iter().any(|(name, _)| matches!(FileKind::of(name), FileKind::Data(_)))
                && run.files.iter().any(is_left_out);
        if self.only_news && !is_all_left_out && !streams.iter().any(PendingStream::has_news) {
            // A kill may have come between the last store and its manifest.
            if !self.policy.dry_run {
                self.outputs.iter().try_for_each(|dir| manifest::refresh(dir, &run.name))?;
            }
            return Ok(Vec::new());
        }
        let console = &self.pipeline.console;
        if self.names_runs {
            console.note(&format!("\nrun {}", one_line(run.title())));
        }
        found.warnings_of(run).iter().for_each(|warning| console.warn(warning));
        config_warnings.iter().for_each(|warning| console.warn(&found.about(run, warning)));
        show_streams(&streams, console);
        Ok(streams)
    }

    /// `None` if only news is wanted, and listings show that there is none.
    fn decide_stream(
        &self,
        run: &Run,
        listed: &StreamFiles,
        configs: &Map<String, Value>,
        wanted: &Wanted,
    ) -> Result<Option<StreamDecision>> {
        let mut stores = Vec::new();
        for (&level, parent) in wanted.levels.iter().zip(&self.outputs) {
            let layout = if level == Level::L0 { wanted.l0_layout } else { Layout::Nested };
            let dir = parent.child(&run.name.store(listed.product, listed.module, level, layout));
            let settings = Settings { layout, ..self.config.store(level, listed.product) };
            let existing = Existing::at(&dir)?;
            stores.push((dir, settings, existing));
        }
        let files: Vec<_> = listed.files.iter().filter_map(|(name, _)| run.object(name)).collect();
        let is_settled =
            |(_, settings, existing): &_| is_settled(existing, settings, (listed, &files), configs);
        if self.only_news && !self.policy.overwrite && stores.iter().all(is_settled) {
            return Ok(None);
        }
        let decision =
            StreamDecision::of_pff(run.dir_of(listed), listed, configs, stores, self.policy)?;
        // An archive that was once copied would be read whole each time that cron calls.
        if !self.only_news {
            confirm_kept_stores(&decision, &files, &self.pipeline)?;
        }
        Ok(Some(decision))
    }
}

fn show_streams(streams: &[PendingStream], console: &Console) {
    if console.is_quiet() {
        return;
    }
    let mut rows = Vec::new();
    for decision in streams.iter().flat_map(|stream| &stream.decision) {
        let span =
            |index: &pano_core::stream::Stream| block_on(index.time_span(&decision.input)).ok()?;
        rows.extend(decision.index().map(|index| (index, span(index))));
    }
    if !rows.is_empty() {
        console.note(&format!("{}\n", stream_table(rows.into_iter())));
    }
}

fn open_l0(input: &Dir) -> Result<Store> {
    let wrong = |reason: &str| Err(Failure::WrongCall(format!("{} {reason}", input.location())));
    match block_on(Store::open(input)) {
        Err(Error::Unfinished { .. }) if matches!(input.entries(), Err(Error::Missing { .. })) => {
            wrong("does not exist; give an L0 store")
        }
        Err(error @ Error::Unfinished { .. }) => match Contents::at(input, &Console::new(true)) {
            Ok(Contents::Stores(names)) => wrong(&format!(
                "is a directory of stores; give one of them, such as {}",
                input.location().join(&names[0])
            )),
            Ok(Contents::Runs(_)) => {
                wrong("is not a store but PFF data; convert makes L0 and L1 of that")
            }
            _ => Err(Failure::WrongCall(error.to_string())),
        },
        Ok(store) if store.level == Level::L1 => {
            wrong("is an L1 store, with its baseline already subtracted; give the L0 store")
        }
        Ok(store) if store.frames == 0 => wrong("has no frames"),
        other => Ok(other?),
    }
}
