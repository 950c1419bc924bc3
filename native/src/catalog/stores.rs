//! Finding every L0 at or below a location, for the commands that start from stores.

use std::collections::HashSet;
use std::iter;

use pano_core::run_index::INDEX_KEY;
use pano_core::store::{EXPORTED_FROM, Level, RunName, Store, StoreKind, StoreName};
use pano_core::zip::is_zip_name;
use pano_core::{AnyStore, Error, Result};
use pollster::block_on;

use super::Selection;
use super::inventory::{INVENTORY_DIR, Inventory, Loss, RecordedFile};
use super::work_folder::whole_form;
use crate::failure::{self, Failure};
use crate::storage::{Dir, Location};

pub struct FoundStore {
    pub dir: Dir,
    /// The directory that it lies in.
    pub folder: Dir,
    /// Its own, or the one that it had before it was zipped or exported, if only that tells its run.
    pub name: StoreName,
    /// One that does not open is kept, since passing over it would hide a loss.
    pub store: Result<Store>,
}

#[derive(Default)]
pub struct FoundStores {
    pub stores: Vec<FoundStore>,
    /// The inventory of the directories that they were found in.
    pub inventory: Inventory,
    /// What that has, and no store.
    pub losses: Vec<Loss>,
    pub warnings: Vec<String>,
    seen: HashSet<String>,
    /// The directories that have a record of their stores, and those that have a list of nights.
    recording: Vec<Dir>,
    listing: Vec<Dir>,
}

impl FoundStore {
    /// A store of a single file, or one that has been renamed, is a run of its own.
    pub fn run(&self) -> RunName {
        let own = || RunName::File(self.name.stem.clone());
        self.name.run.clone().map_or_else(own, RunName::Directory)
    }

    fn is_l1(&self) -> bool {
        self.store
            .as_ref()
            .map_or(self.name.stem.ends_with("_L1"), |store| store.level == Level::L1)
    }

    fn is_taken_by(&self, selection: &Selection) -> bool {
        let stated =
            self.store.as_ref().ok().and_then(|store| Some((store.product, store.module?)));
        let stream = stated.or(self.name.stream.map(|named| (named.product, named.module)));
        stream.is_none_or(|(product, module)| selection.takes(product, module))
    }
}

impl FoundStores {
    /// Finds the stores that a command is to work on. It fails if there is none.
    pub fn chosen(dir: &Dir, selection: &Selection) -> failure::Result<Self> {
        let wrong = |reason: &str| Err(Failure::Usage(format!("{} {reason}", dir.location())));
        match Self::at(dir, selection) {
            Err(Error::Missing { .. }) => wrong("does not exist; check the path"),
            Ok(found) if !found.losses.is_empty() => Ok(found),
            Ok(found) if found.stores.is_empty() && selection.names_streams() => {
                wrong("has no store of such a stream; inspect shows what it has")
            }
            Ok(found) if found.stores.is_empty() => {
                wrong("holds no store; give an L0 or an archive, or a directory of them")
            }
            found => Ok(found?),
        }
    }

    /// An L1 is among them only if its L0 is not.
    pub fn at(dir: &Dir, selection: &Selection) -> Result<Self> {
        let mut found = Self::default();
        found.search(dir, true)?;
        let l0 = found.stores.iter().filter(|store| !store.is_l1());
        let l1_stems: HashSet<_> = l0.map(|found| format!("{}_L1", found.name.stem)).collect();
        found.stores.retain(|found| !(found.is_l1() && l1_stems.contains(&found.name.stem)));
        found.stores.retain(|store| store.is_taken_by(selection));

        let inventory = Inventory::read(std::mem::take(&mut found.recording))?;
        found.inventory = found.listing.iter().fold(inventory, Inventory::with_list);
        let opened =
            found.stores.iter().filter(|store| !store.is_l1()).flat_map(|found| &found.store);
        let files = opened.filter_map(Store::origin).flat_map(|origin| &origin.source_files);
        let files: Vec<_> = files.map(RecordedFile::from).collect();
        found.losses = found.inventory.losses(&[], &files, selection, |_| true)?;
        // The loss says more than that its store does not open.
        let is_told = |candidate: &FoundStore| {
            found
                .losses
                .iter()
                .flat_map(|loss| &loss.store)
                .any(|at| at.location() == candidate.dir.location())
        };
        found.stores.retain(|found| found.store.is_ok() || !is_told(found));
        Ok(found)
    }

    fn search(&mut self, dir: &Dir, is_top: bool) -> Result<()> {
        let (last_part, found_before) = (dir.parent().1, self.stores.len());
        let name = StoreName::parse(&last_part);
        let is_new = self.seen.insert(dir.location().absolute().to_string());
        if !is_new || (name.kind != StoreKind::Stream && !is_top) {
            return Ok(());
        }
        let is_store = StoreName::is_store(&last_part)
            || dir.size_of("images/zarr.json").is_ok_and(|size| size.is_some());
        let (folder, packed_folder) = (dir.parent().0, dir.packed_folder());
        let dir =
            &if is_store && !is_zip_name(&last_part) { whole_form(dir)? } else { dir.clone() };
        let store = match block_on(AnyStore::open(dir)) {
            Ok(AnyStore::Stream(store)) => Ok(*store),
            Ok(_) if !is_top => return Ok(()),
            Ok(other) => Err(Error::Unsupported {
                location: dir.location().to_string(),
                reason: format!("this is a run's {} store; give an L0 store", other.kind()),
            }),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(error) => {
                // A zip may hold its store in a folder, and zarr-python leaves a zarr.json wherever
                // it looks.
                let may_hold_stores =
                    matches!(error, Error::Unfinished { .. } | Error::Unsupported { .. })
                        && !matches!(dir.location(), Location::Http(_))
                        && (!is_store || is_zip_name(&last_part));
                if may_hold_stores {
                    let searched = self.search_within(dir);
                    let is_folder = matches!(error, Error::Unfinished { .. });
                    if self.stores.len() > found_before || (is_folder && !is_store) {
                        return searched;
                    }
                }
                let salvaged = block_on(Store::open_without_root(dir)).ok().flatten();
                let warning = || {
                    format!(
                        "{} has lost its root zarr.json, or that is damaged; its spare attributes serve, and convert --archive can write it whole in another place",
                        dir.location()
                    )
                };
                self.warnings.extend(salvaged.is_some().then(warning));
                salvaged.ok_or(error)
            }
        };
        let exported_from = store
            .as_ref()
            .ok()
            // A span must not pass for its whole stream.
            .filter(|store| store.origin().is_none_or(|origin| origin.source_store_hash.is_none()))
            .and_then(|store| store.root_attributes.get(EXPORTED_FROM)?["store"].as_str());
        let earlier_names = packed_folder.into_iter().chain(exported_from.map(str::to_owned));
        let mut names =
            iter::once(last_part).chain(earlier_names).map(|name| StoreName::parse(&name));
        let name = names.find(|name| name.stream.is_some()).unwrap_or(name);
        self.stores.push(FoundStore { dir: dir.clone(), folder, name, store });
        Ok(())
    }

    fn search_within(&mut self, dir: &Dir) -> Result<()> {
        let entries = dir.entries()?;
        if entries.files.contains_key(INDEX_KEY) {
            self.listing.push(dir.clone());
        }
        let is_record =
            |name: &str| name == INVENTORY_DIR || RunName::from_manifest_folder(name).is_some();
        if entries.directories.iter().any(|name| is_record(name)) {
            self.recording.push(dir.clone());
        }
        let zips = entries.files.into_keys().filter(|name| is_zip_name(name));
        let broken_links = entries.unreadable.into_iter().filter(|name| StoreName::is_store(name));
        for name in entries.directories.into_iter().chain(zips).chain(broken_links) {
            if !name.starts_with('.') && name != "lost+found" && !is_record(&name) {
                self.search(&dir.child(&name), false)?;
            }
        }
        Ok(())
    }
}
