//! What one store has ever held, as it is kept beside the stores.

use pano_core::pff::is_same_file;
use pano_core::plan::fingerprint;
use pano_core::store::{RunName, SourceFile, StoreKind, StoreName};
use pano_core::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::storage::Dir;

/// Its entries are not named after their runs, so removing a run's stores leaves them.
pub const INVENTORY_DIR: &str = "pano-inventory";
const FORMAT: u64 = 1;

/// The record of an L0 or a store of housekeeping. Only that store's writer adds to it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pano_inventory_format: u64,
    pub run: String,
    /// Its path from the directory of the stores.
    pub store: String,
    /// There are none if only a manifest has told of the store.
    pub files: Vec<RecordedFile>,
    /// The names that the run's folder has been given since.
    pub renamed_to: Vec<String>,
    pub forgotten: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct RecordedFile {
    pub name: String,
    pub size: u64,
    /// `None` for housekeeping that was entered from its store, which keeps no hash.
    pub sample_hash: Option<String>,
}

impl From<&SourceFile> for RecordedFile {
    fn from(file: &SourceFile) -> Self {
        Self {
            name: file.name.clone(),
            size: file.size,
            sample_hash: Some(file.sample_hash.clone()),
        }
    }
}

impl RecordedFile {
    /// Whether a store that was made from `other` holds this.
    pub fn is_within(&self, other: &Self) -> bool {
        match self.sample_hash.as_ref().zip(other.sample_hash.as_ref()) {
            Some((ours, theirs)) => ours == theirs && self.size == other.size,
            None => is_same_file(&self.name, &other.name) && self.size <= other.size,
        }
    }
}

impl Entry {
    pub fn new(run: &RunName, store: &str, files: Vec<RecordedFile>) -> Self {
        let (run, store) = (run.text().to_owned(), store.to_owned());
        let (renamed_to, forgotten) = Default::default();
        Self { pano_inventory_format: FORMAT, run, store, files, renamed_to, forgotten }
    }

    /// Whether its run's folder has ever had this name.
    pub fn is_of(&self, folder: &str) -> bool {
        self.run == folder || self.renamed_to.iter().any(|name| name == folder)
    }

    pub fn is_housekeeping(&self) -> bool {
        StoreName::parse(&self.store).kind == StoreKind::Housekeeping
    }

    /// The name of the file that has the entry of the store at `path`.
    pub(super) fn file_name(path: &str) -> String {
        format!("{}.json", fingerprint(&path))
    }

    fn key(&self) -> String {
        format!("{INVENTORY_DIR}/{}", Self::file_name(&self.store))
    }

    /// The one that `dir` has of the same store.
    pub fn on_record(&self, dir: &Dir) -> Result<Option<Self>> {
        Self::read(dir, &self.key())
    }

    pub(super) fn read(dir: &Dir, key: &str) -> Result<Option<Self>> {
        let Some(bytes) = dir.read_all(key)? else { return Ok(None) };
        let reason = match serde_json::from_slice::<Self>(&bytes) {
            Ok(entry) if entry.pano_inventory_format == FORMAT => return Ok(Some(entry)),
            Ok(_) => "a later release wrote this record of a store's files; use that".to_owned(),
            Err(error) => format!(
                "this record of a store's files is damaged ({error}); put back a copy, or remove \
                 it, and it is made again from the store if that is still there"
            ),
        };
        Err(Error::Unsupported { location: dir.location().join(key).to_string(), reason })
    }

    pub fn write(&self, dir: &Dir) -> Result<()> {
        dir.sweep_staged(&self.key());
        dir.write(&self.key(), format!("{:#}\n", serde_json::json!(self)).into_bytes())
    }

    /// Adds its files to those on record in `dir`. One of those stays unless it `is_contained` in
    /// one of the new, as a file is that has only grown.
    pub fn add_to(
        mut self,
        dir: &Dir,
        is_contained: impl Fn(&RecordedFile) -> Result<bool>,
    ) -> Result<()> {
        let old = self.on_record(dir)?;
        let mut earlier = Vec::new();
        for file in old.iter().filter(|old| !old.forgotten).flat_map(|old| &old.files) {
            if !self.files.iter().any(|new| file.is_within(new)) && !is_contained(file)? {
                earlier.push(file.clone());
            }
        }
        self.files.extend(earlier);
        self.renamed_to.extend(old.iter().flat_map(|old| old.renamed_to.clone()));
        if old.as_ref() == Some(&self) { Ok(()) } else { self.write(dir) }
    }
}
