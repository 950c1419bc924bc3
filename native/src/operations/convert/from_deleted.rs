//! Keeping a stream up to date from its L0, once files of it have been deleted.

use pano_core::quality::Assessment;
use pano_core::run::{Directory, Scan};
use pano_core::store::{Level, Store, StoreName};
use pano_core::{AnyStore, Error, Input, Product};
use pollster::block_on;
use serde_json::{Map, Value};

use super::changes::Wanted;
use super::decide::StreamDecision;
use super::{Converting, amend};
use crate::catalog::Run;
use crate::catalog::inventory::HeldFiles;
use crate::failure::Result;
use crate::lifecycle::{Existing, State};
use crate::operations::Context;
use crate::storage::Dir;

impl Converting<'_> {
    /// The streams of `run` that have an L0, whole or not. Only `process` looks after those.
    pub(super) fn stored_streams(&self, run: &Run) -> Result<Vec<(Product, u32)>> {
        if !self.context.policy.follows_settings {
            return Ok(Vec::new());
        }
        let names = match block_on(self.outputs[0].list(run.title())) {
            Err(Error::Missing { .. }) => Vec::new(),
            entries => entries?.directories,
        };
        let own = names.iter().filter(|name| run.name.owns(name));
        let streams = own.filter_map(|name| StoreName::parse(name).stream);
        let streams = streams
            .filter(|stream| stream.level == Level::L0)
            .map(|stream| (stream.product, stream.module));
        let mut streams = Vec::from_iter(
            streams.filter(|stream| self.context.selection.takes(stream.0, stream.1)),
        );
        streams.dedup();
        Ok(streams)
    }

    /// Whether `run` has lost all of its frames, and has stores.
    pub(super) fn is_stored(&self, run: &Run) -> Result<bool> {
        Ok(!run.has_frames() && !self.stored_streams(run)?.is_empty())
    }

    /// `None` if nothing is to be told. `l0` is at `source`, and is the first of the `wanted` or its zip.
    pub(super) fn decide_from_l0(
        &self,
        (source, l0): (Dir, Store),
        mut wanted: Vec<Wanted>,
        run_configs: &Map<String, Value>,
    ) -> Result<Option<StreamDecision>> {
        let policy = self.context.policy;
        // What another program has rewritten still gives its files back, and is left at that.
        if l0.attributes.is_none() {
            return Ok(None);
        }
        if source.location() != wanted[0].existing.place.dir.location() {
            wanted.remove(0);
        } else if wanted[0].existing.finished().is_none() && !has_all_its_files(&source)? {
            // The inventory tells of that.
            return Ok(None);
        } else if !policy.overwrite {
            wanted[0].keep_packing();
        }
        if wanted.is_empty() {
            return Ok(None);
        }
        let decision = StreamDecision::from_own_l0(&source, l0, wanted, run_configs, self.context)?;
        let has_work_left = decision.stores.iter().any(|store| store.existing.has_work_left());
        let is_told = !self.only_news() && policy.follows_settings;
        Ok((decision.has_work() || has_work_left || is_told).then_some(decision))
    }

    /// Gives the `stores` of earlier releases their recipes as values, and the evidence that today's
    /// verdict needs, from the frames of their L0. That is no news, unless it fails.
    pub(super) fn upgrade(&self, stores: &mut [Wanted], warnings: &mut Vec<String>) -> Result<()> {
        let Context { policy, pipeline, .. } = &*self.context;
        let lacks_evidence =
            |store: &Store| !store.assessment().is_some_and(Assessment::is_current);
        let is_old = |wanted: &Wanted| {
            let store = wanted.existing.stream().filter(|store| store.attributes.is_some());
            store.is_some_and(|store| store.lacks_recipe_values() || lacks_evidence(store))
                && !wanted.existing.has_work_left()
        };
        if !policy.follows_settings || policy.dry_run || !stores.iter().any(is_old) {
            return Ok(());
        }
        let Some((source, l0)) = stored_l0(&stores[0])? else { return Ok(()) };
        let mut assessment = l0.assessment().filter(|known| known.is_current()).cloned();
        for wanted in stores.iter_mut().filter(|wanted| is_old(wanted)) {
            let Some(store) = wanted.existing.stream() else { continue };
            let assess = || {
                if assessment.is_none() && lacks_evidence(store) && !policy.overwrite {
                    let mut input = Input::Store(Box::new(l0.clone()));
                    assessment =
                        Some(block_on(Scan::read(&source, &mut input, pipeline))?.assessment);
                }
                Ok(assessment.clone().filter(|_| store.frames == l0.frames))
            };
            let run_configs =
                store.origin().map(|origin| origin.run_configs.clone()).unwrap_or_default();
            match amend::amend(&wanted.existing, &run_configs, assess, &pipeline.console) {
                Ok(()) => wanted.existing = Existing::at(wanted.existing.place.clone())?,
                // It may be read-only, and restores as it is.
                Err(error @ Error::Io { .. }) => {
                    warnings.push(format!("it is not upgraded: {error}"))
                }
                Err(_) if policy.overwrite => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }
}

/// The L0 that is at the place of `wanted`, or zipped beside it, even if it has lost objects.
pub(super) fn stored_l0(wanted: &Wanted) -> Result<Option<(Dir, Store)>> {
    let (existing, place) = (&wanted.existing, &wanted.existing.place);
    let held = match (&existing.state, existing.stream()) {
        (_, Some(store)) => return Ok(Some((place.dir.clone(), store.clone()))),
        (State::Unusable(_), _) => HeldFiles::read(&place.dir)?,
        (State::Nothing, _) => {
            let zip = format!("{}.zip", place.dir.parent().1);
            let is_zipped = place.parent.size_of(&zip)?.is_some();
            if is_zipped { HeldFiles::read(&place.parent.child(&zip))? } else { None }
        }
        _ => None,
    };
    Ok(match held {
        Some(HeldFiles { dir, store: AnyStore::Stream(store), .. }) => Some((dir, *store)),
        _ => None,
    })
}

/// Whether a store that has lost objects can be mended from what it has.
fn has_all_its_files(dir: &Dir) -> Result<bool> {
    let Some(held) = HeldFiles::read(dir)? else { return Ok(false) };
    Ok(held.with_all_objects()? == held.files)
}
