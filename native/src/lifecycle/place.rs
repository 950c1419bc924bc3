//! Where a store goes, and which objects there are its own.

use std::sync::Arc;

use pano_core::Result;
use pano_core::store::additions::OurKeys;
use pano_core::store::{RunName, Schema, StoreKind};
use pano_core::zarr::METADATA_KEY;

use crate::catalog::manifest;
use crate::catalog::work_folder::is_work;
use crate::failure::Failure;
use crate::storage::Dir;

type KeyTest = Arc<dyn Fn(&str) -> bool + Send + Sync>;

#[derive(Clone)]
pub struct Place {
    pub dir: Dir,
    /// The directory of the stores.
    pub parent: Dir,
    /// The key in `parent` of the table that goes with it.
    pub table: Option<String>,
    pub(super) kind: StoreKind,
    /// The run whose manifest lists it.
    run: Option<RunName>,
    /// Tells its objects from those that people have added; `None` if it is replaced whole.
    is_ours: Option<KeyTest>,
}

impl Place {
    /// Of the one store of `kind` that `run` has.
    pub fn of_run(parent: &Dir, run: &RunName, kind: StoreKind) -> Self {
        Self {
            table: run.table(kind),
            kind,
            run: Some(run.clone()),
            is_ours: Some(Arc::new(move |key| kind.has_key(key))),
            ..Self::whole(parent, &run.path(kind))
        }
    }

    /// Of a stream's store.
    pub fn of_stream(parent: &Dir, name: &str, run: Option<RunName>, schema: Schema) -> Self {
        Self { run, ..Self::whole(parent, name) }.with_schemas([schema])
    }

    /// The same place, for a store that has had or will have each of `schemas`.
    pub fn with_schemas(self, schemas: impl IntoIterator<Item = Schema>) -> Self {
        let keys = OurKeys::of(schemas);
        Self { is_ours: Some(Arc::new(move |key| keys.contains(key))), ..self }
    }

    /// Of a store that takes the place of any other, and keeps nothing of that.
    pub fn whole(parent: &Dir, name: &str) -> Self {
        let (dir, parent, kind) = (parent.child(name), parent.clone(), StoreKind::Stream);
        Self { dir, parent, table: None, kind, run: None, is_ours: None }
    }

    pub fn not_a_store(&self) -> Failure {
        Failure::WrongCall(format!(
            "{} exists and is not a store of this kind, so it is never replaced; move it, or write elsewhere",
            self.dir.location()
        ))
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
