//! Finding what is on record, and is neither in a store nor in its run.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;

use pano_core::pff::{is_same_file, sample_hash};
use pano_core::quality::words::{counted, listed};
use pano_core::recipe::{Rebuilder, Restorable};
use pano_core::store::{Store, StoreName};
use pano_core::zarr::Array;
use pano_core::{AnyStore, Error, OneThread, Result};
use pollster::block_on;

use super::{Entry, Inventory, Item, READS_AT_ONCE, RecordedFile};
use crate::catalog::work_folder::whole_form;
use crate::catalog::{Run, Runs, Selection};
use crate::parallel::parallel_map;
use crate::storage::{Dir, Location};
use crate::terminal::quoted;

pub struct Loss {
    pub run: String,
    /// Where the store should be, unless nothing but a list of nights tells of the run.
    pub store: Option<Dir>,
    files: Vec<String>,
    output: Location,
}

impl fmt::Display for Loss {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let what = match (&self.store, self.files.len() as u64) {
            (None, _) => "it is in the list of nights, and its L0 stores are gone".to_owned(),
            (Some(store), 0) => format!("{} was once written, and is gone", store.location()),
            (Some(store), files) => format!(
                "{} no longer holds {} that it once did: {}",
                store.location(),
                counted(files, "file"),
                listed(self.files.iter())
            ),
        };
        let [output, run] = [self.output.to_string(), self.run.clone()].map(|text| quoted(&text));
        write!(
            formatter,
            "{what}. Put back a copy of the store or of the files, or else save what is left with \
             restore --salvage, and give up the rest with: pano-native forget {output} {run} --lost"
        )
    }
}

/// What an L0 of ours or a store of housekeeping says that it was made from.
pub struct HeldFiles {
    pub files: Vec<RecordedFile>,
    pub store: AnyStore,
    /// Where the store is whole.
    pub dir: Dir,
}

impl HeldFiles {
    /// `None` if no such store opens at `place`.
    pub fn read(place: &Dir) -> Result<Option<Self>> {
        let dir = whole_form(place)?;
        let store = match block_on(AnyStore::open(&dir)) {
            Err(error @ (Error::Io { .. } | Error::Cancelled)) => return Err(error),
            Err(_) => match block_on(Store::open_without_root(&dir)) {
                Ok(Some(store)) => AnyStore::Stream(store.into()),
                _ => return Ok(None),
            },
            Ok(store) => store,
        };
        let files = match &store {
            AnyStore::Stream(store) => store
                .origin()
                .map(|origin| origin.source_files.iter().map(RecordedFile::from).collect()),
            AnyStore::Housekeeping(store) => {
                let files = store.overview.source_files.iter().cloned();
                Some(
                    files
                        .map(|(name, size)| RecordedFile { name, size, sample_hash: None })
                        .collect(),
                )
            }
            _ => None,
        };
        Ok(files.map(|files| Self { files, store, dir }))
    }

    /// Returns the files for which it has all objects. It reads frames only where one is absent,
    /// since xarray leaves out an object that is all zeros.
    pub fn with_all_objects(&self) -> Result<Vec<RecordedFile>> {
        if matches!(self.dir.location(), Location::Http(_)) {
            return Ok(self.files.clone());
        }
        let objects = self.dir.walk()?;
        let is_absent = |key: &str| objects.get(key).is_none_or(|object| object.size == 0);
        let restorable = match &self.store {
            AnyStore::Stream(store) => Restorable::new(&self.dir, store).ok(),
            _ => None,
        };
        let Some(restorable) = restorable else {
            let mut keys = self.store.arrays().values().flat_map(Array::keys);
            return Ok(if keys.any(|key| is_absent(&key)) { vec![] } else { self.files.clone() });
        };
        let (mut sound, mut rebuilder) = (Vec::new(), Rebuilder::new(&restorable)?);
        for (number, file) in self.files.iter().enumerate() {
            if restorable.lacks_an_object(number, is_absent) {
                match block_on(rebuilder.rebuild(number, 1024, &OneThread, |_| Ok(()))) {
                    Err(error @ (Error::Io { .. } | Error::Cancelled)) => return Err(error),
                    Err(_) => continue,
                    Ok(()) => {}
                }
            }
            sound.push(file.clone());
        }
        Ok(sound)
    }
}

/// Whether one of `files`, which are in `dir`, begins with the bytes of `file`.
pub fn is_in_folder(file: &RecordedFile, dir: &Dir, files: &[(String, u64)]) -> Result<bool> {
    let mut candidates = files.iter().filter(|other| is_same_file(&other.0, &file.name));
    let Some((name, _)) = candidates.find(|(_, size)| *size >= file.size) else { return Ok(false) };
    let Some(expected) = &file.sample_hash else { return Ok(true) };
    match block_on(sample_hash(&dir.clone(), name, file.size)) {
        Err(Error::Missing { .. } | Error::Shrunk { .. }) => Ok(false),
        hash => Ok(hash? == *expected),
    }
}

impl Inventory {
    /// All that is wrong with the output of the runs that were `found`.
    pub fn errors_of(&self, found: &Runs, selection: &Selection) -> Result<Vec<String>> {
        Ok(self.errors_with(&self.losses_of(found, selection, &BTreeSet::new())?))
    }

    pub fn errors_with(&self, losses: &[Loss]) -> Vec<String> {
        let told = losses.iter().map(|loss| format!("{}: {loss}", loss.run));
        self.errors.iter().cloned().chain(told).collect()
    }

    /// One run that was given by itself answers only for its own files.
    pub fn losses_of(
        &self,
        found: &Runs,
        selection: &Selection,
        passed_over: &BTreeSet<String>,
    ) -> Result<Vec<Loss>> {
        let is_found = |run: &str| found.runs.iter().any(|other| other.title() == run);
        let is_wanted =
            |run: &str| !passed_over.contains(run) && (!found.is_the_run || is_found(run));
        self.losses(&found.runs, &[], selection, is_wanted)
    }

    /// The losses of the runs that `is_wanted`. Files are safe in `runs`, and in `other_stores`.
    pub fn losses(
        &self,
        runs: &[Run],
        other_stores: &[RecordedFile],
        selection: &Selection,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<Loss>> {
        let runs: HashMap<_, _> = runs.iter().map(|run| (run.title(), run)).collect();
        let elsewhere: HashSet<_> =
            other_stores.iter().map(|file| (file.size, &file.sample_hash)).collect();
        let is_elsewhere =
            |file: &RecordedFile| elsewhere.contains(&(file.size, &file.sample_hash));
        let items = self.items.iter().filter(|Item { entry, .. }| {
            !entry.forgotten && is_wanted(&entry.run) && selection.takes_store(&entry.store)
        });
        let look = |item: &Item| self.loss(item, runs.get(&*item.entry.run).copied(), is_elsewhere);
        let found = parallel_map(READS_AT_ONCE, Vec::from_iter(items).into_iter(), look);
        let mut losses =
            found.into_iter().filter_map(Result::transpose).collect::<Result<Vec<_>>>()?;

        let recorded: BTreeSet<_> = self.entries().map(|entry| &entry.run).collect();
        for (run, out) in self.listed.iter().filter(|(run, _)| !recorded.contains(run)) {
            if is_wanted(run) && !runs.get(&**run).is_some_and(|run| run.has_frames()) {
                let output = out.location().clone();
                losses.push(Loss { run: run.clone(), store: None, files: Vec::new(), output });
            }
        }
        Ok(losses)
    }

    fn loss(
        &self,
        Item { folder, entry, has_folder, .. }: &Item,
        run: Option<&Run>,
        is_elsewhere: impl Fn(&RecordedFile) -> bool,
    ) -> Result<Option<Loss>> {
        let mut lost = Vec::from_iter(entry.files.iter().filter(|file| !is_elsewhere(file)));
        let mut is_known =
            !entry.files.is_empty() || run.is_some_and(|run| run.has_input_of(&entry.store));
        // Converting holds such a store to the run's files, so a listing is enough here.
        let is_listed =
            |run: &Run| (*has_folder || entry.is_housekeeping()) && lists_all(run, entry);
        if is_known && (lost.is_empty() || run.is_some_and(is_listed)) {
            return Ok(None);
        }
        let names = [entry.store.clone(), format!("{}.zip", entry.store)];
        for place in self.folders.iter().flat_map(|dir| names.iter().map(|name| dir.child(name))) {
            if (!is_known || !lost.is_empty())
                && let Some(held) = HeldFiles::read(&place)?
            {
                let held = held.with_all_objects()?;
                lost.retain(|file| !held.iter().any(|other| file.is_within(other)));
                is_known = true;
            }
        }
        let mut files = Vec::new();
        for file in lost {
            if !run.map_or(Ok(false), |run| is_in_folder(file, &run.dir, &run.files))? {
                files.push(file.name.clone());
            }
        }
        let dir = &self.folders[*folder];
        let (store, output) = (Some(dir.child(&entry.store)), dir.location().clone());
        let is_lost = !is_known || !files.is_empty();
        Ok(is_lost.then(|| Loss { run: entry.run.clone(), store, files, output }))
    }
}

/// Whether the listing of `run` shows every file of `entry`, which has only one form of each.
fn lists_all(run: &Run, entry: &Entry) -> bool {
    let mut names = HashSet::new();
    entry.files.iter().all(|file| {
        names.insert(&file.name)
            && run.object(&file.name).is_some_and(|object| object.size >= file.size)
    })
}

impl Selection {
    /// Whether the store at `path` is among those that are asked for.
    pub fn takes_store(&self, path: &str) -> bool {
        let stream = StoreName::parse(path).stream;
        stream.map_or(!self.names_streams(), |stream| self.takes(stream.product, stream.module))
    }
}
