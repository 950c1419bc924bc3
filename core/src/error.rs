//! Failures, one variant for each decision that a host makes differently.

use serde::{Deserialize, Serialize};

/// The `pano_format` that this release writes, and the highest that it reads.
pub const FORMAT: u64 = 1;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. Each message names the place and ends in the remedy, in words that
/// suit any host: the command line goes on to name its flag.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub enum Error {
    /// The host has no such file or object.
    #[error("{location} is missing; put it back, or convert again")]
    Missing { location: String },

    /// The host could not read or write.
    #[error("{location}: {reason}")]
    Io { location: String, reason: String },

    /// The host was told to stop.
    #[error("interrupted")]
    Cancelled,

    /// A frame is not where the guessed index put it: scan that file and try again.
    #[error(
        "{location}: no frame at byte {offset}; if the file is being rewritten, wait and retry"
    )]
    Mismatch { file: usize, location: String, offset: u64 },

    /// A file is shorter than when it was listed.
    #[error("{location} had {size} bytes and has shrunk; restore it, or start over")]
    Shrunk { location: String, size: u64 },

    /// A file or a set of files cannot be read as the PFF that its name promises.
    #[error("{location}: {reason}")]
    BadPff { location: String, reason: String },

    /// A stored object fails its checksum or cannot be decoded.
    #[error("{location} is damaged ({reason}); put back a sound copy, or make it again")]
    Damaged { location: String, reason: String },

    /// There is no root `zarr.json`.
    #[error(
        "{location} has no zarr.json: it is not a store, or it is unfinished; \
         if a conversion was interrupted, run it again"
    )]
    Unfinished { location: String },

    /// The store was written by a later release.
    #[error(
        "{location} has pano_format {found}, newer than the {FORMAT} this release reads; upgrade"
    )]
    NewerFormat { location: String, found: u64 },

    /// Valid Zarr, perhaps, but not something that this crate reads or writes.
    #[error("{location}: {reason}")]
    Unsupported { location: String, reason: String },

    /// A stored value is not what its input gives.
    #[error("{location}: {difference}; if the input is the good copy, make it again")]
    Differs { location: String, difference: String },

    /// A setting or an argument cannot be used.
    #[error("{0}")]
    Setting(String),

    /// The input is past a stated limit, or does not fit in memory.
    #[error("{0}")]
    TooLarge(String),

    /// Going on would lose data, or take what the call has ruled out.
    #[error("{0}")]
    Refused(String),

    /// A caller has broken a rule of this crate. No input should lead to it.
    #[error("{0}; this is a fault in pano-native, so please report it")]
    Internal(String),
}
