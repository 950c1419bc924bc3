//! What `/data/` offers: stores and their manifest, and nothing else of the location.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use bytes::Bytes;
use futures::executor::block_on;

use pano_core::run_configs;
use pano_core::store::{Layout, Level, RunManifest, RunName, StoreKind, StoreName};
use pano_core::zarr::METADATA_KEY;

use super::served_pff::{Served, ServedPff};
use crate::catalog::manifest::finished_stores;
use crate::catalog::{Contents, Run};
use crate::failure::{Failure, Result};
use crate::storage::{Dir, Location};
use crate::terminal::Console;

#[derive(Default)]
pub(super) struct Data {
    stores: BTreeMap<String, Offer>,
    /// Each run's store of it, by path.
    housekeeping: BTreeMap<String, Offer>,
    /// Each run's, by key.
    manifests: BTreeMap<String, Bytes>,
}

enum Offer {
    Stored(Dir),
    Pff(ServedPff),
}

/// The answer to a path below `/data/`.
pub(super) enum Item {
    Made(Served),
    /// A stored object: its directory, key and size.
    Stored(Box<Dir>, String, u64),
}

impl Data {
    pub(super) fn open(dir: &Dir, console: &Console) -> Result<Self> {
        let mut data = Self::default();
        let contents = Contents::at(dir, console);
        match &contents {
            Ok(Contents::Store(_)) => {
                data.stores.insert(served_name(&dir.parent().1), Offer::Stored(dir.clone()));
                return Ok(data);
            }
            Ok(Contents::Runs(found)) if found.is_the_run => {}
            Ok(_) | Err(Failure::WrongCall(_)) => data.add_stores(dir, console),
            Err(_) => {}
        }
        if data.stores.is_empty()
            && let Contents::Runs(found) = contents?
        {
            found.all_warnings().iter().for_each(|warning| console.warn(warning));
            found.all_errors().iter().for_each(|error| console.error(error));
            for run in &found.runs {
                let offers = offers(run, console)?;
                data.add_manifest(&run.name, offers.iter().map(|(name, _)| name.clone()).collect());
                data.stores.extend(offers);
            }
        }
        if data.stores.is_empty() {
            return Err(Failure::Failed(format!("{} has no frames to show", dir.location())));
        }
        Ok(data)
    }

    /// Adds the stores in `dir`, and in folders such as `L0` and `L1` directly below it.
    fn add_stores(&mut self, dir: &Dir, console: &Console) {
        let mut folders = dir.entries().unwrap_or_default().directories;
        folders.retain(|name| !name.ends_with(".zarr") && !name.starts_with('.'));
        for folder in [dir.clone()].into_iter().chain(folders.iter().map(|name| dir.child(name))) {
            let names = finished_stores(&folder, StoreName::is_store);
            for name in
                names.inspect_err(|error| console.warn(&error.to_string())).unwrap_or_default()
            {
                let store = folder.child(&name);
                if !store.location().is_within(dir.location()) {
                    continue;
                }
                let name = served_name(&name);
                if let Some(run) = RunName::of_store(&name) {
                    self.add_housekeeping(&folder, &run);
                }
                match self.stores.entry(name) {
                    Entry::Vacant(place) => _ = place.insert(Offer::Stored(store)),
                    Entry::Occupied(_) => console
                        .warn(&format!("{} is left out: another has its name", store.location())),
                }
            }
        }
        let mut by_run: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for name in self.stores.keys() {
            by_run
                .entry(StoreName::of(name).run.unwrap_or("all".to_owned()))
                .or_default()
                .push(name.clone());
        }
        by_run
            .into_iter()
            .for_each(|(run, names)| self.add_manifest(&RunName::Directory(run), names));
    }

    fn add_housekeeping(&mut self, folder: &Dir, run: &RunName) {
        let store = folder.child(&run.path(StoreKind::Housekeeping));
        if store.location().is_within(folder.location())
            && matches!(store.size_of(METADATA_KEY), Ok(Some(_)))
        {
            self.housekeeping.insert(run.path(StoreKind::Housekeeping), Offer::Stored(store));
        }
    }

    fn add_manifest(&mut self, run: &RunName, mut names: Vec<String>) {
        if !names.is_empty() {
            let housekeeping = Some(run.path(StoreKind::Housekeeping));
            names.extend(housekeeping.filter(|path| self.housekeeping.contains_key(path)));
            let manifest = RunManifest::new(names);
            self.manifests.insert(run.manifest_key(), manifest.to_bytes().into());
        }
    }

    /// The paths below `/data/` that the viewer should open: one for each run.
    pub(super) fn starts(&self) -> Vec<&String> {
        let only_store = self.stores.keys().filter(|_| self.manifests.is_empty());
        self.manifests.keys().chain(only_store).collect()
    }

    /// Each store's name, and whether its frame numbers are still a guess.
    pub(super) fn stores(&self) -> impl Iterator<Item = (&String, bool)> {
        self.stores
            .iter()
            .map(|(name, offer)| (name, matches!(offer, Offer::Pff(pff) if pff.is_guessed())))
    }

    pub(super) fn get(&self, path: &str, console: &Console) -> pano_core::Result<Item> {
        if let Some(manifest) = self.manifests.get(path) {
            return Ok(Item::Made(Served::Object(manifest.clone())));
        }
        let mut offers = self.stores.iter().chain(&self.housekeeping);
        let found = offers
            .find_map(|(name, offer)| Some((offer, path.strip_prefix(name)?.strip_prefix('/')?)));
        match found.filter(|(_, key)| is_zarr_key(key)) {
            Some((Offer::Pff(pff), key)) => pff.get(key, console).map(Item::Made),
            Some((Offer::Stored(dir), key)) if stays_within(dir, key) => {
                Ok(match dir.size_of(key)? {
                    Some(size) => Item::Stored(Box::new(dir.clone()), key.to_owned(), size),
                    None => Item::Made(Served::NoSuchKey),
                })
            }
            _ => Ok(Item::Made(Served::NoSuchKey)),
        }
    }
}

/// A zip is served as the directory that it holds, and readers go by the name.
fn served_name(name: &str) -> String {
    match StoreName::unzipped(name) {
        stem if stem == name || StoreName::is_store(stem) => stem.to_owned(),
        stem => format!("{stem}.zarr"),
    }
}

/// Each stream of `run` that has frames, under the name of its L0 store.
fn offers(run: &Run, console: &Console) -> Result<Vec<(String, Offer)>> {
    let (configs, warnings) = block_on(run_configs::read(&run.dir, &run.files))?;
    warnings.iter().for_each(|warning| console.warn(warning));
    let mut offers = Vec::new();
    for listed in &run.listing.streams {
        let name = run.name.store(listed.product, listed.module, Level::L0, Layout::Nested);
        match ServedPff::open(run.dir_of(listed), listed, &configs) {
            Ok(served) => offers.extend(served.map(|served| (name, Offer::Pff(served)))),
            Err(error) => console.error(&error.to_string()),
        }
    }
    Ok(offers)
}

/// Metadata or a chunk, by a path that cannot climb.
fn is_zarr_key(key: &str) -> bool {
    let is_name = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_alphanumeric())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
    };
    key.split('/').all(is_name)
        && (key.ends_with(METADATA_KEY) || key.ends_with(|c: char| c.is_ascii_digit()))
}

/// On disk a link could still lead out.
fn stays_within(dir: &Dir, key: &str) -> bool {
    !matches!(dir.location(), Location::Disk(_))
        || dir.location().join(key).is_within(dir.location())
}
