//! What is already at a store's place.

use pano_core::store::{Attributes, Store, Writer, recorded_attributes, shows_recipes};
use pano_core::zarr::METADATA_KEY;
use pano_core::{AnyStore, Error, Result};
use pollster::block_on;
use serde::de::DeserializeOwned;

use super::place::Place;
use crate::catalog::work_folder::{self, BEGUN_KEY, PLAN_KEY, is_work};
use crate::storage::{Object, Objects, SUCCESSOR_DIR};

/// One look at a place. `Plan` is what an unfinished store holds, if its kind can be resumed.
pub struct Existing<Plan = ()> {
    pub place: Place,
    pub state: State<Plan>,
    pub objects: Objects,
    /// What has been written to take its place.
    pub successor: Option<Box<Self>>,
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
        let (objects, of_successor) = split_off_successor(place.dir.walk()?);
        let mut existing = Self::with(place.clone(), objects)?;
        if !of_successor.is_empty() {
            existing.successor = Some(Self::with(place.successor(), of_successor)?.into());
        }
        let stores = [Some(&existing), existing.successor.as_deref()].into_iter().flatten();
        let ours = stores.filter_map(|store| store.stream()?.attributes.as_ref());
        let schemas: Vec<_> = ours.map(Attributes::schema).collect();
        if place.keeps_additions() {
            existing.place = schemas.into_iter().fold(place, Place::with_schema);
        }
        Ok(existing)
    }

    fn with(place: Place, objects: Objects) -> Result<Self> {
        Ok(Self { state: State::read(&place, &objects)?, place, objects, successor: None })
    }

    /// What is in its successor's place, even if that is nothing.
    pub fn look_at_successor(&self) -> Result<Self> {
        Self::at(self.place.successor())
    }

    /// Whether its successor is whole and proven, and has yet to be moved into its place.
    pub fn is_succeeded(&self) -> bool {
        self.successor.as_ref().is_some_and(|next| next.objects.contains_key(METADATA_KEY))
    }

    pub fn stream(&self) -> Option<&Store> {
        if let Some(AnyStore::Stream(store)) = self.finished() { Some(store) } else { None }
    }

    pub fn finished(&self) -> Option<&AnyStore> {
        if let State::Finished(store) = &self.state { Some(store) } else { None }
    }

    /// What it says of itself, if it is a stream's store of ours that was once finished.
    pub fn recorded(&self) -> Result<Option<Attributes>> {
        match &self.state {
            State::Finished(_) => Ok(self.stream().and_then(|store| store.attributes.clone())),
            State::Unusable(_) => block_on(recorded_attributes(&self.place.dir)),
            _ => Ok(None),
        }
    }

    pub fn has_work_left(&self) -> bool {
        self.successor.is_some() || self.objects.keys().any(|key| is_work(key))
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
        // A store of version 0.1.2 gains recipes later.
        let own = self.own_objects().filter(|(key, _)| !key.starts_with("pff/recipe_"));
        let (documents, chunks): (Vec<_>, Vec<_>) =
            own.partition(|(key, _)| key.ends_with(METADATA_KEY));
        // People rewrite some of the documents, but hardly all.
        let finished =
            documents.into_iter().map(|(_, object)| object).min_by_key(|object| object.modified);
        let mut others = inputs.iter().copied().chain(chunks.into_iter().map(|(_, chunk)| chunk));
        finished.is_some_and(|finished| others.any(|object| object.is_newer_than(finished)))
    }

    /// Whether it is older than one of `inputs`, or one has arrived since with an older time.
    pub fn is_older_than_copies_of(&self, inputs: &[&Object]) -> bool {
        let copies: Vec<_> =
            inputs.iter().map(|object| Object::new(object.size, object.arrived)).collect();
        self.is_older_than(inputs) || self.is_older_than(&Vec::from_iter(&copies))
    }
}

impl<Plan: DeserializeOwned> State<Plan> {
    fn read(place: &Place, objects: &Objects) -> Result<Self> {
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
        Ok(match place.tables.first() {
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
    /// Whether its objects alone show a store that can give PFF back, here or in any folder below.
    pub fn shows_recipes(&self) -> bool {
        shows_recipes(self.objects.keys()) || self.successor.iter().any(|next| next.shows_recipes())
    }
}

/// A store's own objects, and its successor's by their keys in that.
pub(super) fn split_off_successor(mut objects: Objects) -> (Objects, Objects) {
    let start = format!("{SUCCESSOR_DIR}/");
    let within = objects.extract_if(.., |key, _| key.starts_with(&start));
    let within = within.map(|(key, object)| (key[start.len()..].to_owned(), object)).collect();
    (objects, within)
}
