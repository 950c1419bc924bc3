//! What is already at a store's place.

use pano_core::store::{Origin, Writer, archive_attributes, shows_an_archive};
use pano_core::zarr::METADATA_KEY;
use pano_core::{AnyStore, Error, Result};
use pollster::block_on;
use serde::de::DeserializeOwned;

use super::lease::Lease;
use super::place::Place;
use crate::catalog::work_folder::{self, BEGUN_KEY, PLAN_KEY, WORK_DIR, is_work};
use crate::storage::{Object, Objects};
use crate::terminal::Console;

/// One look at a place. `Plan` is what an unfinished store holds, if its kind can be resumed.
pub struct Existing<Plan = ()> {
    pub place: Place,
    pub state: State<Plan>,
    pub objects: Objects,
}

#[derive(PartialEq)]
pub enum State<Plan> {
    /// Nothing, or only what an interrupted removal or a writer with no plan has left.
    Nothing,
    Unfinished(Box<Plan>),
    /// With all its objects.
    Finished(AnyStore),
    /// One of ours that can only be replaced; with why.
    Unusable(String),
    /// Another program's store.
    Foreign,
    NotAStore,
}

impl<Plan: DeserializeOwned + PartialEq> Existing<Plan> {
    /// Looks, and changes nothing.
    pub fn at(place: Place) -> Result<Self> {
        let objects = place.dir.walk()?;
        Ok(Self { state: State::of(&place, &objects)?, place, objects })
    }

    /// Leaves a finished store as it is, and does what a kill after finishing it has left undone.
    pub fn keep(&self, console: &Console) -> Result<()> {
        if self.has_work_left() {
            let lease = Lease::take(&self.place.dir, console)?;
            if Self::at(self.place.clone())?.state == self.state {
                lease.release_finished()?;
            }
        }
        self.place.dir.child(WORK_DIR).prune();
        self.place.refresh_manifest()
    }

    pub fn finished(&self) -> Option<&AnyStore> {
        if let State::Finished(store) = &self.state { Some(store) } else { None }
    }

    /// What it was made from, if it is an archive that was once finished. A span is none.
    pub fn archived(&self) -> Result<Option<Origin>> {
        if !matches!(self.state, State::Finished(_) | State::Unusable(_)) {
            return Ok(None);
        }
        let origin = block_on(archive_attributes(&self.place.dir))?.map(|it| it.origin);
        Ok(origin.filter(|it| it.source_store_hash.is_none() || it.source_files.is_empty()))
    }

    pub fn has_work_left(&self) -> bool {
        self.objects.keys().any(|key| is_work(key))
    }

    fn own_objects(&self) -> impl Iterator<Item = (&String, &Object)> {
        self.objects.iter().filter(|(key, _)| self.place.is_ours(key))
    }

    /// Without what people have added.
    pub fn bytes(&self) -> u64 {
        self.own_objects().map(|(_, object)| object.size).sum()
    }

    /// Whether any of `inputs`, or a chunk of its own, has been written since it was finished.
    /// Copying does that too, so it is only cause for a closer look.
    pub fn is_older_than(&self, inputs: &[&Object]) -> bool {
        let (documents, chunks): (Vec<_>, Vec<_>) =
            self.own_objects().partition(|(key, _)| key.ends_with(METADATA_KEY));
        // People rewrite some of the documents, but hardly all.
        let finished = documents.into_iter().map(|(_, it)| it).min_by_key(|it| it.modified);
        let mut others = inputs.iter().copied().chain(chunks.into_iter().map(|(_, chunk)| chunk));
        finished.is_some_and(|finished| others.any(|object| object.is_newer_than(finished)))
    }

    /// Likewise, and also if one of `inputs` has arrived since, with an older time.
    pub fn is_older_than_copies_of(&self, inputs: &[&Object]) -> bool {
        let copies: Vec<_> = inputs.iter().map(|it| Object::new(it.size, it.arrived)).collect();
        self.is_older_than(inputs) || self.is_older_than(&Vec::from_iter(&copies))
    }
}

impl<Plan: DeserializeOwned> State<Plan> {
    fn of(place: &Place, objects: &Objects) -> Result<Self> {
        let has = |key| objects.contains_key(key);
        let was_a_store = |why: String| match objects.keys().any(|key| place.is_landmark(key)) {
            true => Self::Unusable(why),
            false => Self::NotAStore,
        };
        if objects.keys().any(|key| key.to_lowercase().ends_with(".pff")) {
            return Ok(Self::NotAStore);
        }
        if has(METADATA_KEY) {
            return Ok(match block_on(AnyStore::open(&place.dir)) {
                Ok(store) if store.kind() == place.kind => Self::opened(store, place, objects)?,
                Ok(other) => was_a_store(format!("it is a store of {}", other.kind())),
                Err(error @ (Error::Io { .. } | Error::Cancelled)) => return Err(error),
                Err(Error::NewerFormat { found, .. }) => {
                    was_a_store(format!("it has the newer pano_format {found}"))
                }
                Err(Error::Unsupported { reason, .. } | Error::Damaged { reason, .. }) => {
                    was_a_store(format!("its metadata cannot be read ({reason})"))
                }
                Err(_) => was_a_store("its metadata cannot be read".to_owned()),
            });
        }
        if has(PLAN_KEY) {
            let plan = place.dir.read_all(PLAN_KEY)?.as_deref().and_then(work_folder::parse_plan);
            let why = "it is unfinished, and another command or version of pano-native began it";
            return Ok(plan.map_or(Self::Unusable(why.to_owned()), Self::Unfinished));
        }
        if has(BEGUN_KEY) || has(work_folder::EXPORTING_KEY) {
            return Ok(Self::Nothing);
        }
        if !objects.keys().all(|key| is_work(key)) {
            return Ok(was_a_store("it has no root zarr.json".to_owned()));
        }
        Ok(match &place.table {
            Some(table) if place.parent.size_of(table)?.is_some() => {
                Self::Unusable(format!("only as its table {table}, without its store"))
            }
            _ => Self::Nothing,
        })
    }

    fn opened(store: AnyStore, place: &Place, objects: &Objects) -> Result<Self> {
        if let AnyStore::Stream(stream) = &store
            && stream.attributes.is_none()
        {
            return Ok(match stream.writer {
                Writer::Pano => Self::Unusable("another program has sliced or rewritten it".into()),
                _ => Self::Foreign,
            });
        }
        Ok(place.loss(&store, objects)?.map_or(Self::Finished(store), Self::Unusable))
    }
}

impl<Plan> Existing<Plan> {
    /// Whether its objects alone show one, here or in any folder below.
    pub fn holds_an_archive(&self) -> bool {
        shows_an_archive(&self.objects)
    }
}
