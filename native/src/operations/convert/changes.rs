//! What makes a stream's store out of date.

use pano_core::plan::Plan;
use pano_core::store::{Origin, Schema, Settings, SourceFile};
use pano_core::stream::Stream;
use pano_core::zarr::METADATA_KEY;
use pano_core::{AnyStore, Product};
use pollster::block_on;
use serde_json::Value;

use crate::failure::Result;
use crate::lifecycle::{Changes, Existing, InputChange, Place, State};
use crate::operations::Context;
use crate::storage::Dir;

/// One store that a stream is to have, and what is there.
pub struct Wanted {
    pub settings: Settings,
    pub existing: Existing<Plan>,
}

impl Wanted {
    pub fn at(
        place: Place,
        product: Product,
        settings: Settings,
        context: &Context,
    ) -> Result<Self> {
        let place = place.with_schema(Schema { product, frames: 1, settings });
        let mut existing = Existing::to_write(place, context.policy, &context.pipeline.console)?;
        if let Some(old) = Recorded::read(&existing).map(|old| old.schema) {
            existing.place = existing.place.with_schema(old);
        }
        Ok(Self { settings, existing })
    }

    /// Takes the settings of the L0 that is there, unless an archive's maps would change. How its
    /// frames are packed is no reason to write them again.
    pub fn keep_packing(&mut self) {
        let Some(old) = self.existing.stream().and_then(|store| store.attributes.as_ref()) else {
            return;
        };
        let are_archives = old.settings.is_archive() && self.settings.is_archive();
        if !are_archives || old.settings.baseline == self.settings.baseline {
            self.settings = old.settings;
        }
    }
}

/// What one of our stores, finished or not, says of itself.
pub struct Recorded<'a> {
    pub origin: &'a Origin,
    pub schema: Schema,
    /// Whether it is finished, and bytes of its files were skipped.
    pub is_damaged: bool,
    /// The positions of the files whose frame count is a guess.
    guessed: Vec<usize>,
}

impl<'a> Recorded<'a> {
    pub fn read(existing: &'a Existing<Plan>) -> Option<Self> {
        match &existing.state {
            State::Unfinished(old) => {
                let guessed = old.stream.iter().flat_map(Stream::unscanned_files).collect();
                Some(Self { origin: &old.origin, schema: old.schema(), is_damaged: false, guessed })
            }
            State::Finished(AnyStore::Stream(store)) => {
                let old = store.attributes.as_ref()?;
                let is_damaged = old.recorded_damage().skipped_bytes > 0;
                Some(Self {
                    origin: &old.origin,
                    schema: old.schema(),
                    is_damaged,
                    guessed: Vec::new(),
                })
            }
            _ => None,
        }
    }

    /// The files whose frame count it is sure of.
    pub fn counted_files(&self) -> impl Iterator<Item = &SourceFile> {
        let files = self.origin.source_files.iter().enumerate();
        files.filter(|(at, _)| !self.guessed.contains(at)).map(|(_, file)| file)
    }

    /// In words, those of them that have another count in `new`.
    pub fn recounted_files(&self, new: &Origin) -> Vec<String> {
        let change = |old: &SourceFile| {
            let mut files = new.source_files.iter();
            let new = files.find(|file| file.name == old.name && file.frames != old.frames)?;
            Some(format!("{} had {} whole frames and now has {}", old.name, old.frames, new.frames))
        };
        self.counted_files().filter_map(change).collect()
    }

    pub fn has_more_than(&self, new: &Origin) -> bool {
        let is_gone = |old: &SourceFile| {
            let mut files = new.source_files.iter();
            !files.any(|new| new.name == old.name || new.sample_hash == old.sample_hash)
        };
        new.bytes() < self.origin.bytes()
            || (self.guessed.is_empty() && new.total_frames < self.origin.total_frames)
            || self.origin.source_files.iter().any(is_gone)
    }
}

/// How what is there differs from what `plan` makes.  Its input is in `source`.
pub fn changes(existing: &Existing<Plan>, plan: &Plan, source: &Dir) -> Result<Changes> {
    let new = &plan.origin;
    let Some(old) = Recorded::read(existing) else {
        let is_longer = frames_in(existing)? > Some(new.total_frames);
        let input = if is_longer { InputChange::Lost } else { InputChange::None };
        return Ok(Changes { input, ..Changes::default() });
    };
    let Changes { mut list, of_settings, .. } =
        Changes::to_settings(old.schema.settings.changes(&plan.settings));
    let of_input = old.origin.changes(new);
    let mut input = if plan.stream.is_some() && block_on(old.origin.has_only_grown(new, source))? {
        InputChange::Grown
    } else if old.has_more_than(new) {
        InputChange::Lost
    } else if of_input.is_empty() {
        InputChange::None
    } else {
        InputChange::Changed
    };
    list.extend(if of_input.is_empty() { old.recounted_files(new) } else { of_input });
    if let State::Unfinished(begun) = &existing.state {
        if begun.stream.is_some() != plan.stream.is_some() {
            list.push("the other of convert and baseline began it".to_owned());
        }
        let listings = old.origin.source_listing_hash().zip(new.source_listing_hash());
        if listings.is_some_and(|(old, new)| old != new) {
            list.push("its input's chunks have changed since it was begun".to_owned());
        }
    } else if old
        .origin
        .run_configs
        .iter()
        .any(|(name, config)| new.run_configs.get(name) != Some(config))
    {
        list.push("the run's JSON configs have changed".to_owned());
        input = input.max(InputChange::Changed);
    }
    Ok(Changes { list, input, of_settings })
}

/// The length of the images of a store that records nothing else of use.
fn frames_in(existing: &Existing<Plan>) -> Result<Option<u64>> {
    let key = format!("images/{METADATA_KEY}");
    if !existing.objects.contains_key(&key) {
        return Ok(None);
    }
    let document = existing.place.dir.read_all(&key)?.unwrap_or_default();
    Ok(serde_json::from_slice::<Value>(&document).unwrap_or_default()["shape"][0].as_u64())
}
