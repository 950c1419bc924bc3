//! The one way into a stream, whether it is PFF or a store.

mod times;

use crate::io::Source;
use crate::quality::{Assessment, Damage, Finding, Health, Quality, Surveyed};
use crate::store::{InputReader, Level, Store, StoreReader};
use crate::stream::{FrameReader, PffReader, Stream, StreamFiles};
use crate::{Product, Result};

/// A stream's frames, in PFF files or in a store. Calls that read them also take the `source`
/// that it was opened from: each thread has its own open files, and each call of the browser its own
/// signal to stop.
#[derive(Debug, Clone)]
pub enum Input {
    /// The index is a guess until every frame has been read.
    Pff(Stream),
    /// Ours, pypff's or panoseti_zarr's.
    Store(Box<Store>),
}

impl Input {
    /// Opens one of the streams that a [`crate::stream::Listing`] of `source` shows.
    pub async fn open_pff(source: &impl Source, listed: &StreamFiles) -> Result<Self> {
        Stream::open(source, listed).await.map(Self::Pff)
    }

    /// Opens the store that `source` is.
    pub async fn open_store(source: &impl Source) -> Result<Self> {
        Ok(Self::Store(Box::new(Store::open(source).await?)))
    }

    /// What it records.
    pub fn product(&self) -> Product {
        match self {
            Self::Pff(stream) => stream.product,
            Self::Store(store) => store.product,
        }
    }

    /// Which module recorded it, if it says.
    pub fn module(&self) -> Option<u32> {
        match self {
            Self::Pff(stream) => Some(stream.module),
            Self::Store(store) => store.module,
        }
    }

    /// How many frames it has.
    pub fn frames(&self) -> u64 {
        match self {
            Self::Pff(stream) => stream.frames(),
            Self::Store(store) => store.frames,
        }
    }

    /// A reader of its frames.
    pub fn reader<'a, S: Source>(&'a self, source: &'a S) -> InputReader<'a, S> {
        match self {
            Self::Pff(stream) => InputReader::Pff(PffReader::new(source, stream)),
            Self::Store(store) => InputReader::Store(Box::new(StoreReader::new(source, store))),
        }
    }

    /// The size of its files, or of a store's pixels as they were recorded.
    pub fn bytes(&self) -> u64 {
        match self {
            Self::Pff(stream) => stream.bytes(),
            Self::Store(store) => store.frames * store.product.image_bytes() as u64,
        }
    }

    pub fn level(&self) -> Level {
        self.store().map_or(Level::L0, |store| store.level)
    }

    pub fn has_headers(&self) -> bool {
        self.store().is_none_or(Store::has_headers)
    }

    pub fn has_times(&self) -> bool {
        self.store().is_none_or(|store| !store.frame_columns().is_empty())
    }

    /// Its store, if that is as pano-native wrote it.
    pub(crate) fn own_store(&self) -> Option<&Store> {
        self.store().filter(|store| store.attributes.is_some())
    }

    /// What its index shows, or what the store records of that.
    pub fn damage(&self) -> Damage {
        let recorded = || Some(self.store()?.attributes.as_ref()?.recorded_damage());
        self.stream().map(Damage::from_stream).or_else(recorded).unwrap_or_default()
    }

    /// Its damage, and what a store's reader should know.
    pub fn caveats(&self) -> Vec<Finding> {
        [self.damage().findings(), self.store().map(Store::caveats).unwrap_or_default()].concat()
    }

    pub fn stream(&self) -> Option<&Stream> {
        if let Self::Pff(stream) = self { Some(stream) } else { None }
    }

    pub fn store(&self) -> Option<&Store> {
        if let Self::Store(store) = self { Some(store) } else { None }
    }

    /// Its findings, from the `health` of all its frames.
    pub async fn assess(&self, source: &impl Source, health: &Health) -> Result<Assessment> {
        let has_pixels = self.level() == Level::L0;
        // L1 has lost the pixels that its stored findings came from.
        if let Some(stored) = self.store().and_then(Store::assessment).filter(|_| !has_pixels) {
            return Ok(stored.clone());
        }
        self.assess_with(&mut self.reader(source), health, has_pixels).await
    }

    /// Assesses it through a `reader` of its frames, which `has_pixels` if those are as recorded.
    pub(crate) async fn assess_with(
        &self,
        reader: &mut impl FrameReader,
        health: &Health,
        has_pixels: bool,
    ) -> Result<Assessment> {
        let surveyed = Surveyed {
            product: self.product(),
            frames: self.frames(),
            survey: &health.survey,
            quality: &Quality { damage: self.damage(), counts: health.tally.counts.clone() },
            has_headers: self.has_headers(),
            has_pixels,
        };
        surveyed.assess(reader).await
    }
}
