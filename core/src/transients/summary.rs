//! The root attributes of a transients store.

use serde::{Deserialize, Serialize};

use super::movie::TransientSettings;
use crate::candidates::Candidates;
use crate::input::Input;
use crate::io::Source;
use crate::plan::{Plan, fingerprint};
use crate::quality::Finding;
use crate::sky::{Pointings, RunLog};
use crate::store::{Level, Settings};
use crate::verdict::ExpectedStreams;
use crate::{Product, Result};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub(super) pano_transients_format: u64,
    pub run: String,
    pub settings: TransientSettings,
    pub movies: Vec<MovieSummary>,
    /// The size of the housekeeping that its good time went by.
    pub housekeeping_bytes: u64,
    pub table_bytes: u64,
    /// The [`crate::verdict::ExpectedStreams::RULES`] of the release that searched.
    #[serde(default)]
    pub rules: u64,
    /// Releases up to 0.1.2 wrote neither this nor the places.
    pub log: Option<RunLog>,
    #[serde(default)]
    pub pointings: Pointings,
    /// `None` unless two telescopes have movies.
    pub candidates: Option<Candidates>,
    /// The good time of two or more telescopes.
    #[serde(default)]
    pub together_seconds: f64,
    #[serde(default)]
    pub together_intervals: u64,
}

impl Summary {
    /// Whether an earlier release found its rows. They are kept, since a search takes long.
    pub fn has_older_rules(&self) -> bool {
        self.rules < ExpectedStreams::RULES
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct MovieSummary {
    #[serde(flatten)]
    pub source: MovieSource,
    pub frames: u64,
    pub frames_hash: String,
    pub searched_seconds: f64,
    pub searched_intervals: u64,
    /// In the table.
    pub rows: u64,
    pub not_in_good_time: u64,
    /// For lack of room.
    pub unlisted: u64,
    /// The rows that are left out for the pixels that keep spiking.
    pub unlisted_spikes: u64,
    /// The pixels that were left out, damage, and whether the table is full.
    pub findings: Vec<Finding>,
}

/// What tells one movie from another, from a few reads. It is the same for PFF, L0 and L1.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct MovieSource {
    pub product: Product,
    pub module: u32,
    pub source_bytes: u64,
    pub source_hash: String,
}

impl MovieSource {
    pub async fn read(source: &impl Source, input: &Input) -> Result<Self> {
        let product = input.product();
        let origin = Plan::new(source, input, Settings::new(Level::L0, product)).await?.origin;
        let files: Vec<_> =
            origin.source_files.iter().map(|file| (file.size, &file.sample_hash)).collect();
        Ok(Self {
            product,
            module: input.module().unwrap_or_default(),
            source_bytes: origin.bytes(),
            source_hash: fingerprint(&(files, &origin.source_store_hash)),
        })
    }

    /// Its group in the store.
    pub fn group(&self) -> String {
        self.product.group(self.module)
    }
}
