//! Where a store goes, and which objects there are its own.

use std::sync::Arc;

use pano_core::store::additions::OurKeys;
use pano_core::store::{RunName, Schema, StoreKind};
use pano_core::zarr::{Array, METADATA_KEY};
use pano_core::{AnyStore, Result};

use crate::catalog::manifest;
use crate::catalog::work_folder::is_work;
use crate::failure::Failure;
use crate::storage::{Dir, Objects, SUCCESSOR_DIR};

type KeyTest = Arc<dyn Fn(&str) -> bool + Send + Sync>;

#[derive(Clone)]
pub struct Place {
    pub dir: Dir,
    /// The directory of the stores.
    pub parent: Dir,
    /// The keys in `parent` of the tables that go with it.
    pub tables: Vec<String>,
    pub(super) kind: StoreKind,
    /// The run whose manifest lists it.
    pub run: Option<RunName>,
    /// Tells its objects from those that people have added; `None` if it is replaced whole.
    is_ours: Option<KeyTest>,
}

impl Place {
    /// Returns the place of the one store of `kind` that `run` has.
    pub fn for_run(parent: &Dir, run: &RunName, kind: StoreKind) -> Self {
        Self {
            tables: run.tables(kind),
            kind,
            run: Some(run.clone()),
            is_ours: Some(Arc::new(move |key| kind.has_key(key))),
            ..Self::whole(parent, &run.path(kind))
        }
    }

    /// Returns the same place, for a stream's store that the manifest of `run` lists.
    pub fn for_stream(self, run: Option<RunName>) -> Self {
        Self { run, ..self }
    }

    /// Returns the same place, for a store that has had or will have this `schema` too.
    pub fn with_schema(self, schema: Schema) -> Self {
        let (keys, others) = (OurKeys::new([schema]), self.is_ours.clone());
        let is_ours = move |key: &str| keys.contains(key) || others.iter().any(|test| test(key));
        Self { is_ours: Some(Arc::new(is_ours)), ..self }
    }

    /// Where its successor is written.
    pub(super) fn successor(&self) -> Self {
        Self { kind: self.kind, ..Self::whole(&self.dir, SUCCESSOR_DIR) }
    }

    /// Returns the place of a store that takes the place of any other, and keeps nothing of that.
    pub fn whole(parent: &Dir, name: &str) -> Self {
        let (dir, parent, kind) = (parent.child(name), parent.clone(), StoreKind::Stream);
        Self { dir, parent, tables: Vec::new(), kind, run: None, is_ours: None }
    }

    pub fn not_a_store(&self) -> Failure {
        let (location, remedy) = (self.dir.location(), "move it, or write elsewhere");
        let why = "is not a store of this kind, so it is never replaced";
        Failure::Usage(format!("{location} exists and {why}; {remedy}"))
    }

    /// In words, the first thing that the `store` here has lost, if these are its `objects`.
    pub fn loss(&self, store: &AnyStore, objects: &Objects) -> Result<Option<String>> {
        let is_lost = |key: &String| objects.get(key).is_none_or(|object| object.size == 0);
        if let Some(key) = store.arrays().values().flat_map(Array::keys).filter(is_lost).min() {
            let how = if objects.contains_key(&key) { "empty" } else { "missing" };
            return Ok(Some(format!("its object {key} is {how}")));
        }
        for (table, bytes) in self.tables.iter().zip(store.table_bytes()) {
            match self.parent.size_of(table)? {
                None => return Ok(Some(format!("its table {table} is missing"))),
                Some(size) if size == bytes => {}
                _ => return Ok(Some(format!("its table {table} has been changed or cut short"))),
            }
        }
        Ok(None)
    }

    pub(super) fn keeps_additions(&self) -> bool {
        self.is_ours.is_some()
    }

    pub(super) fn is_ours(&self, key: &str) -> bool {
        self.is_ours.as_ref().map_or(!is_work(key), |is_ours| is_ours(key))
    }

    /// Whether the object `key` shows that this was a store to replace, though it does not open.
    pub(super) fn is_landmark(&self, key: &str) -> bool {
        match self.kind {
            _ if !self.keeps_additions() => key == METADATA_KEY,
            StoreKind::Stream => key.strip_prefix("images/") == Some(METADATA_KEY),
            _ => key != METADATA_KEY && self.is_ours(key),
        }
    }

    pub(super) fn refresh_manifest(&self) -> Result<()> {
        self.run.iter().try_for_each(|run| manifest::refresh(&self.parent, run))
    }
}
