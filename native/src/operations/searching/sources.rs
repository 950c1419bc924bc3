//! The streams to search at a location, by run: in PFF, or in stores.

use std::collections::BTreeMap;

use pano_core::pff::DataName;
use pano_core::run::finished_streams;
use pano_core::store::{Level, RunName, Store, StoreKind, StoreName, Writer};
use pano_core::stream::LeftOut;
use pano_core::verdict::ExpectedStreams;
use pano_core::zip::is_zip_name;
use pano_core::{AnyStore, Error, Input, Product};
use pollster::block_on;

use super::run_source::{Origin, RunSource, Wanted};
use crate::catalog::{Contents, Run, Runs, Selection, WITHOUT_STRICT, manifest};
use crate::failure::{Failure, Result};
use crate::operations::Context;
use crate::storage::{Dir, Entries};
use crate::terminal::label;

/// The streams that are both of use and asked for.
#[derive(Clone, Copy)]
struct Choice<'a> {
    wanted: Wanted,
    selection: &'a Selection,
}

#[derive(Default)]
pub(super) struct Sources {
    pub runs: Vec<RunSource>,
    /// The warnings that belong to no one of `runs`.
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

struct StreamStore {
    dir: Dir,
    store: Store,
}

impl Sources {
    pub(super) fn at(dir: &Dir, context: &Context, wanted: Wanted) -> Result<Self> {
        let (selection, console) = (&context.selection, &context.pipeline.console);
        let choice = Choice { wanted, selection };
        let has_runs = || Runs::at(dir).is_ok_and(|found| found.holds_data());
        let (parent, name) = dir.parent();
        let mut sources = match block_on(AnyStore::open(dir)) {
            Ok(_) => {
                let unnamed = RunName::File(StoreName::parse(&name).stem);
                Self::from_stores(&parent, &[name], unnamed, choice)
            }
            Err(Error::Unfinished { .. }) if has_runs() => {
                let mut found = Runs::chosen(dir, selection)?;
                let is_chosen = |file: &DataName| choice.takes(file.product, file.module);
                let is_refused = |left_out: &LeftOut| {
                    context.policy.strict && left_out.file.iter().any(is_chosen)
                };
                found.refuse_left_out(is_refused, WITHOUT_STRICT);
                if !context.policy.only_news {
                    found.announce(console);
                }
                Self::from_runs(found, choice)
            }
            Err(Error::Unfinished { .. }) => {
                // This says what is wrong, unless it is a directory of stores.
                Contents::at(dir, console)?;
                let Entries { directories: mut names, files, .. } = dir.entries()?;
                names.extend(files.into_keys().filter(|name| is_zip_name(name)));
                names.retain(|name| StoreName::is_store(name) && choice.may_take(name));
                let mut sources = Self::from_stores(dir, &names, RunName::Directory(name), choice);
                sources.find_missing_streams(dir, &names, choice);
                sources
            }
            Err(error) => return Err(error.into()),
        };
        sources.runs.retain(|run| !(selection.complete_only && run.is_stored_unfinished()));
        if sources.runs.is_empty() && sources.errors.is_empty() && !context.policy.only_news {
            let stores =
                if wanted == Wanted::Movies { "its stores" } else { "its L0 stores and not L1" };
            return Err(Failure::Usage(format!(
                "{} {}; give a run that has them, or {stores}",
                dir.location(),
                choice.lack()
            )));
        }
        Ok(sources)
    }

    fn from_runs(found: Runs, choice: Choice<'_>) -> Self {
        let warnings = found.all_warnings();
        let mut sources = Self { runs: Vec::new(), warnings, errors: found.errors };
        for run in &found.runs {
            match RunSource::from_pff(run, choice.wanted) {
                Some(source) => sources.runs.push(source),
                None => sources.warnings.push(format!("{} {}", run.title(), choice.lack())),
            }
        }
        sources
    }

    /// Takes its files, or else its stores in `l0`. There is no run if it has no wanted stream.
    pub(super) fn from_one_run(
        run: &Run,
        l0: Option<&Dir>,
        context: &Context,
        wanted: Wanted,
    ) -> pano_core::Result<Self> {
        let Some(l0) = l0 else {
            return Ok(Self {
                runs: Vec::from_iter(RunSource::from_pff(run, wanted)),
                ..Self::default()
            });
        };
        let choice = Choice { wanted, selection: &context.selection };
        let mut names = block_on(finished_streams(l0, &run.name))?;
        names.retain(|name| choice.may_take(name));
        let mut sources = Self::from_stores(l0, &names, run.name.clone(), choice);
        sources.find_missing_streams(l0, &names, choice);
        Ok(sources)
    }

    /// Stores whose names do not say their run are taken as the run `unnamed`.
    fn from_stores(parent: &Dir, names: &[String], unnamed: RunName, choice: Choice<'_>) -> Self {
        let mut by_run: BTreeMap<Option<String>, Vec<_>> = BTreeMap::new();
        for name in names {
            if let Some(candidate) = StreamStore::at(parent.child(name), choice).transpose() {
                by_run.entry(StoreName::parse(name).run).or_default().push(candidate);
            }
        }
        let mut sources = Self::default();
        for (run, candidates) in by_run {
            let candidates = candidates.into_iter().collect::<pano_core::Result<_>>();
            let kept = candidates.and_then(|all| sources.one_of_each_stream(all, run.is_some()));
            let open = |StreamStore { dir, store }| (dir, Input::Store(Box::new(store)));
            let streams = kept.map(|kept| kept.into_iter().map(open).collect());
            let name = run.map_or(unnamed.clone(), RunName::Directory);
            let origin = Origin::Stores { parent: Box::new(parent.clone()), streams };
            sources.runs.push(RunSource { wanted: choice.wanted, name, origin });
        }
        sources
    }

    /// L0, and ours, where there is a choice. Only within a run that `is_named` can two be the same
    /// stream.
    fn one_of_each_stream(
        &mut self,
        mut candidates: Vec<StreamStore>,
        is_named: bool,
    ) -> pano_core::Result<Vec<StreamStore>> {
        let stream = |candidate: &StreamStore| (candidate.store.product, candidate.store.module);
        candidates.sort_by_key(|candidate| {
            (
                stream(candidate),
                candidate.store.level == Level::L1,
                candidate.store.writer != Writer::Pano,
            )
        });
        let mut kept: Vec<StreamStore> = Vec::new();
        for candidate in candidates {
            let Some(twin) = kept.last().filter(|last| stream(last) == stream(&candidate)) else {
                kept.push(candidate);
                continue;
            };
            let (first, second) = (twin.dir.location(), candidate.dir.location());
            if twin.store.level != candidate.store.level
                && twin.store.frames == candidate.store.frames
            {
                continue;
            }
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

    /// Warns of the streams that a run's manifest or verdict lists, and `names`, the stores
    /// in `dir`, lack.
    fn find_missing_streams(&mut self, dir: &Dir, names: &[String], choice: Choice<'_>) {
        for RunSource { name: run, .. } in &self.runs {
            let its = names.iter().map(|name| StoreName::parse(name));
            let its = its.filter(|name| name.run.as_deref() == Some(run.text()));
            let mut told: Vec<_> = its
                .filter_map(|name| name.stream)
                .map(|stream| (stream.product, stream.module))
                .collect();
            let manifest = manifest::stored(dir, run).ok().flatten();
            let listed = manifest.iter().flat_map(|manifest| manifest.paths());
            for name in listed.filter(|name| choice.may_take(name)) {
                if !names.iter().any(|here| StoreName::unzipped(here) == name) {
                    told.extend(
                        StoreName::parse(name).stream.map(|stream| (stream.product, stream.module)),
                    );
                    self.warnings.push(format!(
                        "{name} is in the manifest and is gone, so it takes no part"
                    ));
                }
            }
            // The verdict tells of a list of expected streams that cannot be read, and of streams
            // that are empty.
            let expected_streams =
                block_on(ExpectedStreams::read(dir, run)).ok().flatten().unwrap_or_default();
            let recorded = expected_streams.streams.iter().filter(|stream| !stream.is_empty);
            for (product, module) in recorded.map(|stream| (stream.product, stream.module)) {
                if choice.takes(product, module) && !told.contains(&(product, module)) {
                    self.warnings.push(format!(
                        "{} has {}, whose store is missing, so it takes no part; put it back, or convert the run again",
                        run.text(),
                        label(product, Some(module))
                    ));
                }
            }
        }
    }
}

impl Choice<'_> {
    fn takes(self, product: Product, module: u32) -> bool {
        self.wanted.has(product) && self.selection.takes(product, module)
    }

    /// An L1 of pulse heights has lost the faint ones.
    fn has_use_for(self, product: Product, level: Level) -> bool {
        self.wanted.has(product) && (product.is_movie() || level == Level::L0)
    }

    /// By a store's name alone, so that an unfinished one of another stream is no obstacle.
    fn may_take(self, name: &str) -> bool {
        let name = StoreName::parse(name);
        name.stream.map_or(name.kind == StoreKind::Stream, |stream| {
            self.has_use_for(stream.product, stream.level)
                && self.takes(stream.product, stream.module)
        })
    }

    fn lack(self) -> &'static str {
        match self.wanted {
            Wanted::PulseHeights => {
                "has no pulse heights (ph256 or ph1024), which events are made from"
            }
            Wanted::Movies => "has no movies (img8 or img16), which transients are found in",
        }
    }
}

impl StreamStore {
    /// `None` for any other store.
    fn at(dir: Dir, choice: Choice<'_>) -> pano_core::Result<Option<Self>> {
        let AnyStore::Stream(store) = block_on(AnyStore::open(&dir))? else { return Ok(None) };
        if !choice.has_use_for(store.product, store.level) {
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
        Ok(choice.takes(store.product, module).then_some(Self { dir, store: *store }))
    }
}
