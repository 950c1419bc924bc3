//! What `/data/` offers: stores, their manifests, rosters and list, and nothing else of the location.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use pano_core::io::read_small;
use pano_core::quality::GoodTimeSettings;
use pano_core::run_index::{INDEX_KEY, RunEntry, RunIndex};
use pano_core::store::{Layout, Level, Manifest, RunName, StoreKind, StoreName};
use pano_core::verdict::RunAssessment;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, limits, run_configs};
use pollster::block_on;

use super::nights::Nights;
use super::served_housekeeping::ServedHousekeeping;
use super::served_pff::{Served, ServedPff};
use crate::catalog::{Contents, Run};
use crate::failure::{Failure, Result};
use crate::storage::{Dir, Location};
use crate::terminal::Console;
use pano_core::run::finished_stores;

#[derive(Default)]
pub(super) struct Data {
    /// By path.
    stores: BTreeMap<String, Offer>,
    /// Each run's, by key.
    manifests: BTreeMap<String, Bytes>,
    /// Each run's verdict, by its key. The viewer reads from it which streams the run should have.
    verdicts: BTreeMap<String, Bytes>,
    nights: Nights,
}

enum Offer {
    Stored(Dir),
    Pff(ServedPff),
    Housekeeping(ServedHousekeeping),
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
            Ok(_) | Err(Failure::Usage(_)) => data.add_stores(dir, console),
            Err(_) => {}
        }
        if data.stores.is_empty()
            && let Contents::Runs(found) = contents?
        {
            found.all_warnings().iter().for_each(|warning| console.warn(warning));
            found.all_errors().iter().for_each(|error| console.error(error));
            found.runs.iter().try_for_each(|run| data.add_run(run, console))?;
        }
        if data.stores.is_empty() {
            return Err(Failure::Failed(format!("{} has no frames to show", dir.location())));
        }
        Ok(data)
    }

    /// Adds each stream that has frames, under the name of its L0 store, and the housekeeping.
    fn add_run(&mut self, run: &Run, console: &Console) -> Result<()> {
        let (configs, warnings) = block_on(run_configs::read(&run.dir, &run.files))?;
        warnings.iter().for_each(|warning| console.warn(warning));
        let (mut offers, mut expected_streams) =
            (Vec::new(), block_on(run.expected_streams(&run.dir, GoodTimeSettings::default()))?);
        for listed in &run.listing.streams {
            let name = run.name.store(listed.product, listed.module, Level::L0, Layout::Nested);
            match ServedPff::open(run.dir_of(listed), listed, &configs) {
                Ok(served) => offers.extend(served.map(|served| (name, Offer::Pff(served)))),
                Err(error) => {
                    if matches!(error, Error::BadPff { .. }) {
                        expected_streams.mark_empty(listed.product, listed.module);
                    }
                    console.error(&error.to_string());
                }
            }
        }
        if let Some(served) = ServedHousekeeping::new(run).filter(|_| !offers.is_empty()) {
            offers.push((run.name.path(StoreKind::Housekeeping), Offer::Housekeeping(served)));
        }
        let verdict = RunAssessment::new(expected_streams.clone()).judge();
        self.verdicts.insert(run.name.verdict_key(), verdict.record(&expected_streams).into());
        let entry = RunEntry::new(run.title(), &verdict, None, None);
        self.nights.add_entry(if offers.is_empty() { entry } else { entry.in_folder("") });
        self.add_manifest(&run.name, offers.iter().map(|(name, _)| name.clone()).collect());
        self.stores.extend(offers);
        Ok(())
    }

    /// Adds the stores in `dir`, and in folders such as `L0` and `L1` directly below it.
    fn add_stores(&mut self, dir: &Dir, console: &Console) {
        self.add_folder(dir, dir, console);
        for name in dir.entries().unwrap_or_default().directories {
            if !StoreName::is_output(&name) && !name.starts_with('.') {
                self.add_folder(&dir.child(&name), dir, console);
            }
        }
        let mut by_run: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for path in self.stores.keys() {
            let run = StoreName::parse(path).run.unwrap_or("all".to_owned());
            by_run.entry(run).or_default().push(path.clone());
        }
        for (run, paths) in by_run {
            let run = RunName::Directory(run);
            self.add_night(&run, &paths, dir);
            self.add_manifest(&run, paths);
        }
        if !self.stores.is_empty()
            && let Ok(Some(index)) = block_on(RunIndex::read(dir))
        {
            for entry in index.without_stores().entries() {
                self.nights.add_entry(entry.clone());
            }
        }
    }

    fn add_night(&mut self, run: &RunName, paths: &[String], root: &Dir) {
        let mut stores = Vec::new();
        for path in paths.iter().filter(|path| **path != run.path(StoreKind::Housekeeping)) {
            if let Some(Offer::Stored(store)) = self.stores.get(path) {
                stores.push(store.clone());
            }
        }
        let has_verdict = |folder: &Dir| matches!(folder.size_of(&run.verdict_key()), Ok(Some(_)));
        let folder = stores.iter().map(|store| store.parent().0).find(has_verdict);
        let first = || stores.first().map_or(root.clone(), |store| store.parent().0);
        self.nights.add_stored(run, folder.unwrap_or_else(first), stores);
    }

    /// Adds the stores in `folder` and their runs' housekeeping, unless links lead out of `root`.
    fn add_folder(&mut self, folder: &Dir, root: &Dir, console: &Console) {
        let is_inside = |store: &Dir| store.location().is_within(root.location());
        let names = block_on(finished_stores(folder));
        let mut runs = BTreeSet::new();
        for name in names.inspect_err(|error| console.warn(&error.to_string())).unwrap_or_default()
        {
            let store = folder.child(&name);
            if !is_inside(&store) {
                continue;
            }
            runs.extend(StoreName::parse(&name).run);
            match self.stores.entry(served_name(&name)) {
                Entry::Vacant(place) => _ = place.insert(Offer::Stored(store)),
                Entry::Occupied(_) => {
                    console
                        .warn(&format!("{} is left out: another has its name", store.location()));
                }
            }
        }
        // `L0` and `L1` each have a copy of it, which is no cause for a warning.
        for run in runs.into_iter().map(RunName::Directory) {
            let key = run.verdict_key();
            if stays_within(folder, &key) {
                match block_on(read_small(folder, &key, limits::METADATA_BYTES)) {
                    Ok(record) => self.verdicts.extend(record.map(|record| (key, record.into()))),
                    Err(error) => console.warn(&error.to_string()),
                }
            }
            let path = run.path(StoreKind::Housekeeping);
            let store = folder.child(&path);
            if is_inside(&store) && matches!(store.size_of(METADATA_KEY), Ok(Some(_))) {
                self.stores.insert(path, Offer::Stored(store));
            }
        }
    }

    fn add_manifest(&mut self, run: &RunName, paths: Vec<String>) {
        if !paths.is_empty() {
            self.manifests.insert(run.manifest_key(), Manifest::new(paths).to_bytes().into());
        }
    }

    /// The path below `/data/` that the viewer should open.
    pub(super) fn start(&self) -> Option<&str> {
        if self.nights.has_several() {
            return Some(INDEX_KEY);
        }
        self.manifests.keys().chain(self.stores.keys()).next().map(String::as_str)
    }

    /// Each store's name, and whether its frame numbers are still a guess.
    pub(super) fn stores(&self) -> impl Iterator<Item = (&String, bool)> {
        self.stores
            .iter()
            .map(|(name, offer)| (name, matches!(offer, Offer::Pff(pff) if pff.is_guessed())))
    }

    pub(super) fn get(&self, path: &str, console: &Console) -> pano_core::Result<Item> {
        if path == INDEX_KEY {
            return Ok(Item::Made(Served::Object(self.nights.index())));
        }
        if let Some(document) = self.manifests.get(path).or(self.verdicts.get(path)) {
            return Ok(Item::Made(Served::Object(document.clone())));
        }
        let mut offers = self.stores.iter();
        let found = offers
            .find_map(|(name, offer)| Some((offer, path.strip_prefix(name)?.strip_prefix('/')?)));
        match found.filter(|(_, key)| is_zarr_key(key)) {
            Some((Offer::Pff(pff), key)) => pff.get(key, console).map(Item::Made),
            Some((Offer::Housekeeping(served), key)) => served.get(key).map(Item::Made),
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
