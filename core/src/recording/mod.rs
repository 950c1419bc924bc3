//! A PFF stream or a store, behind the few questions that a viewer asks of either.
//!
//! Calls overlap, so no `RefCell` here stays borrowed across an `await`.

mod baseline;
mod block;
mod bright_frames;
mod catalog;
mod curve;
mod full_pass;
mod housekeeping;
mod lane;
mod lapse;
mod mask;
mod open;
mod range_maps;
mod reader;
mod reporting;
mod run_plan;
mod running;
mod showers;
mod summary;
mod times;
mod transients;
mod typed_arrays;
mod verdict;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use baseline::Calibrated;
pub use baseline::PixelMap;
pub use block::Block;
pub use bright_frames::{BrightSearch, Criterion};
pub use catalog::{Identity, RunListing};
pub use curve::Curve;
use full_pass::FullPass;
pub use housekeeping::HousekeepingOverview;
pub use lane::Lane;
pub use open::OpenRecording;
pub use range_maps::RangeMaps;
pub use run_plan::RunPlan;
pub use running::{Means, Running};
pub use showers::{ShowerColumns, ShowerPicture, ShowerSummary, Showers, SkyChart};
pub use summary::Summary;
pub use times::Moment;
pub use transients::{RunTransients, TransientTable};
pub use verdict::RunVerdict;

use crate::input::Input;
use crate::io::Source;
use crate::quality::{Assessment, Counts};
use crate::store::{Column, Level, Store, overview};
use crate::stream::{Rescan, Stream, StreamFiles};
use crate::zarr::ArrayReader;
use crate::{Error, Product, Result};

/// Told how many frames of how many a long call has read.
pub type Progress<'a> = &'a dyn Fn(u64, u64);

/// Its frame index never changes: a corrected one makes a new recording.
pub struct Recording {
    product: Product,
    frames: u64,
    pub input: Input,
    /// How many scans have led to it.
    revision: u32,
    /// Files whose guessed index has proved wrong, or is in doubt.
    files_to_scan: RefCell<BTreeSet<usize>>,
    /// Kept between blocks, since other programs' chunks hold many blocks.
    images: RefCell<Option<ArrayReader>>,
    calibrated: RefCell<Option<Rc<Calibrated>>>,
    /// Over the values as they are.
    stored_pass: RefCell<FullPass>,
    /// Over the L1 that is computed here.
    calibrated_pass: RefCell<FullPass>,
    /// Once every frame has been read here.
    assessment: RefCell<Option<Assessment>>,
    /// The pixels that its light curve leaves out, and its twin that leaves some out.
    mask: Vec<usize>,
    masked: RefCell<Option<Rc<Self>>>,
}

impl Recording {
    pub async fn open_pff(source: &impl Source, listed: &StreamFiles) -> Result<Self> {
        Self::from_index(source, Stream::probe(source, listed).await?)
    }

    pub fn from_store(store: Box<Store>) -> Self {
        Self::new(Input::Store(store))
    }

    /// Whether a scan can cure `error`. If so, the summary lists that file until it is scanned.
    pub fn asks_for_scan(&self, error: &Error) -> bool {
        let Some(stream) = self.stream() else { return false };
        let files = stream.files_to_scan(error, Rescan::ThatFile);
        self.files_to_scan.borrow_mut().extend(&files);
        !files.is_empty()
    }

    /// Scans one file, and takes over whatever has been worked out that still holds.
    async fn rescanned(&self, source: &impl Source, file: usize) -> Result<Self> {
        let old = self.stream().filter(|stream| file < stream.files.len());
        let old = old.ok_or_else(|| Error::Internal(format!("there is no file {file} to scan")))?;
        let mut stream = old.clone();
        stream.scan_files(source, &[file]).await?;
        let moved = old.first_difference(&stream);
        let new = Self { revision: self.revision + 1, ..Self::from_index(source, stream)? };
        new.files_to_scan.replace(self.files_to_scan.borrow().clone());
        new.files_to_scan.borrow_mut().remove(&file);
        if moved.is_none_or(|frame| frame > self.frames_passed(false)) {
            new.stored_pass.swap(&self.stored_pass);
        }
        if moved.is_none() {
            new.calibrated_pass.swap(&self.calibrated_pass);
            new.calibrated.swap(&self.calibrated);
        }
        Ok(new)
    }

    fn store(&self) -> Option<&Store> {
        self.input.store()
    }

    fn stream(&self) -> Option<&Stream> {
        self.input.stream()
    }

    fn from_index(source: &impl Source, stream: Stream) -> Result<Self> {
        Ok(Self::new(Input::Pff(stream.checked(source)?)))
    }

    fn new(input: Input) -> Self {
        let doubtful = input.stream().map(Stream::doubtful_files).unwrap_or_default();
        Self {
            product: input.product(),
            frames: input.frames(),
            input,
            revision: 0,
            files_to_scan: RefCell::new(doubtful.into_iter().collect()),
            images: RefCell::default(),
            calibrated: RefCell::default(),
            stored_pass: RefCell::default(),
            calibrated_pass: RefCell::default(),
            assessment: RefCell::default(),
            mask: Vec::new(),
            masked: RefCell::default(),
        }
    }

    fn pass(&self, calibrated: bool) -> &RefCell<FullPass> {
        if calibrated { &self.calibrated_pass } else { &self.stored_pass }
    }

    /// The store, if we wrote all of these columns in it. Others are read only as whole frames,
    /// which is where a lost chunk shows.
    fn store_with(&self, columns: &[Column]) -> Option<&Store> {
        let store = self.input.own_store()?;
        columns.iter().all(|&column| store.has(column)).then_some(store)
    }

    /// What a store of ours says of all its headers.
    fn stored_counts(&self) -> Option<&Counts> {
        Some(&self.attributes()?.quality.as_ref()?.counts)
    }

    fn is_l1(&self) -> bool {
        self.input.level() == Level::L1
    }

    fn has_headers(&self) -> bool {
        self.input.has_headers()
    }

    /// The store, if it holds each frame's sum and maximum of the wanted values.
    fn store_with_sums(&self, calibrated: bool) -> Option<&Store> {
        self.store_with(&[Column::Timestamps, Column::Sum, Column::Max])
            .filter(|_| !calibrated && self.mask.is_empty())
    }

    /// The store, if it also holds their coarse levels.
    fn store_with_overview(&self, calibrated: bool) -> Option<&Store> {
        let levels = overview::bin_sizes(self.frames);
        self.store_with_sums(calibrated).filter(|store| {
            levels.iter().all(|&frames| store.arrays.contains_key(&overview::path(frames)))
        })
    }
}
