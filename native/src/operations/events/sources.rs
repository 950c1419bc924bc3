//! The pulse-height streams at a location, by run: in PFF, or in L0 stores.

use std::collections::BTreeMap;

use pano_core::night::Roster;
use pano_core::pff::DataName;
use pano_core::store::{Level, RunName, Store, StoreKind, StoreName, Writer};
use pano_core::stream::LeftOut;
use pano_core::zip::is_zip_name;
use pano_core::{AnyStore, Error, Input};
use pollster::block_on;

use super::run_source::{Origin, RunSource};
use crate::catalog::{Contents, Runs, Selection, WITHOUT_STRICT, manifest};
use crate::failure::{Failure, Result};
use crate::operations::Call;
use crate::storage::{Dir, Entries};
use crate::terminal::label;

const NO_PULSE_HEIGHTS: &str = "has no pulse heights (ph256 or ph1024), which events are made from";

#[derive(Default)]
pub(super) struct Sources {
    pub runs: Vec<RunSource>,
    /// Those that belong to no one of `runs`.
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

/// An L0 store of pulse heights.
struct PulseStore {
    dir: Dir,
    store: Store,
}

impl Sources {
    pub(super) fn at(dir: &Dir, call: &Call) -> Result<Self> {
        let (selection, console) = (&call.selection, &call.pipeline.console);
        let has_runs = || Runs::at(dir).is_ok_and(|found| found.holds_data());
        let (parent, name) = dir.parent();
        let sources = match block_on(AnyStore::open(dir)) {
            Ok(_) => {
                let unnamed = RunName::File(StoreName::of(&name).stem);
                Self::of_stores(&parent, &[name], unnamed, selection)
            }
            Err(Error::Unfinished { .. }) if has_runs() => {
                let mut found = Runs::chosen(dir, selection)?;
                let has_pulses = |file: &DataName| {
                    !file.product.is_movie() && selection.takes(file.product, file.module)
                };
                let is_refused =
                    |it: &LeftOut| call.policy.strict && it.file.iter().any(has_pulses);
                found.refuse_left_out(is_refused, WITHOUT_STRICT);
                if !selection.complete_only {
                    found.announce(console);
                }
                Self::of_runs(found)
            }
            Err(Error::Unfinished { .. }) => {
                // This says what is wrong, unless it is a directory of stores.
                Contents::at(dir, console)?;
                let Entries { directories: mut names, files, .. } = dir.entries()?;
                names.extend(files.into_keys().filter(|name| is_zip_name(name)));
                names.retain(|name| StoreName::is_store(name) && may_be_wanted(name, selection));
                let mut sources = Self::of_stores(dir, &names, RunName::Directory(name), selection);
                sources.find_missing_streams(dir, &names, selection);
                sources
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

    fn of_runs(found: Runs) -> Self {
        let warnings = found.all_warnings();
        let mut sources = Self { runs: Vec::new(), warnings, errors: found.errors };
        for run in found.runs {
            let has_pulses = run.listing.streams.iter().any(|listed| !listed.product.is_movie());
            if has_pulses || !run.listing.unusable.is_empty() {
                let (name, origin) = (run.name.clone(), Origin::Pff(Box::new(run)));
                sources.runs.push(RunSource { name, origin });
            } else {
                sources.warnings.push(format!("{} {NO_PULSE_HEIGHTS}", run.title()));
            }
        }
        sources
    }

    /// Stores whose names do not say their run are taken as the run `unnamed`.
    fn of_stores(parent: &Dir, names: &[String], unnamed: RunName, selection: &Selection) -> Self {
        let mut by_run: BTreeMap<Option<String>, Vec<_>> = BTreeMap::new();
        for name in names {
            if let Some(candidate) = PulseStore::at(parent.child(name), selection).transpose() {
                by_run.entry(StoreName::of(name).run).or_default().push(candidate);
            }
        }
        let mut sources = Self::default();
        for (run, candidates) in by_run {
            let candidates = candidates.into_iter().collect::<pano_core::Result<_>>();
            let kept = candidates.and_then(|all| sources.one_of_each_stream(all, run.is_some()));
            let open = |PulseStore { dir, store }| (dir, Input::Store(Box::new(store)));
            let streams = kept.map(|kept| kept.into_iter().map(open).collect());
            let name = run.map_or(unnamed.clone(), RunName::Directory);
            let origin = Origin::Stores { parent: Box::new(parent.clone()), streams };
            sources.runs.push(RunSource { name, origin });
        }
        sources
    }

    /// Ours, where there is a choice. Only within a run that `is_named` can two be the same stream.
    fn one_of_each_stream(
        &mut self,
        mut candidates: Vec<PulseStore>,
        is_named: bool,
    ) -> pano_core::Result<Vec<PulseStore>> {
        let stream = |candidate: &PulseStore| (candidate.store.product, candidate.store.module);
        candidates.sort_by_key(|it| (stream(it), it.store.writer != Writer::Pano));
        let mut kept: Vec<PulseStore> = Vec::new();
        for candidate in candidates {
            let Some(twin) = kept.last().filter(|last| stream(last) == stream(&candidate)) else {
                kept.push(candidate);
                continue;
            };
            let (first, second) = (twin.dir.location(), candidate.dir.location());
            if !is_named || twin.store.frames != candidate.store.frames {
                return Err(Error::Unsupported {
                    location: format!("{first} and {second}"),
                    reason: "both hold the same product of the same module; move one away".into(),
                });
            }
            self.warnings
                .push(format!("{second} is left out, since {first} holds the same stream"));
        }
        Ok(kept)
    }

    /// Warns of the streams that a run's manifest or roster has, and `names`, the stores in `dir`, lack.
    fn find_missing_streams(&mut self, dir: &Dir, names: &[String], selection: &Selection) {
        for RunSource { name: run, .. } in &self.runs {
            let its = names.iter().map(|name| StoreName::of(name));
            let its = its.filter(|name| name.run.as_deref() == Some(run.text()));
            let mut told: Vec<_> =
                its.filter_map(|it| it.stream).map(|it| (it.product, it.module)).collect();
            let manifest = manifest::stored(dir, run).ok().flatten();
            let listed = manifest.iter().flat_map(|manifest| manifest.paths());
            for name in listed.filter(|name| may_be_wanted(name, selection)) {
                if !names.iter().any(|here| StoreName::unzipped(here) == name) {
                    told.extend(StoreName::of(name).stream.map(|it| (it.product, it.module)));
                    self.warnings.push(format!(
                        "{name} is in the manifest and is gone, so it takes no part"
                    ));
                }
            }
            // The verdict tells of a roster that cannot be read, and of streams that are empty.
            let roster = block_on(Roster::read(dir, run)).ok().flatten().unwrap_or_default();
            let recorded = roster.streams.iter().filter(|it| !it.is_empty);
            for (product, module) in recorded.map(|it| (it.product, it.module)) {
                let is_wanted = !product.is_movie() && selection.takes(product, module);
                if is_wanted && !told.contains(&(product, module)) {
                    self.warnings.push(format!(
                        "{} has {}, whose store is missing, so it takes no part; convert the run again",
                        run.text(),
                        label(product, Some(module))
                    ));
                }
            }
        }
    }
}

/// By its name alone, so that an unfinished movie or L1 is no obstacle.
fn may_be_wanted(name: &str, selection: &Selection) -> bool {
    let name = StoreName::of(name);
    name.stream.map_or(name.kind == StoreKind::Stream, |stream| {
        !stream.product.is_movie()
            && stream.level == Level::L0
            && selection.takes(stream.product, stream.module)
    })
}

impl PulseStore {
    /// `None` for any other store.
    fn at(dir: Dir, selection: &Selection) -> pano_core::Result<Option<Self>> {
        let AnyStore::Stream(store) = block_on(AnyStore::open(&dir))? else { return Ok(None) };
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
        Ok(selection.takes(store.product, module).then_some(Self { dir, store: *store }))
    }
}
