//! What one run's events or transients are made from.

use pano_core::events::GoodTimeBasis;
use pano_core::run::{Scan, stream_stores};
use pano_core::sky::{LogEntry, RunLog};
use pano_core::store::{RunName, StoreKind};
use pano_core::stream::StreamFiles;
use pano_core::verdict::{ExpectedStreams, RunAssessment};
use pano_core::zarr::METADATA_KEY;
use pano_core::zip::is_zip_name;
use pano_core::{AnyStore, Input, Product, Result};
use pollster::block_on;
use serde::de::DeserializeOwned;

use crate::catalog::Run;
use crate::catalog::verdict::recorded_log;
use crate::lifecycle::Existing;
use crate::operations::Context;
use crate::storage::{Dir, Location, Object};

/// The streams that a search is of.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    PulseHeights,
    Movies,
}

impl Wanted {
    pub fn has(self, product: Product) -> bool {
        product.is_movie() == (self == Self::Movies)
    }
}

pub struct RunSource {
    pub wanted: Wanted,
    pub name: RunName,
    pub origin: Origin,
}

pub enum Origin {
    /// None of its files has been opened.
    Pff(Box<Run>),
    Stores {
        parent: Box<Dir>,
        streams: Result<Vec<(Dir, Input)>>,
    },
}

impl RunSource {
    /// `None` if none of its files can hold a wanted stream.
    pub(super) fn from_pff(run: &Run, wanted: Wanted) -> Option<Self> {
        let has_any = run.listing.streams.iter().any(|listed| wanted.has(listed.product));
        let source =
            || Self { wanted, name: run.name.clone(), origin: Origin::Pff(Box::new(run.clone())) };
        (has_any || !run.listing.unusable.is_empty()).then(source)
    }

    /// Its wanted streams. One failure fails the run, whose coincidences would otherwise be wrong.
    pub fn open(&self) -> Result<Vec<(Dir, Input)>> {
        let run = match &self.origin {
            Origin::Pff(run) => run,
            Origin::Stores { streams, .. } => return streams.clone(),
        };
        let opened = self.wanted(run).map(|listed| {
            let dir = run.dir_of(listed).clone();
            block_on(Input::open_pff(&dir, listed)).map(|input| (dir, input))
        });
        opened.chain(run.listing.unusable.iter().cloned().map(Err)).collect()
    }

    /// Its streams, if they are PFF and the listing shows no fault.
    fn sound_pff_streams(&self) -> Option<Vec<(Product, u32)>> {
        let Origin::Pff(run) = &self.origin else { return None };
        let is_sound = run.listing.unusable.is_empty()
            && self.wanted(run).all(|listed| listed.conflict.is_none());
        is_sound.then(|| self.wanted(run).map(|listed| (listed.product, listed.module)).collect())
    }

    /// Returns the objects that change with its frames: PFF files, zips, and the roots of stores.
    pub fn files(&self) -> Result<Vec<Object>> {
        if let Origin::Pff(run) = &self.origin {
            let files = self.wanted(run).flat_map(|listed| &listed.files);
            return Ok(files.filter_map(|(name, _)| run.object(name).copied()).collect());
        }
        let mut files = Vec::new();
        for (store, _) in self.open()? {
            let (parent, name) = store.parent();
            let (dir, key) =
                if is_zip_name(&name) { (parent, &*name) } else { (store, METADATA_KEY) };
            // A web server cannot be listed.
            if !matches!(dir.location(), Location::Http(_)) {
                files.extend(dir.entries()?.files.get(key));
            }
        }
        Ok(files)
    }

    /// With its list of expected streams and housekeeping; and with its movies, if their turns are
    /// no good time.
    pub fn night(&self, context: &Context) -> Result<RunAssessment> {
        let Context { config, pipeline, .. } = context;
        let log = self.log(context);
        let mut night = match &self.origin {
            Origin::Pff(run) => block_on(run.assessment(&run.dir, config.good_time))?,
            Origin::Stores { parent, .. } => {
                block_on(RunAssessment::beside(&**parent, &self.name, Some(config.good_time)))?
            }
        }
        .with_log(&log);
        match &self.origin {
            _ if self.wanted == Wanted::Movies || !night.expected_streams().needs_movies() => {}
            Origin::Pff(run) => {
                for listed in run.listing.streams.iter().filter(|listed| listed.product.is_movie())
                {
                    let dir = run.dir_of(listed);
                    // One that fails stays unread, and the verdict says so.
                    if let Ok(mut input) = block_on(Input::open_pff(dir, listed))
                        && let Ok(scan) = block_on(Scan::read(dir, &mut input, pipeline))
                    {
                        night.add_scan(&input, &scan);
                    }
                }
            }
            Origin::Stores { parent, .. } => {
                let stores = block_on(stream_stores(&**parent, &self.name))?.into_iter();
                for (dir, movie) in stores.filter(|(_, store)| store.product.is_movie()) {
                    block_on(night.add_store(&dir, &movie));
                }
            }
        }
        Ok(night)
    }

    /// Returns the observer's log. Without one, stores keep the entries that they were judged by.
    fn log(&self, Context { config, .. }: &Context) -> Vec<LogEntry> {
        match &self.origin {
            Origin::Stores { parent, .. } if config.log.is_empty() => {
                recorded_log(parent, &self.name)
            }
            _ => config.log.clone(),
        }
    }

    /// Returns a change if the log now says other things of this run than `old`.
    pub fn change_of_log(&self, old: Option<&RunLog>, context: &Context) -> Option<String> {
        let is_changed = old.is_some_and(|old| !old.agrees_with(&self.log(context)));
        is_changed.then(|| "the [[log]] entries that touch it have changed".to_owned())
    }

    /// What decides its good time beside its frames.
    pub fn basis(&self, context: &Context) -> Result<GoodTimeBasis> {
        let factors = context.config.good_time;
        let expected_streams = match &self.origin {
            Origin::Pff(run) => block_on(run.expected_streams(&run.dir, factors))?,
            Origin::Stores { parent, .. } => {
                let night =
                    block_on(RunAssessment::from_record(&**parent, &self.name, Some(factors)))?;
                night.expected_streams().clone()
            }
        };
        Ok(GoodTimeBasis::new(&expected_streams, self.housekeeping_bytes()))
    }

    /// Whether its frames are in stores, whose documents change without them.
    pub fn is_stored(&self) -> bool {
        matches!(self.origin, Origin::Stores { .. })
    }

    /// Whether its stores were made while the run had not ended.
    pub(super) fn is_stored_unfinished(&self) -> bool {
        let Origin::Stores { parent, .. } = &self.origin else { return false };
        let record = block_on(ExpectedStreams::read(&**parent, &self.name));
        record.ok().flatten().is_some_and(|expected| expected.has_not_ended)
    }

    /// Whether a store that has more than this run is kept without a word. The inventory tells of
    /// a lost L0, and what was found in it is then all that is left.
    pub fn excuses_losses(&self, context: &Context) -> bool {
        self.is_stored() && context.policy.follows_settings
    }

    /// Whether times alone show that the `existing` store was made after all of its files had come.
    pub fn is_unchanged_since<Plan: DeserializeOwned + PartialEq>(
        &self,
        existing: &Existing<Plan>,
        stored: Vec<(Product, u32)>,
    ) -> Result<bool> {
        let is_older = existing.is_older_than_copies_of(&Vec::from_iter(&self.files()?));
        Ok(!is_older && self.sound_pff_streams() == Some(stored))
    }

    /// Returns the size of `hk.pff`, or of what `hk.zarr` was made from.
    pub fn housekeeping_bytes(&self) -> u64 {
        let bytes = |files: &[(String, u64)]| files.iter().map(|(_, size)| size).sum();
        let store = match &self.origin {
            Origin::Pff(run) => return bytes(&run.listing.housekeeping),
            Origin::Stores { parent, .. } => parent.child(&self.name.path(StoreKind::Housekeeping)),
        };
        match block_on(AnyStore::open(&store)) {
            Ok(AnyStore::Housekeeping(store)) => bytes(&store.overview.source_files),
            _ => 0,
        }
    }

    fn wanted<'a>(&self, run: &'a Run) -> impl Iterator<Item = &'a StreamFiles> {
        run.listing.streams.iter().filter(|listed| self.wanted.has(listed.product))
    }
}
