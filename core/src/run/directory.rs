//! Folders, and what a listing of one tells.
#![allow(async_fn_in_trait)]

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use crate::Result;

/// A folder that can be listed. A host that can also read it implements [`crate::io::Source`].
pub trait Directory: Clone {
    /// Lists what is directly in it, sorted. The caller wants only the names with this `start`,
    /// though others may be among them.
    async fn list(&self, start: &str) -> Result<Entries>;

    fn child(&self, name: &str) -> Self;

    /// Returns the folder above, and this one's name in it.
    fn parent(&self) -> (Self, String);

    /// Returns its path as a person would type it.
    fn place(&self) -> String;

    /// Returns its path with every link followed.
    fn real_place(&self) -> String {
        self.place()
    }

    /// Returns this folder with files that lie in others, since a run may be spread over several.
    /// `elsewhere` has the folder of each by the file's name.
    fn with_files_in(&self, elsewhere: BTreeMap<String, &Self>) -> Self;
}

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
