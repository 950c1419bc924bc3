//! The pulse-height streams at a location, by run: in PFF, or in L0 stores.

use std::collections::BTreeMap;

use futures::executor::block_on;
use pano_core::Error;
use pano_core::events::store::STORE_END;
use pano_core::store::{Level, RunName, Store, Writer};
use pano_core::zip::is_zip_name;

use crate::catalog::{Contents, Runs, Selection, is_store_name, manifest, unzipped};
use crate::failure::{Failure, Result};
use crate::pipeline::FrameSource;
use crate::storage::{Dir, Entries};
use crate::terminal::Console;

const NO_PULSE_HEIGHTS: &str = "has no pulse heights (ph256 or ph1024), which events are made from";

#[derive(Default)]
pub(super) struct Sources<'a> {
    pub runs: Vec<RunSource<'a>>,
    /// Those that belong to no one of `runs`.
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

pub(super) struct RunSource<'a> {
    pub name: RunName,
    /// One failure fails the run, whose coincidences would otherwise be wrong.
    pub streams: Vec<pano_core::Result<FrameSource<'a>>>,
}

impl<'a> Sources<'a> {
    pub(super) fn at(dir: &Dir, selection: &Selection, console: &'a Console) -> Result<Self> {
        let has_runs = || Runs::at(dir).is_ok_and(|found| found.holds_data());
        let sources = match Contents::store_at(dir) {
            Ok(_) => {
                let (parent, name) = dir.parent();
                let run = unzipped(&name).trim_end_matches(".zarr").to_owned();
                Self::of_stores(&parent, &[name], RunName::File(run), selection, console)
            }
            Err(Error::Unfinished { .. }) if has_runs() => {
                Self::of_runs(&Runs::chosen(dir, selection)?, console)
            }
            Err(Error::Unfinished { .. }) => {
                // This says what is wrong, unless it is a directory of stores.
                Contents::at(dir, console)?;
                let Entries { directories: mut names, files, .. } = dir.entries()?;
                names.extend(files.into_keys().filter(|name| is_zip_name(name)));
                names.retain(|name| is_store_name(name) && !unzipped(name).ends_with(STORE_END));
                Self::of_stores(dir, &names, RunName::Directory(dir.parent().1), selection, console)
            }
            Err(error) => return Err(error.into()),
        };
        if sources.runs.is_empty() && sources.errors.is_empty() && !selection.complete_only {
            return Err(Failure::WrongCall(format!(
                "{} {NO_PULSE_HEIGHTS}; give a run that has them, or its L0 stores and not L1",
                dir.location()
            )));
        }
        Ok(sources)
    }

    fn of_runs(found: &Runs, console: &'a Console) -> Self {
        found.announcement().inspect(|text| console.note(text));
        let mut sources =
            Self { runs: Vec::new(), warnings: found.all_warnings(), errors: found.errors.clone() };
        for run in &found.runs {
            let pulses = run.listing.streams.iter().filter(|listed| !listed.product.is_movie());
            let mut streams: Vec<_> = pulses
                .map(|listed| FrameSource::of_pff(run.dir_of(listed), listed, console))
                .collect();
            streams.extend(run.listing.unusable.iter().cloned().map(Err));
            if streams.is_empty() {
                sources.warnings.push(format!("{} {NO_PULSE_HEIGHTS}", run.title()));
            } else {
                sources.runs.push(RunSource { name: run.name.clone(), streams });
            }
        }
        sources
    }

    /// Stores whose names do not say their run are taken as the run `unnamed`.
    fn of_stores(
        parent: &Dir,
        names: &[String],
        unnamed: RunName,
        selection: &Selection,
        console: &'a Console,
    ) -> Self {
        let mut by_run: BTreeMap<String, RunSource<'a>> = BTreeMap::new();
        for name in names.iter().filter(|name| may_be_wanted(name, selection)) {
            let dir = parent.child(name);
            let Some(store) = open_pulse_heights(&dir, selection).transpose() else { continue };
            let run = RunName::of_store(unzipped(name)).unwrap_or_else(|| unnamed.clone());
            let run = by_run
                .entry(run.text().to_owned())
                .or_insert(RunSource { name: run, streams: Vec::new() });
            run.streams.push(store.map(|store| FrameSource::of_store(&dir, store, console)));
        }
        let mut sources = Self::default();
        for mut run in by_run.into_values() {
            sources.warnings.extend(run.keep_one_store_of_each_stream());
            let listed = manifest::stored(parent, &run.name)
                .ok()
                .flatten()
                .filter(|_| matches!(unnamed, RunName::Directory(_)));
            let listed = listed.map(|manifest| manifest.streams.zarr_stores).unwrap_or_default();
            for name in listed.iter().filter(|name| {
                may_be_wanted(name, selection) && !names.iter().any(|here| unzipped(here) == *name)
            }) {
                sources
                    .warnings
                    .push(format!("{name} is in the manifest and is gone, so it takes no part"));
            }
            sources.runs.push(run);
        }
        sources
    }
}

impl RunSource<'_> {
    /// Ours, where there is a choice. Returns a warning for each that is left out.
    fn keep_one_store_of_each_stream(&mut self) -> Vec<String> {
        let facts = |source: &pano_core::Result<FrameSource<'_>>| {
            let store = source.as_ref().ok()?.input.store()?;
            Some(((store.product, store.module), store.writer != Writer::Pano, store.frames))
        };
        self.streams.sort_by_key(facts);
        let mut warnings = Vec::new();
        self.streams.dedup_by(|later, kept| {
            let (Some(a), Some(b), Ok(first), Ok(second)) =
                (facts(kept), facts(later), &*kept, &*later)
            else {
                return false;
            };
            if a.0 != b.0 {
                return false;
            }
            let (first, second) = (first.dir.location(), second.dir.location());
            if a.2 == b.2 && RunName::of_store(unzipped(&first.split().1)).is_some() {
                warnings.push(format!("{second} is left out, since {first} holds the same stream"));
            } else {
                let reason =
                    "both hold the same product of the same module; move one away".to_owned();
                *kept =
                    Err(Error::Unsupported { location: format!("{first} and {second}"), reason });
            }
            true
        });
        warnings
    }
}

/// By its name alone, so that an unfinished movie or L1 is no obstacle.
fn may_be_wanted(name: &str, selection: &Selection) -> bool {
    let name = unzipped(name);
    let is_named = RunName::of_store(name).is_some();
    let has_module = |module: &u32| name.ends_with(&format!(".module_{module}.zarr"));
    !is_named
        || (name.contains(".dp_ph")
            && !name.ends_with("_L1.zarr")
            && (selection.module.is_empty() || selection.module.iter().any(has_module)))
}

/// `None` for any other store.
fn open_pulse_heights(dir: &Dir, selection: &Selection) -> pano_core::Result<Option<Store>> {
    let store = block_on(Store::open(dir))?;
    if store.level == Level::L1 || store.product.is_movie() {
        return Ok(None);
    }
    let refuse = |reason: &str| Error::Unsupported {
        location: dir.location().to_string(),
        reason: reason.to_owned(),
    };
    let module = store
        .module
        .ok_or_else(|| refuse("it does not say its module; give it the attribute module"))?;
    if store.attributes.as_ref().is_some_and(|ours| ours.frame_numbers_guessed == Some(true)) {
        return Err(refuse("its frame numbers are still a guess; give the run itself"));
    }
    Ok(selection.takes(store.product, module).then_some(store))
}
