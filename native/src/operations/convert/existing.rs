//! What is already at a store's location.

use futures::executor::block_on;
use pano_core::plan::Plan;
use pano_core::store::additions::OurKeys;
use pano_core::store::{Attributes, Origin, Schema, SourceFile, Store, Writer};
use pano_core::stream::Stream;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};

use serde_json::Value;

use super::report::FinishedStore;
use crate::catalog::replacement;
use crate::catalog::work_folder::{PLAN_KEY, REMOVING_KEY, WORK_DIR, is_work, parse_plan};
use crate::pipeline::Lease;
use crate::storage::{Dir, Object, Objects};
use crate::terminal::Console;

/// One look at a location.
pub struct Existing {
    pub state: State,
    pub objects: Objects,
    /// The length of its images, whatever state it is in.
    pub frames: Option<u64>,
}

#[derive(Debug, PartialEq)]
pub enum State {
    /// Nothing, or only what an interrupted removal left.
    Nothing,
    Unfinished(Box<Plan>),
    Finished(Box<Attributes>),
    /// One of ours that can only be replaced; with why.
    Unusable(String),
    /// Another program's store.
    Foreign,
    NotAStore,
}

impl Existing {
    /// Looks, and changes nothing.
    pub fn at(dir: &Dir) -> Result<Self> {
        let objects = dir.walk()?;
        let state = State::of(dir, &objects)?;
        let frames = match &state {
            State::Finished(old) => Some(old.origin.total_frames),
            State::Unusable(_) | State::Foreign => {
                let document = dir.read_all(&format!("images/{METADATA_KEY}"))?.unwrap_or_default();
                serde_json::from_slice::<Value>(&document).unwrap_or_default()["shape"][0].as_u64()
            }
            _ => None,
        };
        Ok(Self { state, objects, frames })
    }

    /// Leaves a finished store as it is, less what a kill left between finishing and tidying up.
    pub fn keep(&self, dir: &Dir, console: &Console) -> Result<Option<FinishedStore>> {
        let State::Finished(attributes) = &self.state else { return Ok(None) };
        if self.objects.keys().any(|key| is_work(key)) {
            let lease = Lease::take(dir, console)?;
            if Self::at(dir)?.state == self.state {
                lease.release_finished()?;
            }
        }
        dir.child(WORK_DIR).prune();
        let keys = OurKeys::of([attributes.schema()]);
        let sizes = self
            .objects
            .iter()
            .filter(|(key, _)| keys.contains(key))
            .map(|(_, object)| object.size);
        let findings =
            block_on(Store::open(dir))?.assessment().map(|stored| stored.findings.clone());
        let attributes = (**attributes).clone();
        Ok(Some(FinishedStore { attributes, bytes: sizes.sum(), findings, warnings: Vec::new() }))
    }

    /// Whether any of `inputs`, or a chunk of its own, has been written since it was finished.
    pub fn is_older_than<'a>(&'a self, inputs: impl Iterator<Item = &'a Object>) -> bool {
        let keys = OurKeys::of(self.state.schema());
        replacement::is_older_than(&self.objects, &|key| keys.contains(key), inputs)
    }
}

impl State {
    fn of(dir: &Dir, objects: &Objects) -> Result<Self> {
        if objects.keys().any(|key| key.to_lowercase().ends_with(".pff")) {
            return Ok(Self::NotAStore);
        }
        if objects.contains_key(METADATA_KEY) {
            return Self::with_root(dir, objects);
        }
        if objects.contains_key(PLAN_KEY) {
            return Ok(match dir.read_all(PLAN_KEY)?.as_deref().and_then(parse_plan) {
                Some(plan) => Self::Unfinished(Box::new(plan)),
                None => unusable("it is unfinished, and another version of pano-native began it"),
            });
        }
        if objects.contains_key(REMOVING_KEY) || objects.keys().all(|key| is_work(key)) {
            return Ok(Self::Nothing);
        }
        Ok(if has_images(objects) { unusable("it has no root zarr.json") } else { Self::NotAStore })
    }

    fn with_root(dir: &Dir, objects: &Objects) -> Result<Self> {
        Ok(match block_on(Store::open(dir)) {
            Ok(Store { attributes: Some(ours), arrays, .. }) => {
                let mut keys = ours.schema().keys_of(&ours.origin);
                keys.extend(arrays.keys().map(|path| format!("{path}/{METADATA_KEY}")));
                let is_lost =
                    |key: &&String| objects.get(*key).is_none_or(|object| object.size == 0);
                match keys.iter().filter(is_lost).min() {
                    Some(key) if objects.contains_key(key) => {
                        unusable(&format!("its object {key} is empty"))
                    }
                    Some(key) => unusable(&format!("its object {key} is missing")),
                    None => Self::Finished(Box::new(ours)),
                }
            }
            Ok(Store { writer: Writer::Pano, .. }) => {
                unusable("another program has sliced or rewritten it")
            }
            Ok(_) => Self::Foreign,
            Err(Error::NewerFormat { found, .. }) => {
                unusable(&format!("it has the newer pano_format {found}"))
            }
            Err(error @ (Error::Io { .. } | Error::Cancelled)) => return Err(error),
            Err(Error::Unsupported { reason, .. }) if has_images(objects) => {
                unusable(&format!("its metadata cannot be read ({reason})"))
            }
            Err(_) if has_images(objects) => unusable("its metadata cannot be read"),
            Err(_) => Self::NotAStore,
        })
    }

    pub fn schema(&self) -> Option<Schema> {
        match self {
            Self::Finished(old) => Some(old.schema()),
            Self::Unfinished(old) => Some(old.schema()),
            _ => None,
        }
    }

    pub fn origin(&self) -> Option<&Origin> {
        match self {
            Self::Finished(old) => Some(&old.origin),
            Self::Unfinished(old) => Some(&old.origin),
            _ => None,
        }
    }

    /// The files that the store records, each with its frame count if that is more than a guess.
    pub fn frame_counts(&self) -> Vec<(&SourceFile, Option<u64>)> {
        let (files, guessed) = match self {
            Self::Finished(old) => (&old.origin.source_files, None),
            Self::Unfinished(old) => {
                (&old.origin.source_files, old.stream.as_ref().map(Stream::unscanned_files))
            }
            _ => return Vec::new(),
        };
        let is_exact = |at: usize| guessed.as_ref().is_none_or(|guessed| !guessed.contains(&at));
        let files = files.iter().enumerate();
        files.map(|(at, file)| (file, is_exact(at).then_some(file.frames))).collect()
    }

    /// In words, the files whose whole frames in `plan` are not those that the store is sure of.
    pub fn recounted_files(&self, plan: &Plan) -> Vec<String> {
        let change = |((file, old), new): ((&SourceFile, Option<u64>), &SourceFile)| {
            let old = old.filter(|&old| old != new.frames)?;
            Some(format!("{} had {old} whole frames and now has {}", file.name, new.frames))
        };
        self.frame_counts().into_iter().zip(&plan.origin.source_files).filter_map(change).collect()
    }
}

fn unusable(why: &str) -> State {
    State::Unusable(why.to_owned())
}

fn has_images(objects: &Objects) -> bool {
    objects.contains_key(&format!("images/{METADATA_KEY}"))
}
