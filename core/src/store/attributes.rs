//! A store's root attributes: where it came from and what shaped it.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::source_store::SourceStore;
use crate::baseline::BaselineSettings;
use crate::io::Source;
use crate::pff::sample_hash;
use crate::quality::{Damage, Quality};
use crate::stream::Stream;
use crate::time::TimeSpan;
use crate::zarr::{ARCHIVE_LEVEL, Codec};
use crate::{Product, Result};

/// How far the values are processed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub enum Level {
    /// As recorded.
    L0,
    /// With the baseline subtracted.
    L1,
}

impl fmt::Display for Level {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, formatter)
    }
}

/// How header arrays are named and typed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Layout {
    /// Ours: `headers/quabo_0/pkt_num`.
    Nested,
    /// pypff's: `quabo_0_pkt_num`.
    Flat,
}

/// Everything that a person can choose about a store's bytes.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// How header arrays are named.
    pub layout: Layout,
    /// The compressor.
    pub codec: Codec,
    /// Its level.
    pub level: u8,
    /// Frames in a stored object, as [`super::Schema::round_time_chunk`] gives it.
    pub time_chunk: u64,
    /// Set for L1, and for an archive, which is an L0 with the maps of that L1.
    #[serde(flatten)]
    pub baseline: Option<BaselineSettings>,
}

impl Settings {
    /// The defaults.
    pub fn new(level: Level, product: Product) -> Self {
        let codec = if level == Level::L1 { Codec::BloscZstd } else { Codec::BloscLz4 };
        Self {
            layout: Layout::Nested,
            codec,
            level: codec.default_level(),
            time_chunk: 32768,
            baseline: (level == Level::L1).then(|| BaselineSettings::new(product)),
        }
    }

    /// The level that they make.
    pub fn store_level(&self) -> Level {
        if self.baseline.is_some() && !self.is_archive() { Level::L1 } else { Level::L0 }
    }

    /// In words, how `new` differs from these.
    pub fn changes(&self, new: &Self) -> Vec<String> {
        match (self.is_archive(), new.is_archive()) {
            (true, false) => vec!["it is an archive, and an ordinary L0 was asked for".to_owned()],
            (false, true) => vec!["it is not an archive".to_owned()],
            _ => changed_settings(self, new),
        }
    }

    /// Returns the settings of the archive that has this L1's maps. Its compression level marks it.
    pub fn as_archive(self) -> Self {
        Self { layout: Layout::Nested, codec: Codec::BloscZstd, level: ARCHIVE_LEVEL, ..self }
    }

    pub fn is_archive(&self) -> bool {
        (self.codec, self.level) == (Codec::BloscZstd, ARCHIVE_LEVEL)
    }
}

/// In words, how the settings of any kind of store differ.
pub fn changed_settings<T: Serialize>(old: &T, new: &T) -> Vec<String> {
    let (old, new) = (json!(old), json!(new));
    let shown = |value: &Value| if value.is_null() { "not set".into() } else { value.to_string() };
    let changed = new.as_object().into_iter().flatten().filter(|(key, new)| old[key] != **new);
    let change = |(key, new)| format!("{key} was {} and is now {}", shown(&old[key]), shown(new));
    changed.map(change).collect()
}

/// One PFF file behind a store.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SourceFile {
    /// Its name, with no directory.
    pub name: String,
    /// The bytes of it that were converted.
    pub size: u64,
    /// Its whole frames.
    pub frames: u64,
    /// Its [`crate::pff::sample_hash`].
    pub sample_hash: String,
    /// Whether its board counter ran free.
    pub free_running: bool,
}

/// The input of a store.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    /// What was recorded.
    pub data_product: Product,
    /// By which module, unless another program's L0 did not say.
    pub module: Option<u32>,
    /// Frames in the store.
    pub total_frames: u64,
    /// The names of the PFF files.
    pub source_pff_files: Vec<String>,
    /// The files themselves. Empty for L1 made from another program's L0.
    pub source_files: Vec<SourceFile>,
    /// For L1 made from another program's L0, a hash of a sample of that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source_store_hash: Option<String>,
    /// The run's scientific settings, from [`crate::run_configs`].
    pub run_configs: Map<String, Value>,
}

impl Origin {
    /// The origin of a stream, given each file's hash.
    pub fn new(stream: &Stream, hashes: Vec<String>, run_configs: Map<String, Value>) -> Self {
        let files = stream.files.iter().zip(hashes).map(|(file, sample_hash)| SourceFile {
            name: file.name.clone(),
            size: file.size,
            frames: file.frames(),
            sample_hash,
            free_running: file.free_running,
        });
        Self {
            data_product: stream.product,
            module: Some(stream.module),
            total_frames: stream.frames(),
            source_pff_files: stream.files.iter().map(|file| file.name.clone()).collect(),
            source_files: files.collect(),
            source_store_hash: None,
            run_configs,
        }
    }

    /// The bytes of the PFF files, or of the pixels where the files are not on record.
    pub fn bytes(&self) -> u64 {
        match self.source_files.iter().map(|file| file.size).fold(0, u64::saturating_add) {
            0 => self.total_frames * self.data_product.image_bytes() as u64,
            bytes => bytes,
        }
    }

    fn source_store(&self) -> Option<SourceStore> {
        self.source_store_hash.as_deref().map(SourceStore::parse)
    }

    pub(crate) fn has_headers(&self) -> bool {
        self.source_store().is_none_or(|store| store.has_headers)
    }

    /// The hash of the keys and sizes of another program's L0, if it could be listed.
    pub fn source_listing_hash(&self) -> Option<String> {
        self.source_store()?.listing_hash
    }

    /// Records that hash, if the input is another program's L0.
    pub fn record_listing<'a>(&mut self, objects: impl Iterator<Item = (&'a str, u64)>) {
        let Some(mut store) = self.source_store() else { return };
        let mut hash = xxhash_rust::xxh3::Xxh3::new();
        objects.for_each(|(key, size)| hash.update(format!("{key} {size}\n").as_bytes()));
        store.listing_hash = Some(format!("{:016x}", hash.digest()));
        self.source_store_hash = Some(store.to_string());
    }

    /// Whether `new`, whose files are in `source`, has more than this and has lost nothing of it.
    pub async fn has_only_grown(&self, new: &Self, source: &impl Source) -> Result<bool> {
        if new.bytes() <= self.bytes() || self.source_store_hash.is_some() {
            return Ok(false);
        }
        for old in &self.source_files {
            let is_there =
                new.source_files.iter().any(|file| file.name == old.name && file.size >= old.size);
            if !is_there || sample_hash(source, &old.name, old.size).await? != old.sample_hash {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether `files`, by name and size, are some of its own and not all.
    pub fn is_thinned_to(&self, files: &[(String, u64)]) -> bool {
        let is_own = |(name, size): &(String, u64)| {
            self.source_files.iter().any(|file| file.name == *name && file.size == *size)
        };
        files.len() < self.source_files.len() && files.iter().all(is_own)
    }

    /// Takes those of the `stored` configs that it lacks, since they may be in no file any more.
    pub fn keep_configs(&mut self, stored: &Map<String, Value>) {
        for (name, config) in stored {
            self.run_configs.entry(name).or_insert_with(|| config.clone());
        }
        self.run_configs.sort_keys();
    }

    /// In words, how the data behind `new` differs. Frame counts may be guesses, so they take no part.
    pub fn changes(&self, new: &Self) -> Vec<String> {
        let mut changes = Vec::new();
        let data = |origin: &Self| {
            let frames = origin.source_store().map(|store| (store.frames_hash, store.has_headers));
            (origin.data_product, origin.module, frames)
        };
        if data(self) != data(new) {
            changes.push("it was made from other data".to_owned());
        }
        for old in &self.source_files {
            let name = &old.name;
            changes.extend(match new.source_files.iter().find(|file| file.name == *name) {
                None => Some(format!("{name} is gone")),
                Some(new) if new.size != old.size => {
                    Some(format!("{name} had {} bytes and now has {}", old.size, new.size))
                }
                Some(new) => (new.sample_hash != old.sample_hash)
                    .then(|| format!("the content of {name} has changed")),
            });
        }
        let added =
            new.source_pff_files.iter().filter(|name| !self.source_pff_files.contains(name));
        changes.extend(added.map(|name| format!("{name} is new")));
        changes
    }
}

/// The root attributes of one of our stores.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Attributes {
    /// The version of the format.
    pub pano_format: u64,
    /// L0 or L1.
    pub level: Level,
    /// The input.
    #[serde(flatten)]
    pub origin: Origin,
    /// The first frame with a time, as text: JavaScript would lose nanoseconds in a number.
    pub first_time: Option<String>,
    /// The last frame with a time.
    pub last_time: Option<String>,
    /// What shaped the bytes.
    pub settings: Settings,
    /// Absent when PFF is served as a store, since not every frame has been read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quality: Option<Quality>,
    /// When PFF is served as a store, the part of `quality` that is known so far.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub damage: Option<Damage>,
    /// When PFF is served as a store, whether its frame numbers are still a guess.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame_numbers_guessed: Option<bool>,
}

impl Attributes {
    /// Returns the times of its first and last frame.
    pub(crate) fn first_and_last(&self) -> Option<TimeSpan> {
        TimeSpan::from_iso(self.first_time.as_ref()?, self.last_time.as_ref()?)
    }
}
