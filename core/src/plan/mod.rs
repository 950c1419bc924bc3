//! The work behind one store: a plan, cut into tasks that own whole objects.
//!
//! ```text
//! frame index → sample → write shards → overview levels → maps → metadata, the root's last
//! ```
//!
//! An object's bytes follow from the plan alone. So a task can run twice or anywhere, and the
//! objects that exist are all the record of progress that a resumed run needs.

pub(crate) mod columns;
mod task;
mod verify;

use std::collections::HashSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use xxhash_rust::xxh3::Xxh3;

use columns::Rows;
pub use task::{Sampling, Task, Writing};
pub(crate) use verify::{Comparison, verify_summaries};

use crate::baseline::{Baseline, Calibration};
use crate::input::Input;
use crate::io::{Sink, Source};
use crate::quality::{Assessment, Damage, Quality, Survey, Surveyed, Tally};
use crate::store::{
    Attributes, Column, FORMAT, Level, Metadata, Origin, RECIPES, Schema, Settings, SourceFile,
    SourceStore, Store, StoreReader, overview, timelapse,
};
use crate::stream::{FrameReader, Frames, PffReader, Stream};
use crate::time::TimeSpan;
use crate::zarr::{ArraySpec, write_object};
use crate::{Error, Result, pff, recipe, time};

/// Everything that decides one store's bytes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    /// What was chosen.
    pub settings: Settings,
    /// What goes in.
    pub origin: Origin,
    /// What the input lacks.
    pub damage: Damage,
    /// The frame index, unless the input is an L0 store.
    pub stream: Option<Stream>,
    /// For L1, once the sample has been read.
    pub baseline: Option<Baseline>,
}

impl Plan {
    /// Plans a store of `input`, which was opened from `source`.
    pub async fn new(source: &impl Source, input: &Input, settings: Settings) -> Result<Self> {
        match input {
            Input::Pff(stream) => {
                Self::from_pff(source, stream.clone(), Map::new(), settings).await
            }
            Input::Store(store) => Self::from_store(source, store, settings).await,
        }
    }

    /// Plans a store of PFF, with the [`crate::run_configs`] to record.
    pub async fn from_pff(
        source: &impl Source,
        stream: Stream,
        run_configs: Map<String, Value>,
        settings: Settings,
    ) -> Result<Self> {
        for file in &stream.files {
            let ranges = pff::hashed_ranges(file.size).into_iter();
            ranges.for_each(|range| source.will_read(&file.name, range));
        }
        let mut hashes = Vec::new();
        for file in &stream.files {
            hashes.push(pff::sample_hash(source, &file.name, file.size).await?);
        }
        let (origin, damage) =
            (Origin::new(&stream, hashes, run_configs), Damage::from_stream(&stream));
        Self { settings, origin, damage, stream: Some(stream), baseline: None }.checked()
    }

    /// Plans a store made from the L0 `store` that `source` is.
    pub async fn from_store(
        source: &impl Source,
        store: &Store,
        settings: Settings,
    ) -> Result<Self> {
        let (origin, damage) = match &store.attributes {
            Some(Attributes { frame_numbers_guessed: Some(true), .. }) => {
                let reason =
                    "its frame numbers are still a guess; convert the run itself".to_owned();
                return Err(Error::Unsupported { location: source.locate(""), reason });
            }
            Some(ours) => (ours.origin.clone(), ours.recorded_damage()),
            None => (foreign_origin(source, store).await?, Damage::default()),
        };
        Self { settings, origin, damage, stream: None, baseline: None }.checked()
    }

    fn checked(self) -> Result<Self> {
        self.schema().check().map(|()| self)
    }

    /// Takes a corrected index of the same files. The baseline is dropped if frames have moved.
    pub fn reindex(&mut self, stream: Stream) {
        if self.stream.as_ref().is_some_and(|old| old.first_difference(&stream).is_some()) {
            self.baseline = None;
        }
        let hashes = self.origin.source_files.iter().map(|file| file.sample_hash.clone()).collect();
        self.origin = Origin::new(&stream, hashes, std::mem::take(&mut self.origin.run_configs));
        (self.damage, self.stream) = (Damage::from_stream(&stream), Some(stream));
    }

    /// The shape of the store.
    pub fn schema(&self) -> Schema {
        let (product, frames) = (self.origin.data_product, self.origin.total_frames);
        Schema { product, frames, settings: self.settings }
    }

    /// Stored objects in each array along `time`.
    pub fn shards(&self) -> u64 {
        self.origin.total_frames.div_ceil(self.settings.time_chunk)
    }

    /// The frames of a shard.
    pub fn shard_frames(&self, shard: u64) -> Range<u64> {
        let size = self.settings.time_chunk;
        shard * size..self.origin.total_frames.min((shard + 1) * size)
    }

    /// Tells this plan from any other, so that a task is never run against the wrong one.
    pub fn fingerprint(&self) -> String {
        fingerprint(self)
    }

    /// The first frame that `other`, a plan for the same input, has at another place in the files.
    pub fn first_moved_frame(&self, other: &Self) -> Option<u64> {
        self.stream.as_ref()?.first_difference(other.stream.as_ref()?)
    }

    /// The keys whose bytes are the same under `old`, an earlier plan for the same store.
    pub fn keys_unchanged_since(&self, old: &Self) -> HashSet<String> {
        let (schema, moved) = (self.schema(), self.first_moved_frame(old));
        let has_other_baseline = self.baseline != old.baseline;
        if has_other_baseline && self.settings.store_level() == Level::L1 {
            return HashSet::new();
        }
        let Some(frame) = moved else {
            let mut arrays = self.arrays(Vec::from_iter(self.recipes()));
            arrays.retain(|spec| {
                !has_other_baseline || schema.maps().iter().all(|map| map.1 != *spec)
            });
            return arrays.iter().flat_map(ArraySpec::keys).collect();
        };
        let keys = |spec: ArraySpec| {
            // The last recipe also has the bytes after its frames.
            let frame = frame.saturating_sub((spec.path == RECIPES).into());
            (0..frame / self.settings.time_chunk).map(move |shard| spec.key(shard))
        };
        self.arrays_by_shard().into_iter().flat_map(keys).collect()
    }

    /// For each shard, which of [`Schema::columns`] are not among `stored`, as bits.
    /// Further bits stand for a movie's mean pictures, and for the recipe of an L0.
    pub fn missing_columns(&self, stored: impl Fn(&str) -> bool) -> Vec<u32> {
        let columns = self.arrays_by_shard();
        let missing = |shard| {
            let bits = columns.iter().map(|spec| u32::from(!stored(&spec.key(shard))));
            bits.rev().fold(0, |mask, bit| mask << 1 | bit)
        };
        (0..self.shards()).map(missing).collect()
    }

    /// The tasks for the overview objects of `target` that are not among `stored`.
    /// Each round needs the one before it to be stored, and the first needs all shards.
    pub fn overview_rounds(&self, target: usize, stored: impl Fn(&str) -> bool) -> Vec<Vec<Task>> {
        let round = |(level, spec): (usize, &ArraySpec)| {
            let objects = (0..spec.shards()).filter(|&object| !stored(&spec.key(object)));
            objects.map(|object| Task::Overview { target, level, object }).collect()
        };
        self.schema().computed_levels().iter().enumerate().map(round).collect()
    }

    /// Stores those of the map `baseline` and its companion that are not among `stored`.
    pub async fn write_maps(&self, sink: &impl Sink, stored: impl Fn(&str) -> bool) -> Result<()> {
        for (spec, values) in self.maps().iter().filter(|(spec, _)| !stored(&spec.key(0))) {
            write_object(spec, 0, bytemuck::cast_slice(values), sink).await?;
        }
        Ok(())
    }

    /// Findings from the `survey` and `tally` of all frames, which `reader` gives again: with their
    /// recorded pixels, or else those of an L1.
    pub(crate) async fn assess(
        &self,
        reader: &mut impl FrameReader,
        survey: &Survey,
        tally: &Tally,
        has_pixels: bool,
    ) -> Result<Assessment> {
        let surveyed = Surveyed {
            product: self.origin.data_product,
            frames: self.origin.total_frames,
            survey,
            quality: &Quality { damage: self.damage.clone(), counts: tally.counts.clone() },
            has_headers: self.origin.has_headers(),
            has_pixels,
        };
        surveyed.assess(reader).await
    }

    /// Every `zarr.json`. `tally` covers all frames, and `recipes` are the arrays of those.
    pub(crate) fn assessed_metadata(
        &self,
        tally: &Tally,
        assessment: Option<&Assessment>,
        recipes: Vec<ArraySpec>,
    ) -> Metadata {
        self.schema().assessed_metadata(&self.arrays(recipes), &self.attributes(tally), assessment)
    }

    /// Every `zarr.json` for serving the PFF as it is: no coarse levels and no quality.
    pub fn served_metadata(&self, span: Option<TimeSpan>) -> Metadata {
        let arrays: Vec<_> = self.columns().into_iter().map(|(_, spec)| spec).collect();
        self.schema().assessed_metadata(&arrays, &self.served_attributes(span), None)
    }

    pub(crate) fn served_attributes(&self, span: Option<TimeSpan>) -> Attributes {
        let is_guess = self.stream.iter().any(|stream| !stream.unscanned_files().is_empty());
        Attributes {
            quality: None,
            damage: Some(self.damage.clone()),
            frame_numbers_guessed: Some(is_guess),
            ..self.attributes(&Tally { span, ..Tally::default() })
        }
    }

    /// Fails if a file in `source` is no longer the one that it was planned from.
    pub async fn check_files_are_there(&self, source: &impl Source) -> Result<()> {
        for SourceFile { name, size, sample_hash, .. } in &self.origin.source_files {
            if pff::sample_hash(source, name, *size).await? != *sample_hash {
                let reason = "it has been replaced since it was opened; open it again".to_owned();
                return Err(Error::Io { location: source.locate(name), reason });
            }
        }
        Ok(())
    }

    /// Makes the one object `key` of a column from the PFF in `source`; nothing if there is no such key.
    pub async fn make_object(
        &self,
        source: &impl Source,
        key: &str,
        sink: &impl Sink,
    ) -> Result<()> {
        let number = |(_, rest): (_, &str)| rest.split('/').next()?.parse().ok();
        let shard = key.split_once("/c/").and_then(number).filter(|&shard| shard < self.shards());
        let (Some(shard), Some(stream)) = (shard, &self.stream) else { return Ok(()) };
        for (column, spec) in self.columns().iter().filter(|(_, spec)| spec.key(shard) == key) {
            let (mut frames, mut rows) = (Frames::new(stream.product), Rows::new(self)?);
            PffReader::new(source, stream).read(self.shard_frames(shard), &mut frames).await?;
            rows.prepare(&frames);
            write_object(spec, shard, rows.bytes(*column, spec, &frames)?, sink).await?;
        }
        Ok(())
    }

    /// The store's root attributes.
    pub fn attributes(&self, tally: &Tally) -> Attributes {
        Attributes {
            pano_format: FORMAT,
            level: self.settings.store_level(),
            origin: self.origin.clone(),
            first_time: tally.span.map(|span| time::iso(span.start)),
            last_time: tally.span.map(|span| time::iso(span.end)),
            settings: self.settings,
            quality: Some(Quality { damage: self.damage.clone(), counts: tally.counts.clone() }),
            damage: None,
            frame_numbers_guessed: None,
        }
    }

    pub(crate) fn columns(&self) -> Vec<(Column, ArraySpec)> {
        self.schema().columns_of(&self.origin)
    }

    /// Returns the arrays that have an object for each shard.
    fn arrays_by_shard(&self) -> Vec<ArraySpec> {
        let columns = self.columns().into_iter().map(|(_, spec)| spec);
        columns.chain(self.finest_steps()).chain(self.recipes()).collect()
    }

    fn arrays(&self, recipes: Vec<ArraySpec>) -> Vec<ArraySpec> {
        [self.schema().arrays_of(&self.origin), recipes].concat()
    }

    /// The array of the recipes that its tasks write from PFF.
    pub(crate) fn recipes(&self) -> Option<ArraySpec> {
        self.stream.as_ref().and(self.schema().recipes(self.settings.time_chunk))
    }

    /// Writes what is left of its recipes once all shards are in `store`, and returns their arrays.
    /// A store that is made from the `whole` of another takes that one's.
    pub(crate) async fn finish_recipes<S: Source + Sink>(
        &self,
        whole: Option<(&S, &Store)>,
        store: &S,
    ) -> Result<Vec<ArraySpec>> {
        match (self.recipes(), whole) {
            (Some(spec), _) => recipe::join_written(store, spec).await,
            (None, Some((source, whole))) => {
                recipe::copy(source, whole, self.schema(), store).await
            }
            (None, None) => Ok(Vec::new()),
        }
    }

    pub(crate) fn finest_steps(&self) -> Option<ArraySpec> {
        self.schema().timelapse_levels().into_iter().next()
    }

    /// The store as it will be, for reading back what is already written.
    fn store(&self) -> Result<Store> {
        Store::described_by(self.attributes(&Tally::default()))
    }

    fn calibration(&self) -> Option<Calibration> {
        let (settings, baseline) = self.settings.baseline.zip(self.baseline.as_ref())?;
        Some(Calibration::new(self.origin.data_product, settings, baseline))
    }

    pub(crate) fn maps(&self) -> Vec<(ArraySpec, Vec<f32>)> {
        let Some((calibration, baseline)) = self.calibration().zip(self.baseline.as_ref()) else {
            return Vec::new();
        };
        let mut baseline = baseline.clone();
        if self.settings.is_archive() {
            calibration.keep_thresholds_in_float32(&mut baseline.sigma);
        }
        let maps = self.schema().maps().into_iter();
        maps.map(|(statistic, spec)| (spec, calibration.map(statistic(&baseline)))).collect()
    }

    /// One object of one of [`Schema::computed_levels`], from the level below it in `source`.
    async fn computed(&self, source: &impl Source, level: usize, object: u64) -> Result<Vec<u8>> {
        let (store, bin_sizes) = (self.store()?, overview::bin_sizes(self.origin.total_frames));
        if let Some(&bin_frames) = bin_sizes.get(level) {
            return Ok(bytemuck::cast_slice(
                &overview::compute(source, &store, bin_frames, object).await?,
            )
            .to_vec());
        }
        let step_frames = timelapse::step_sizes(store.frames)[level - bin_sizes.len() + 1];
        Ok(bytemuck::cast_slice(&timelapse::compute(source, &store, step_frames, object).await?)
            .to_vec())
    }
}

/// Tells a plan of any kind from any other.
pub fn fingerprint(plan: &impl Serialize) -> String {
    let text = serde_json::to_string(plan).unwrap_or_default();
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(text.as_bytes()))
}

/// Another program's store names no file hashes, so its first and last frames stand in for them.
async fn foreign_origin(source: &impl Source, store: &Store) -> Result<Origin> {
    let (mut reader, mut batch) = (StoreReader::new(source, store), Frames::new(store.product));
    let (mut hash, count) = (Xxh3::with_seed(store.frames), store.frames.min(1024));
    for start in [0, store.frames - count] {
        reader.read(start..start + count, &mut batch).await?;
        hash.update(&batch.pixels);
        batch.times.iter().for_each(|time| hash.update(&time.unix_ns.to_le_bytes()));
    }
    Ok(Origin {
        data_product: store.product,
        module: store.module,
        total_frames: store.frames,
        source_pff_files: store.source_names(),
        source_files: Vec::new(),
        source_store_hash: Some(SourceStore::new(hash.digest(), store.has_headers()).to_string()),
        run_configs: store.shareable_run_configs(),
    })
}
