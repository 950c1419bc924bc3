//! The kinds of store, and the words that each goes by.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum StoreKind {
    /// L0 or L1.
    Stream,
    Events,
    Transients,
    Housekeeping,
}

impl StoreKind {
    /// The kinds of which a run has one store.
    pub const OF_A_RUN: [Self; 3] = [Self::Events, Self::Transients, Self::Housekeeping];

    /// The highest version that this release writes and reads.
    pub const fn format(self) -> u64 {
        match self {
            Self::Stream => crate::error::FORMAT,
            Self::Events => 2,
            Self::Transients | Self::Housekeeping => 1,
        }
    }

    /// The root attribute that holds the version.
    pub(crate) fn format_key(self) -> String {
        if self == Self::Stream { "pano_format".to_owned() } else { format!("pano_{self}_format") }
    }

    /// What follows a run's name in the path of its store.
    pub(super) fn path_end(self) -> &'static str {
        match self {
            Self::Stream => ".zarr",
            Self::Events => ".events.zarr",
            Self::Transients => ".transients.zarr",
            Self::Housekeeping => ".panoseti-meta/hk.zarr",
        }
    }
}

impl fmt::Display for StoreKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_ascii_lowercase())
    }
}
