//! A store that this process alone is writing. What people have added to it outlasts that.

use std::collections::HashSet;

use pano_core::quality::Finding;
use pano_core::store::additions::Annotations;
use pano_core::store::{Metadata, StoreKind, chunk_keys};
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};
use pollster::block_on;
use serde::de::DeserializeOwned;

use super::decision::Policy;
use super::existing::{Existing, State, split_off_successor};
use super::lease::Lease;
use super::place::Place;
use crate::catalog::work_folder::{
    ANNOTATIONS_KEY, BEGUN_KEY, CHECKPOINT_START, PLAN_KEY, WORK_DIR, is_work,
};
use crate::parallel::parallel_map;
use crate::storage::{Dir, Object, Objects, SUCCESSOR_DIR};
use crate::terminal::Console;

const DOCUMENTS_AT_ONCE: usize = 16;

pub struct StoreWriter {
    /// It takes changes only while the lease is certainly held.
    pub dir: Dir,
    place: Place,
    /// What was there when it was taken.
    objects: Objects,
    /// Whether none of that is to outlast a clearing.
    keeps_nothing: bool,
    lease: Option<Lease>,
    /// The store that it is the successor of, which has the lease.
    predecessor: Option<Box<Self>>,
}

/// A store that is whole.
pub struct Published {
    /// Without what people have added.
    pub bytes: u64,
    /// Additions that no longer fit.
    pub findings: Vec<Finding>,
}

impl<Plan: DeserializeOwned + PartialEq> Existing<Plan> {
    /// Looks, after moving into place a successor that a kill has left whole.
    pub fn to_write(place: Place, policy: Policy, console: &Console) -> Result<Self> {
        let seen = Self::at(place.clone())?;
        if !seen.is_succeeded() {
            return Ok(seen);
        }
        if policy.dry_run {
            return seen.look_at_successor();
        }
        StoreWriter::take(&seen, console)?.give_way_to_successor()?;
        Self::at(place)
    }

    /// Leaves a finished store as it is, and does what a kill has left undone.
    pub fn keep(&self, console: &Console) -> Result<()> {
        if self.has_work_left() {
            StoreWriter::take(self, console)?.release()?;
        }
        self.place.dir.child(WORK_DIR).prune();
        self.place.refresh_manifest()
    }
}

impl StoreWriter {
    /// Takes the lease, and makes sure that `seen` is still what is there. Nothing is changed yet.
    pub fn take<Plan: DeserializeOwned + PartialEq>(
        seen: &Existing<Plan>,
        console: &Console,
    ) -> Result<Self> {
        let lease = Lease::take(&seen.place.dir, console)?;
        let now = Existing::<Plan>::at(seen.place.clone())?;
        let [next, seen_next] =
            [&now, seen].map(|existing| existing.successor.as_ref().map(|next| &next.state));
        if now.state != seen.state || next != seen_next {
            let reason = "another conversion has just written to it; run this command again".into();
            return Err(Error::Io { location: now.place.dir.location().to_string(), reason });
        }
        let Existing { place, state, objects, .. } = now;
        // A removal of one of ours saves its annotations first.
        let is_foreign_remains = state == State::Nothing
            && place.kind == StoreKind::Stream
            && !objects.contains_key(ANNOTATIONS_KEY);
        let keeps_nothing =
            state == State::Foreign || is_foreign_remains || !place.keeps_additions();
        let dir = place.dir.guarded(lease.guard());
        Ok(Self { dir, place, objects, keeps_nothing, lease: Some(lease), predecessor: None })
    }

    /// Holds the place in which the successor of `seen` is written. Until that is published,
    /// `seen` stays as it is.
    pub fn take_successor<Plan: DeserializeOwned + PartialEq>(
        seen: &Existing<Plan>,
        console: &Console,
    ) -> Result<Self> {
        let writer = Self::take(seen, console)?;
        let (dir, place) = (writer.dir.child(SUCCESSOR_DIR), writer.place.successor());
        let (objects, predecessor) = (dir.walk()?, Some(Box::new(writer)));
        Ok(Self { dir, place, objects, keeps_nothing: true, lease: None, predecessor })
    }

    /// Takes the objects of its successor, which is whole until this is whole again.
    fn give_way_to_successor(mut self) -> Result<Published> {
        let of_successor;
        (self.objects, of_successor) = split_off_successor(self.dir.walk()?);
        let keys = of_successor.keys().map(String::as_str).filter(|key| !is_work(key));
        let (mut documents, chunks): (Vec<_>, Vec<_>) =
            keys.partition(|key| key.ends_with(METADATA_KEY));
        documents.sort_by_key(|key| *key == METADATA_KEY);
        let successor = self.dir.child(SUCCESSOR_DIR);
        let metadata = parallel_map(DOCUMENTS_AT_ONCE, documents.into_iter(), |key| {
            let missing =
                || Error::Missing { location: successor.location().join(key).to_string() };
            Ok((key.to_owned(), successor.clone().read_all(key)?.ok_or_else(missing)?))
        });
        let metadata = metadata.into_iter().collect::<Result<_>>()?;
        self.clear()?;
        self.dir.copy_up(SUCCESSOR_DIR, &chunks)?;
        let copies = self.dir.walk()?;
        let is_whole =
            |key: &&str| copies.get(*key).map(|copy| copy.size) == Some(of_successor[*key].size);
        if let Some(key) = chunks.iter().find(|key| !is_whole(key)) {
            let reason = "it was copied and is not whole; run the same command again".to_owned();
            return Err(Error::Io { location: self.dir.location().join(key).to_string(), reason });
        }
        self.publish(metadata)
    }

    /// Ends the hold on a store that is whole, and removes what was written to replace it.
    pub fn release(mut self) -> Result<()> {
        let successor = self.dir.child(SUCCESSOR_DIR);
        let objects = successor.walk()?;
        // Its root says that it is whole, and its plan that its objects can be kept.
        let (first, others): (Vec<_>, Vec<_>) = objects
            .keys()
            .map(String::as_str)
            .partition(|key| [METADATA_KEY, PLAN_KEY].contains(key));
        successor.remove(first)?;
        successor.remove(others)?;
        successor.prune();
        self.lease.take().map_or(Ok(()), Lease::release_finished)
    }

    /// Removes the old store, and marks the place as begun.
    pub fn clear(&self) -> Result<()> {
        let (dir, keys) = (&self.dir, || self.objects.keys().map(String::as_str));
        let has = |key| self.objects.contains_key(key);
        let goes =
            |key: &&str| if self.keeps_nothing { !is_work(key) } else { self.place.is_ours(key) };
        let (metadata, chunks): (Vec<_>, Vec<_>) =
            keys().filter(goes).partition(|key| key.ends_with(METADATA_KEY));
        // Without its root, a store may already have lost some of its annotations.
        let are_saved = has(ANNOTATIONS_KEY) && !has(METADATA_KEY);
        if !self.keeps_nothing && !are_saved {
            let annotations = block_on(Annotations::read(dir, metadata.iter().copied()))?;
            dir.write(ANNOTATIONS_KEY, serde_json::to_vec(&annotations).unwrap_or_default())?;
        }
        // A worker that has outlived an earlier attempt sees by this that it must not write.
        dir.write(BEGUN_KEY, fastrand::u64(..).to_string().into_bytes())?;
        let is_stale = |key: &&str| {
            *key == PLAN_KEY
                || key.starts_with(CHECKPOINT_START)
                || (self.keeps_nothing && *key == ANNOTATIONS_KEY)
        };
        // The plan and the metadata go first, since readers go by those.
        let root = keys().filter(|key| *key == METADATA_KEY).collect();
        for keys in [keys().filter(is_stale).collect(), root, metadata, chunks] {
            self.remove(keys)?;
        }
        self.place.parent.remove(self.place.tables.iter().map(String::as_str))?;
        if has(METADATA_KEY) { self.place.refresh_manifest() } else { Ok(()) }
    }

    fn remove(&self, keys: Vec<&str>) -> Result<()> {
        if !keys.is_empty() {
            self.dir.remove(keys)?;
            self.dir.prune();
        }
        Ok(())
    }

    /// Removes our metadata, staged files and chunks that are not `wanted`. Returns all that is left.
    pub fn keep_only(&self, wanted: &HashSet<String>) -> Result<Objects> {
        self.dir.flush()?;
        let (mut objects, _) = split_off_successor(self.dir.walk()?);
        for part in [METADATA_KEY, "/c/"] {
            let goes = |key: &String, object: &mut Object| {
                let is_wanted = object.size > 0 && wanted.contains(key);
                key.contains(part) && self.place.is_ours(key) && !is_wanted
            };
            let gone: Objects = objects.extract_if(.., goes).collect();
            self.remove(gone.keys().map(String::as_str).collect())?;
        }
        Ok(objects)
    }

    /// Writes the metadata once all chunks are there, and the root's once the rest is durable.
    pub fn publish(mut self, mut metadata: Metadata) -> Result<Published> {
        let chunks = chunk_keys(&metadata);
        let objects = self.keep_only(&chunks)?;
        if let Some(key) = chunks.iter().filter(|key| !objects.contains_key(*key)).min() {
            let reason = "it was written and is not there; do all workers share this storage? \
                          Run the same command again";
            let location = self.dir.location().join(key).to_string();
            return Err(Error::Io { location, reason: reason.to_owned() });
        }
        let saved = self.dir.read_all(ANNOTATIONS_KEY)?;
        let annotations: Annotations =
            saved.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
        let added = objects.keys().map(String::as_str).filter(|key| !self.place.is_ours(key));
        let findings = block_on(annotations.restore(&self.dir, added, &mut metadata))?;
        let sizes = metadata.iter().map(|(_, bytes)| bytes.len() as u64);
        let bytes = sizes.chain(chunks.iter().map(|key| objects[key].size)).sum();
        self.place.tables.iter().for_each(|table| self.place.parent.sweep_staged(table));
        self.dir.write_last_after_the_rest(metadata)?;
        if let Some(predecessor) = self.predecessor.take() {
            return predecessor.give_way_to_successor();
        }
        let place = self.place.clone();
        self.release()?;
        place.refresh_manifest()?;
        Ok(Published { bytes, findings })
    }

    /// Removes what has been written, even after a signal. If that fails, the next writer does it.
    pub fn abandon(mut self) {
        drop(self.dir.flush());
        if let Some(mut predecessor) = self.predecessor.take() {
            predecessor.dir = predecessor.dir.urgent();
            return drop(predecessor.release());
        }
        self.dir = self.dir.urgent();
        if self.keep_only(&HashSet::new()).is_ok() {
            drop(self.lease.take().map(Lease::release_finished));
        }
        self.dir.prune();
    }
}

impl Drop for StoreWriter {
    /// No write may still be under way when the lease goes.
    fn drop(&mut self) {
        drop(self.dir.flush());
    }
}
