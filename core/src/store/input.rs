//! The two things that frames can be read from.
#![allow(missing_docs)]

use super::{InputReader, Store, StoreReader};
use crate::Product;
use crate::io::Source;
use crate::quality::Damage;
use crate::stream::{PffReader, Stream};

/// A stream's frames, in PFF files or in a store.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Input {
    Pff(Stream),
    Store(Box<Store>),
}

impl Input {
    pub fn product(&self) -> Product {
        match self {
            Self::Pff(stream) => stream.product,
            Self::Store(store) => store.product,
        }
    }

    pub fn module(&self) -> Option<u32> {
        match self {
            Self::Pff(stream) => Some(stream.module),
            Self::Store(store) => store.module,
        }
    }

    pub fn frames(&self) -> u64 {
        match self {
            Self::Pff(stream) => stream.frames(),
            Self::Store(store) => store.frames,
        }
    }

    /// The bytes of the files, or of a store's decoded pixels.
    pub fn bytes(&self) -> u64 {
        match self {
            Self::Pff(stream) => stream.bytes(),
            Self::Store(store) => store.frames * store.product.image_bytes() as u64,
        }
    }

    /// What its index shows, or what the store records of that.
    pub fn damage(&self) -> Damage {
        let ours = self.store().and_then(|store| store.attributes.as_ref());
        let recorded =
            ours.and_then(|ours| ours.quality.as_ref().map(|q| &q.damage).or(ours.damage.as_ref()));
        self.stream().map(Damage::of).or_else(|| recorded.cloned()).unwrap_or_default()
    }

    pub fn stream(&self) -> Option<&Stream> {
        if let Self::Pff(stream) = self { Some(stream) } else { None }
    }

    pub fn stream_mut(&mut self) -> Option<&mut Stream> {
        if let Self::Pff(stream) = self { Some(stream) } else { None }
    }

    pub fn store(&self) -> Option<&Store> {
        if let Self::Store(store) = self { Some(store) } else { None }
    }

    /// `source` is the directory of the files, or the store.
    pub fn reader<'a, S: Source>(&'a self, source: &'a S) -> InputReader<'a, S> {
        match self {
            Self::Pff(stream) => InputReader::Pff(PffReader::new(source, stream)),
            Self::Store(store) => InputReader::Store(Box::new(StoreReader::new(source, store))),
        }
    }
}
