//! Converting from stores: one L0 to L1, or any number of them to archives.

use pano_core::Error;
use pano_core::quality::{Finding, Kind};
use pano_core::recipe::obstacle;
use pano_core::store::{Layout, Level, RunName, Store, StoreKind};

use super::changes::Wanted;
use super::decide::StreamDecision;
use super::report::{Converted, StreamReport};
use super::{Converting, Pending, housekeeping};
use crate::catalog::inventory::Entry;
use crate::catalog::{
    Contents, FoundStore, FoundStores, check_is_apart, check_is_no_store, manifest,
};
use crate::failure::{Failure, Result, stop_if_interrupted};
use crate::lifecycle::{Existing, Place, Policy, State};
use crate::storage::{Dir, Location};
use crate::terminal::Console;

impl Converting<'_> {
    /// Makes the store `l1` from the store `l0`.
    pub fn convert_store(mut self, l0: &Location, l1: &Location) -> Result<()> {
        let input = self.context.pipeline.storage.open(l0)?;
        let store = open_l0(&input)?;
        check_is_apart(l0, l1)?;
        let (parent, name) = self.context.pipeline.storage.open_above_store(l1)?;
        self.outputs.push(parent);
        let stream = self.decide_store(&input, store, &name, Level::L1);
        let converted = self.write_alone(&input, None, vec![stream])?;
        self.tell(None, converted)?;
        self.finish(l0)
    }

    /// Writes each of the stores that were `found` at `from` again, as an archive in `to`.
    pub(super) fn convert_stores(
        mut self,
        from: &Location,
        found: FoundStores,
        to: &Location,
    ) -> Result<()> {
        let before = self.begin_stores(&found, to)?;
        self.tell(None, before)?;
        for store in found.stores {
            let converted = self.add_store(store)?;
            self.tell(None, converted)?;
        }
        self.finish(from)
    }

    /// Converts stores for `process`, as L0 of whichever kind it writes.
    pub fn import(mut self, found: FoundStores, to: &Location) -> Result<Vec<Converted>> {
        let mut all = vec![self.begin_stores(&found, to)?];
        for store in found.stores {
            all.push(self.add_store(store)?);
            stop_if_interrupted()?;
        }
        Ok(all)
    }

    /// Opens the output, and returns what is wrong with the stores as a whole.
    fn begin_stores(&mut self, found: &FoundStores, to: &Location) -> Result<Converted> {
        for FoundStore { dir, name, .. } in &found.stores {
            check_is_apart(dir.location(), &to.join(&format!("{}.zarr", name.stem)))?;
        }
        check_is_no_store(self.open_output(to)?)?;
        let errors = found.losses.iter().map(|loss| format!("{}: {loss}", loss.run)).collect();
        Ok(Converted { warnings: found.warnings.clone(), errors, ..Converted::default() })
    }

    fn add_store(&mut self, found: FoundStore) -> Result<Converted> {
        let (run, FoundStore { dir, folder, name, store }) = (found.run(), found);
        let store = match store.map_err(Failure::from).and_then(|store| only_l0(&dir, store)) {
            Ok(store) => store,
            Err(failure) => {
                return Ok(Converted { errors: vec![failure.to_string()], ..Converted::default() });
            }
        };
        let named = name
            .stream
            .map(|stream| run.store(stream.product, stream.module, Level::L0, Layout::Nested));
        let name = named.unwrap_or(format!("{}.zarr", name.stem));
        let rewritten = "another program has rewritten it; restore its files, and convert those";
        let obstacle = obstacle(&store).or(store.attributes.is_none().then_some(rewritten));
        let caveat = obstacle.map(|why| {
            let text = format!("this archive cannot give its PFF back, as its L0 cannot: {why}");
            Finding::warning(Kind::Incomplete, text)
        });
        let mut stream = self.decide_store(&dir, store, &name, Level::L0);
        stream.decision.iter_mut().for_each(|decision| decision.findings.extend(caveat.clone()));
        let is_sound = stream.decision.is_ok();
        let converted = self.write_alone(&dir, None, vec![stream])?;
        stop_if_interrupted()?;
        if is_sound && !self.context.policy.dry_run && RunName::from_store_name(&name).is_some() {
            copy_records(&folder, &self.outputs[0], &run, &self.context.pipeline.console)?;
        }
        Ok(converted)
    }

    /// For a store of `level` with that `name` in the output, from the `store` that `input` is.
    fn decide_store(&self, input: &Dir, store: Store, name: &str, level: Level) -> Pending {
        let (run, product) = (RunName::from_store_name(&input.parent().1), store.product);
        let report = StreamReport::new(run.as_ref(), product, store.module);
        let place = Place::whole(&self.outputs[0], name).for_stream(RunName::from_store_name(name));
        let decision =
            Wanted::at(place, product, self.context.config.store(level, product), self.context)
                .and_then(|wanted| StreamDecision::from_store(input, store, wanted, self.context));
        Pending { report, decision }
    }
}

/// A run's housekeeping and verdict cannot be made again from its stores, so they are taken along.
/// What `to` has already stays.
fn copy_records(from: &Dir, to: &Dir, run: &RunName, console: &Console) -> Result<()> {
    let place = Place::for_run(to, run, StoreKind::Housekeeping);
    let existing = Existing::<()>::to_write(place, Policy::default(), console)?;
    if existing.state == State::Nothing
        && let Some(files) = housekeeping::copy(run, from, &existing, console)?
    {
        let mut entry = Entry::new(run, &run.path(StoreKind::Housekeeping), files);
        // Only that has the files' hashes.
        for recorded in entry.on_record(from)?.into_iter().flat_map(|entry| entry.files) {
            let same = entry
                .files
                .iter_mut()
                .filter(|file| (&file.name, file.size) == (&recorded.name, recorded.size));
            same.for_each(|file| file.sample_hash.clone_from(&recorded.sample_hash));
        }
        entry.add_to(to, |_| Ok(false))?;
    }
    for key in [run.good_time_key(), run.verdict_key()] {
        if to.size_of(&key)?.is_none()
            && let Some(bytes) = from.read_all(&key)?
        {
            to.write(&key, bytes)?;
        }
    }
    Ok(manifest::refresh(to, run)?)
}

fn open_l0(input: &Dir) -> Result<Store> {
    let store = match Contents::at(input, &Console::new(true)) {
        Ok(contents @ Contents::Store(_)) => {
            // Its exit code for a store of another kind was released as 1.
            contents
                .into_stream_store(input)
                .map_err(|failure| Failure::Failed(failure.to_string()))?
        }
        Ok(contents) => contents.into_stream_store(input)?,
        Err(Failure::Core(error @ Error::Unfinished { .. })) => {
            return Err(Failure::Usage(error.to_string()));
        }
        Err(failure) => return Err(failure),
    };
    only_l0(input, store)
}

fn only_l0(input: &Dir, store: Store) -> Result<Store> {
    let wrong = |reason: &str| Err(Failure::Usage(format!("{} {reason}", input.location())));
    match store.level {
        Level::L1 => {
            wrong("is an L1 store, with its baseline already subtracted; give the L0 store")
        }
        Level::L0 if store.frames == 0 => wrong("has no frames"),
        Level::L0 => Ok(store),
    }
}
