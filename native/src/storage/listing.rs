//! What a listing tells.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Object {
    pub size: u64,
    pub modified: SystemTime,
    /// When it was last changed here. Unlike `modified`, a copy cannot bring it along.
    pub arrived: SystemTime,
}

/// Objects by key.
pub type Objects = BTreeMap<String, Object>;

/// What is directly in a directory.
#[derive(Clone, Default)]
pub struct Entries {
    pub files: Objects,
    pub directories: Vec<String>,
    /// Broken links and the like. On S3, the last name of each key that cannot be asked for.
    pub unreadable: Vec<String>,
}

impl Object {
    pub fn new(size: u64, modified: SystemTime) -> Self {
        Self { size, modified, arrived: modified }
    }

    pub fn is_newer_than(&self, other: &Self) -> bool {
        // S3 and some file systems keep only whole seconds.
        let since_1970 = other.modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let rounding = Duration::from_secs(u64::from(since_1970.subsec_nanos() == 0));
        self.modified.duration_since(other.modified).is_ok_and(|later| later > rounding)
    }
}
