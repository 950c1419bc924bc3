//! What `/data/` offers: stores and their manifest, and nothing else of the location.

use std::collections::BTreeMap;

use bytes::Bytes;
use futures::executor::block_on;
use pano_core::run_configs;
use pano_core::store::{Layout, Level, Manifest, RunName};
use pano_core::zarr::METADATA_KEY;

use super::served_pff::{Served, ServedPff};
use crate::catalog::{Contents, Run};
use crate::failure::{Failure, Result};
use crate::storage::{Dir, Location};
use crate::terminal::Console;

#[derive(Default)]
pub(super) struct Data {
    stores: BTreeMap<String, Offer>,
    /// Key and content.
    manifest: Option<(String, Bytes)>,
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
        let mut stores = BTreeMap::new();
        let run = match Contents::at(dir, console)? {
            Contents::Store(_) => {
                stores.insert(dir.parent().1, Offer::Stored(dir.clone()));
                return Ok(Self { stores, manifest: None });
            }
            Contents::Stores(names) => {
                let run = RunName::of_store(&names[0])
                    .filter(|run| names.iter().all(|name| run.owns(name)));
                let inside = names
                    .into_iter()
                    .filter(|name| dir.location().join(name).is_within(dir.location()));
                stores.extend(inside.map(|name| (name.clone(), Offer::Stored(dir.child(&name)))));
                run.unwrap_or(RunName::Directory("all".to_owned()))
            }
            Contents::Runs(found) => {
                found.all_warnings().iter().for_each(|warning| console.warn(warning));
                found.all_errors().iter().for_each(|error| console.error(error));
                for run in &found.runs {
                    stores.extend(offers(run, console)?);
                }
                match &found.runs[..] {
                    [run] => run.name.clone(),
                    _ => RunName::Directory("all".to_owned()),
                }
            }
        };
        if stores.is_empty() {
            return Err(Failure::Failed(format!("{} has no frames to show", dir.location())));
        }
        let manifest = Manifest::new(stores.keys().cloned().collect()).to_bytes();
        Ok(Self { stores, manifest: Some((run.manifest_key(), manifest.into())) })
    }

    /// The path below `/data/` that the viewer should open.
    pub(super) fn start(&self) -> Option<&String> {
        self.manifest.as_ref().map(|(key, _)| key).or(self.stores.keys().next())
    }

    /// Each store's name, and whether its frame numbers are still a guess.
    pub(super) fn stores(&self) -> impl Iterator<Item = (&String, bool)> {
        self.stores
            .iter()
            .map(|(name, offer)| (name, matches!(offer, Offer::Pff(pff) if pff.is_guessed())))
    }

    pub(super) fn get(&self, path: &str, console: &Console) -> pano_core::Result<Item> {
        if let Some((_, manifest)) = self.manifest.as_ref().filter(|(key, _)| key == path) {
            return Ok(Item::Made(Served::Object(manifest.clone())));
        }
        let found =
            path.split_once('/').and_then(|(name, key)| Some((self.stores.get(name)?, key)));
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
