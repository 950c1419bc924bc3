//! A PFF stream or a store, behind the few questions that the viewer asks of either.
//!
//! Calls overlap, so no `RefCell` here stays borrowed across an `await`.

mod baseline;
mod block;
mod curve;
mod events;
mod reader;
mod summary;
mod survey;
mod times;

use std::cell::RefCell;
use std::rc::Rc;

use pano_core::pff::Certainty;
use pano_core::store::{Column, Store, overview};
use pano_core::stream::{Stream, StreamFiles};
use pano_core::zarr::ArrayReader;
use pano_core::{Error, Product, Result};

pub use baseline::Map;
pub use block::Block;
pub use events::{Criterion, EventSearch};

use crate::host::Host;
use baseline::Calibrated;
use survey::Survey;

enum Input {
    Pff(Stream),
    Store(Box<Store>),
}

/// Its frame index never changes: a corrected one makes a new recording.
pub struct Recording {
    pub product: Product,
    frames: u64,
    input: Input,
    /// Kept between blocks, since other programs' chunks hold many blocks.
    images: RefCell<Option<ArrayReader>>,
    calibrated: RefCell<Option<Rc<Calibrated>>>,
    /// Of the values as they are, and of the L1 computed here.
    surveys: [RefCell<Survey>; 2],
}

impl Recording {
    pub async fn of_stream(host: &Host, listed: &StreamFiles) -> Result<Self> {
        Self::of_index(host, Stream::probe(host, listed).await?)
    }

    pub async fn of_store(host: &Host) -> Result<Self> {
        let store = Store::open(host).await?;
        Ok(Self::new(store.product, store.frames, Input::Store(Box::new(store))))
    }

    /// Scans one file, and takes over whatever has been worked out that still holds.
    pub async fn rescanned(&self, host: &Host, file: usize) -> Result<Self> {
        let old = self.stream().filter(|stream| file < stream.files.len());
        let old = old.ok_or_else(|| Error::Setting(format!("there is no file {file} to scan")))?;
        let mut stream = old.clone();
        stream.files[file] = old.scan_file(host, file).await?;
        let moved = old.first_difference(&stream);
        let new = Self::of_index(host, stream)?;
        let raw_is_sound = moved.is_none_or(|frame| frame > self.surveyed(false));
        if raw_is_sound {
            new.surveys[0].swap(&self.surveys[0]);
        }
        if moved.is_none() {
            new.surveys[1].swap(&self.surveys[1]);
            new.calibrated.swap(&self.calibrated);
        }
        Ok(new)
    }

    pub fn store(&self) -> Option<&Store> {
        match &self.input {
            Input::Store(store) => Some(store),
            Input::Pff(_) => None,
        }
    }

    fn stream(&self) -> Option<&Stream> {
        match &self.input {
            Input::Pff(stream) => Some(stream),
            Input::Store(_) => None,
        }
    }

    fn of_index(host: &Host, stream: Stream) -> Result<Self> {
        // A scan may yet find frames behind a damaged start.
        if stream.files_that_are(Certainty::Doubtful).is_empty() {
            stream.check_is_pff(host)?;
        }
        Ok(Self::new(stream.product, stream.frames(), Input::Pff(stream)))
    }

    fn new(product: Product, frames: u64, input: Input) -> Self {
        let (images, calibrated, surveys) = Default::default();
        Self { product, frames, input, images, calibrated, surveys }
    }

    /// The store, if it holds all of these columns.
    fn store_with(&self, columns: &[Column]) -> Option<&Store> {
        let has =
            |store: &Store, column: &Column| store.arrays.contains_key(&column.path(store.layout));
        self.store().filter(|store| columns.iter().all(|column| has(store, column)))
    }

    /// The store, if it holds each frame's sum and maximum of the wanted values.
    fn store_with_sums(&self, calibrated: bool) -> Option<&Store> {
        self.store_with(&[Column::Timestamps, Column::Sum, Column::Max]).filter(|_| !calibrated)
    }

    /// The store, if it also holds their coarse levels.
    fn store_with_overview(&self, calibrated: bool) -> Option<&Store> {
        let levels = overview::bin_sizes(self.frames);
        self.store_with_sums(calibrated).filter(|store| {
            levels.iter().all(|&frames| store.arrays.contains_key(&overview::path(frames)))
        })
    }
}
