//! Making sure that no byte is lost when an L0 is replaced: first that its input has them all,
//! and then that its successor gives them back.

use pano_core::io::Memory;
use pano_core::pff::{SkipReason, is_same_file, sample_hash};
use pano_core::plan::{Plan, fingerprint};
use pano_core::recipe::{Hashes, Rebuilder, Restorable};
use pano_core::store::{
    Attributes, EXPORTED_FROM, Layout, Level, Metadata, SourceFile, Store, publish,
};
use pano_core::{AnyStore, Error, Input, Result};
use pollster::block_on;

use crate::catalog::inventory::HeldFiles;
use crate::catalog::work_folder::PLAN_KEY;
use crate::lifecycle::{Existing, State};
use crate::pipeline::Pipeline;
use crate::storage::Dir;

/// An L0 that may be the only copy of its files.
pub struct OnlyCopy {
    dir: Dir,
    attributes: Attributes,
    /// `None` if it no longer opens.
    store: Option<Box<Store>>,
    /// The positions of its damaged files for which the input has a better copy.
    mended: Vec<usize>,
}

impl OnlyCopy {
    /// `None` if all that is at that place can be made again: an L1, a span, or nothing finished.
    pub fn at(existing: &Existing<Plan>) -> Result<Option<Self>> {
        let Some(attributes) = existing.recorded()? else {
            let is_nameless = matches!(existing.state, State::Unusable(_))
                && !existing.objects.contains_key(PLAN_KEY)
                && existing.shows_recipes();
            let refusal = || existing.only_copy("files that it no longer names");
            return if is_nameless { Err(refusal()) } else { Ok(None) };
        };
        let origin = &attributes.origin;
        let is_of_pff = origin.source_store_hash.is_none();
        let is_of_foreign_l0 = origin.source_files.is_empty() && attributes.settings.is_archive();
        if attributes.level == Level::L1 || !(is_of_pff || is_of_foreign_l0) {
            return Ok(None);
        }
        let dir = existing.place.dir.clone();
        let store = match HeldFiles::read(&dir)?.map(|held| held.store) {
            Some(AnyStore::Stream(store)) => Some(store),
            _ => None,
        };
        Ok(Some(Self { dir, attributes, store, mended: Vec::new() }))
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.attributes.origin.source_files
    }

    pub fn is_export_of_plain_l0(&self) -> bool {
        let store = self.store.as_ref().filter(|store| !store.is_archive());
        store.is_some_and(|store| store.root_attributes.contains_key(EXPORTED_FROM))
    }

    fn restorable(&self) -> Option<Restorable<'_, Dir>> {
        Restorable::new(&self.dir, self.store.as_ref()?).ok()
    }

    /// Returns the hashes of its file of that `number`; `None` if it has none, or has lost them.
    fn hashes(&self, number: usize) -> Result<Option<Hashes>> {
        let Some(restorable) = self.restorable() else { return Ok(None) };
        for recipes in [restorable.by_spare_recipes(), restorable].iter().rev() {
            match block_on(Rebuilder::new(recipes)?.hashes(number)) {
                Err(Error::Damaged { .. } | Error::Missing { .. }) => {}
                other => return other.map(Some),
            }
        }
        Ok(None)
    }

    /// In words, what `plan` would drop, as far as names and sizes tell.
    pub fn dropped_by(&self, plan: &Plan) -> Option<String> {
        let is_dropped = |old: &&SourceFile| match position_of(old, &plan.origin.source_files) {
            Some(at) => plan.origin.source_files[at].size < old.size && !self.is_damaged(old),
            None => true,
        };
        let keeps_no_bytes = plan.settings.layout == Layout::Flat && self.restorable().is_some();
        if plan.settings.store_level() == Level::L1 || keeps_no_bytes {
            return Some("its files".to_owned());
        }
        self.files().iter().find(is_dropped).map(no_longer_there)
    }

    /// In words, what it holds and `input`, which is in `source`, does not. Every byte counts.
    pub fn lacking_in(
        &mut self,
        (source, input): (&Dir, &Input),
        files: &[SourceFile],
        pipeline: &Pipeline,
    ) -> Result<Option<String>> {
        if self.files().is_empty() {
            return Ok(Some("its frames".to_owned()));
        }
        let from_store = input.store().map(|store| Restorable::new(source, store));
        let mut rebuilder = from_store.iter().flatten().map(Rebuilder::new).next().transpose()?;
        for (number, old) in self.files().to_vec().iter().enumerate() {
            let Some(at) = position_of(old, files) else { return Ok(Some(no_longer_there(old))) };
            let (new, hashes) = (&files[at], self.hashes(number)?);
            let is_there = match (&from_store, hashes) {
                _ if new.size < old.size => false,
                (None, Some(hashes)) => block_on(hashes.fit(source, &new.name))?,
                (None, None) => {
                    block_on(sample_hash(source, &new.name, old.size))? == old.sample_hash
                }
                (Some(_), None) if new.sample_hash != old.sample_hash => false,
                (Some(Ok(_)), hashes) => rebuilder
                    .as_mut()
                    .is_some_and(|new| gives_back(new, at, hashes, pipeline).unwrap_or(false)),
                (Some(Err(_)), _) => self.restorable().is_none(),
            };
            if is_there {
                continue;
            }
            if from_store.is_some() || !self.is_damaged(old) || new.frames < old.frames {
                return Ok(Some(no_longer_there(old)));
            }
            self.mended.push(number);
        }
        Ok(None)
    }

    fn is_damaged(&self, file: &SourceFile) -> bool {
        let ranges = self.attributes.recorded_damage().skipped_ranges;
        ranges.iter().any(|range| range.file == file.name && range.reason == SkipReason::Damaged)
    }

    /// Writes out each damaged file that a better copy replaces, below `folder`. Nothing can tell
    /// that the old bytes are of no use. Returns where they are.
    pub fn set_aside_mended(&self, folder: &Dir, pipeline: &Pipeline) -> Result<Vec<String>> {
        let Some(restorable) = self.restorable() else { return Ok(Vec::new()) };
        let (mut locations, mut rebuilder) = (Vec::new(), Rebuilder::new(&restorable)?);
        for &number in &self.mended {
            let file = &self.files()[number];
            let key = format!("{}/{}", fingerprint(&self.hashes(number)?), file.name);
            let progress = pipeline.console.progress(file.name.clone(), file.size, file.size);
            let mut upload = folder.begin_upload(&key)?;
            pipeline.rebuild(&mut rebuilder, number, &progress, |bytes| upload.append(bytes))?;
            upload.finish()?;
            locations.push(folder.location().join(&key).to_string());
        }
        Ok(locations)
    }

    /// In words, what the store that has its chunks in `successor` and this `metadata` lacks.
    /// It makes every file of that again, and fails if one does not come back.
    pub fn lacking_in_successor(
        &self,
        successor: &Dir,
        metadata: &Metadata,
        pipeline: &Pipeline,
    ) -> Result<Option<String>> {
        let documents = Memory::default();
        block_on(publish(metadata.clone(), &documents))?;
        let store = block_on(Store::open(&documents))?;
        let Ok(new) = Restorable::new(successor, &store) else {
            pipeline.decode_all(successor, store.arrays.values())?;
            return Ok(self.restorable().map(|_| "its files".to_owned()));
        };
        let (mut unproven, mut rebuilder) =
            (Vec::from_iter(0..new.files.len()), Rebuilder::new(&new)?);
        for (number, old) in self.files().iter().enumerate() {
            let Some(at) = position_of(old, new.files) else {
                return Ok(Some(no_longer_there(old)));
            };
            if !self.mended.contains(&number) {
                if !gives_back(&mut rebuilder, at, self.hashes(number)?, pipeline)? {
                    return Ok(Some(no_longer_there(old)));
                }
                unproven.retain(|other| *other != at);
            }
        }
        unproven
            .into_iter()
            .try_for_each(|at| gives_back(&mut rebuilder, at, None, pipeline).map(drop))?;
        Ok(None)
    }
}

fn no_longer_there(file: &SourceFile) -> String {
    format!("{}, which the input no longer has as it was", file.name)
}

/// Where `old` is among `files`, perhaps under another name.
fn position_of(old: &SourceFile, files: &[SourceFile]) -> Option<usize> {
    let has_its_bytes =
        |new: &SourceFile| new.size == old.size && new.sample_hash == old.sample_hash;
    let by_name = files.iter().position(|new| is_same_file(&new.name, &old.name));
    by_name.or_else(|| files.iter().position(has_its_bytes))
}

/// Makes the file of that `number` again, and tells whether it begins with the bytes of `hashes`.
fn gives_back(
    rebuilder: &mut Rebuilder<'_, Dir>,
    number: usize,
    hashes: Option<Hashes>,
    pipeline: &Pipeline,
) -> Result<bool> {
    let (size, mut comparison) =
        (rebuilder.store.files[number].size, hashes.as_ref().map(Hashes::comparison));
    let stage = format!("{}: making it again", rebuilder.store.files[number].name);
    pipeline.rebuild(
        rebuilder,
        number,
        &pipeline.console.progress(stage, size, size),
        |bytes| {
            comparison.iter_mut().for_each(|comparison| comparison.add(bytes));
            Ok(())
        },
    )?;
    Ok(comparison.is_none_or(|comparison| comparison.has_matched()))
}
