//! The two things that are converted: the runs at a location, and one L0 store.

use pano_core::pff::FileKind;
use pano_core::store::{Layout, Level, RunName, Settings, Store};
use pano_core::stream::StreamFiles;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Input, run_configs};
use pollster::block_on;
use serde_json::{Map, Value};

use super::changes::Wanted;
use super::decide::StreamDecision;
use super::report::StreamReport;
use super::stream_input::StreamInput;
use super::{Converting, PendingStream};
use crate::catalog::{Contents, Run, Runs, Selection, check_is_no_store, manifest};
use crate::failure::{Failure, Result};
use crate::pipeline::side_by_side;
use crate::storage::{Dir, Location, Objects};
use crate::terminal::{Console, one_line, stream_table};

/// Which stores each stream gets.
struct StoreChoice {
    levels: Vec<Level>,
    l0_layout: Layout,
}

impl Converting {
    /// Converts each run at `location` into a directory for each level.
    pub fn of_runs(
        mut self,
        location: &Location,
        selection: &Selection,
        levels: &[(Level, &Location)],
        l0_layout: Layout,
    ) -> Result<()> {
        let mut found = Runs::chosen(&self.pipeline.storage.open(location)?, selection)?;
        if self.policy.strict {
            found.refuse_left_out(|it| selection.takes_left_out(it));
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
        let wanted =
            StoreChoice { levels: levels.iter().map(|(level, _)| *level).collect(), l0_layout };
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
        let parent = self.open_output(&parent)?.clone();
        let settings = self.config.store(Level::L1, store.product);
        let report = StreamReport::new(
            RunName::of_store(&l0.split().1).as_ref(),
            store.product,
            store.module,
        );
        let decide = || {
            let chunks = input_chunks(&input, &store)?;
            let wanted =
                Wanted::at(&parent, &name, RunName::of_store(&name), store.product, settings)?;
            let l0 = Input::Store(Box::new(store));
            let decision =
                StreamDecision::of_store(&input, l0, chunks.as_ref(), wanted, self.policy)?;
            let chunks: Vec<_> = chunks.iter().flat_map(|chunks| chunks.values()).collect();
            decision.confirm_kept_stores(&chunks, &self.pipeline)?;
            Ok(decision)
        };
        let stream = PendingStream { report, decision: decide() };
        self.carry_out(&input, None, vec![stream])?;
        self.finish(l0)
    }

    fn open_output(&mut self, location: &Location) -> Result<&Dir> {
        Ok(self.outputs.push_mut(self.pipeline.storage.open_output(location)?))
    }

    fn decide_run(
        &self,
        found: &Runs,
        run: &Run,
        wanted: &StoreChoice,
    ) -> Result<Vec<PendingStream>> {
        let (configs, config_warnings) = block_on(run_configs::read(&run.dir, &run.files))?;
        let decide = |listed: &StreamFiles| {
            let decision = self.decide_stream(run, listed, &configs, wanted).transpose()?;
            let report = StreamReport::new(Some(&run.name), listed.product, Some(listed.module));
            Some(PendingStream { report, decision })
        };
        let streams = side_by_side(self.streams_at_once(), run.listing.streams.iter(), decide);
        let streams: Vec<_> = streams.into_iter().flatten().collect();
        // A run of which nothing can be converted is never settled.
        let is_data = |(name, _): &(String, u64)| matches!(FileKind::of(name), FileKind::Data(_));
        let is_all_left_out = !run.files.iter().any(is_data) && !run.left_out.is_empty();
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
        wanted: &StoreChoice,
    ) -> Result<Option<StreamDecision>> {
        let mut stores = Vec::new();
        for (&level, parent) in wanted.levels.iter().zip(&self.outputs) {
            let layout = if level == Level::L0 { wanted.l0_layout } else { Layout::Nested };
            let name = run.name.store(listed.product, listed.module, level, layout);
            let settings = Settings { layout, ..self.config.store(level, listed.product) };
            stores.push(Wanted::at(
                parent,
                &name,
                Some(run.name.clone()),
                listed.product,
                settings,
            )?);
        }
        let files: Vec<_> = listed.files.iter().filter_map(|(name, _)| run.object(name)).collect();
        let input = StreamInput {
            dir: &run.dir_of(listed).clone(),
            listed,
            run_configs: configs,
            is_followed: self.only_news,
        };
        if self.only_news
            && !self.policy.overwrite
            && stores.iter().all(|it| input.is_settled(it, &files))
        {
            return Ok(None);
        }
        let decision = StreamDecision::of_pff(&input, stores, self.policy)?;
        // An archive that was once copied would be read whole each time that cron calls.
        if !self.only_news {
            decision.confirm_kept_stores(&files, &self.pipeline)?;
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
        if let Some(index) = decision.input.stream().filter(|_| !decision.stores.is_empty()) {
            rows.push((index, block_on(index.time_span(&decision.source)).unwrap_or_default()));
        }
    }
    if !rows.is_empty() {
        console.note(&format!("{}\n", stream_table(rows.into_iter())));
    }
}

/// The chunks of the arrays that are read from an L0 store; `None` where nothing can be listed.
fn input_chunks(dir: &Dir, store: &Store) -> Result<Option<Objects>> {
    if let Location::Http(_) = dir.location() {
        return Ok(None);
    }
    let is_below =
        |key: &str, path: &str| key.strip_prefix(path).is_some_and(|rest| rest.starts_with('/'));
    let mut objects = dir.walk()?;
    objects.retain(|key, _| {
        !key.ends_with(METADATA_KEY) && store.arrays.keys().any(|path| is_below(key, path))
    });
    Ok(Some(objects))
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
