//! Converting from stores: one L0 to L1, or any number of them to archives.

use pano_core::Error;
use pano_core::quality::{Finding, Kind};
use pano_core::recipe::obstacle;
use pano_core::store::{Layout, Level, RunName, Store, StoreKind};
use pano_core::zarr::METADATA_KEY;

use super::changes::Wanted;
use super::decide::StreamDecision;
use super::report::StreamReport;
use super::{Converting, Pending};
use crate::catalog::{
    Contents, FoundStore, FoundStores, check_is_apart, check_is_no_store, manifest,
};
use crate::failure::{Failure, Result};
use crate::lifecycle::Place;
use crate::storage::{Dir, Location};
use crate::terminal::Console;

impl Converting<'_> {
    /// Makes the store `l1` from the store `l0`.
    pub fn of_store(mut self, l0: &Location, l1: &Location) -> Result<()> {
        let input = self.call.pipeline.storage.open(l0)?;
        let store = open_l0(&input)?;
        check_is_apart(l0, l1)?;
        let (parent, name) = l1.split();
        self.open_output(&parent)?;
        let stream = self.decide_store(&input, store, &name, Level::L1);
        self.carry_out(&input, None, vec![stream])?;
        self.finish(l0)
    }

    /// Writes each of the stores that were `found` at `from` again, as an archive in `to`.
    pub(super) fn of_stores(
        mut self,
        from: &Location,
        found: FoundStores,
        to: &Location,
    ) -> Result<()> {
        for FoundStore { dir, name, .. } in &found.stores {
            check_is_apart(dir.location(), &to.join(&format!("{}.zarr", name.stem)))?;
        }
        check_is_no_store(self.open_output(to)?)?;
        found.warnings.iter().for_each(|warning| self.call.pipeline.console.warn(warning));
        self.report.warnings = found.warnings;
        for found in found.stores {
            let (run, FoundStore { dir, name, store }) = (found.run(), found);
            let store = match store.map_err(Failure::from).and_then(|it| only_l0(&dir, it)) {
                Ok(store) => store,
                Err(failure) => {
                    self.report.errors.push(failure.to_string());
                    continue;
                }
            };
            let named =
                name.stream.map(|it| run.store(it.product, it.module, Level::L0, Layout::Nested));
            let name = named.unwrap_or(format!("{}.zarr", name.stem));
            let caveat = obstacle(&store).map(|why| {
                let text =
                    format!("this archive cannot give its PFF back, as its L0 cannot: {why}");
                Finding::warning(Kind::Incomplete, text)
            });
            let mut stream = self.decide_store(&dir, store, &name, Level::L0);
            stream.decision.iter_mut().for_each(|it| it.findings.extend(caveat.clone()));
            let is_sound = stream.decision.is_ok();
            self.carry_out(&dir, None, vec![stream])?;
            if is_sound && !self.call.policy.dry_run && RunName::of_store(&name).is_some() {
                copy_records(&dir.parent().0, &self.outputs[0], &run)?;
            }
        }
        self.finish(from)
    }

    /// For a store of `level` with that `name` in the output, from the `store` that `input` is.
    fn decide_store(&self, input: &Dir, store: Store, name: &str, level: Level) -> Pending {
        let (run, product) = (RunName::of_store(&input.parent().1), store.product);
        let report = StreamReport::new(run.as_ref(), product, store.module);
        let place = Place::whole(&self.outputs[0], name).of_stream(RunName::of_store(name));
        let decision = Wanted::at(place, product, self.call.config.store(level, product))
            .and_then(|wanted| StreamDecision::of_store(input, store, wanted, self.call));
        Pending { report, decision }
    }
}

/// A run's housekeeping and verdict cannot be made again from its stores, so they are taken along.
/// What `to` has already stays.
fn copy_records(from: &Dir, to: &Dir, run: &RunName) -> pano_core::Result<()> {
    let folder = run.path(StoreKind::Housekeeping);
    let root = format!("{folder}/{METADATA_KEY}");
    let mut keys = vec![run.good_time_key(), run.verdict_key()];
    // A web server cannot be listed.
    if to.size_of(&root)?.is_none() && !matches!(from.location(), Location::Http(_)) {
        keys.extend(from.child(&folder).walk()?.keys().map(|key| format!("{folder}/{key}")));
    }
    keys.sort_by_key(|key| *key == root);
    let mut objects = Vec::new();
    for key in keys {
        if to.size_of(&key)?.is_none()
            && let Some(bytes) = from.read_object(&key)?
        {
            objects.push((key, bytes));
        }
    }
    to.write_last_after_the_rest(objects)?;
    manifest::refresh(to, run)
}

fn open_l0(input: &Dir) -> Result<Store> {
    let store = match Contents::at(input, &Console::new(true)) {
        Ok(contents @ Contents::Store(_)) => {
            // Its exit code for a store of another kind was released as 1.
            contents.into_stream_store(input).map_err(|it| Failure::Failed(it.to_string()))?
        }
        Ok(contents) => contents.into_stream_store(input)?,
        Err(Failure::Core(error @ Error::Unfinished { .. })) => {
            return Err(Failure::WrongCall(error.to_string()));
        }
        Err(failure) => return Err(failure),
    };
    only_l0(input, store)
}

fn only_l0(input: &Dir, store: Store) -> Result<Store> {
    let wrong = |reason: &str| Err(Failure::WrongCall(format!("{} {reason}", input.location())));
    match store.level {
        Level::L1 => {
            wrong("is an L1 store, with its baseline already subtracted; give the L0 store")
        }
        Level::L0 if store.frames == 0 => wrong("has no frames"),
        Level::L0 => Ok(store),
    }
}
