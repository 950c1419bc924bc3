//! Disks, S3 and web servers behind one kind of directory.

mod buffers;
mod dir;
mod disk;
mod fault;
mod location;
mod remote;
mod s3;
mod uploads;

use std::sync::Arc;

use pano_core::{Error, Result};
use tokio::runtime::Handle;

pub use dir::{Dir, Guard};
pub use disk::make_writable;
pub use location::Location;
pub use s3::Access;

use crate::settings::Tuning;

/// What is directly in a directory.
#[derive(Default)]
pub struct Entries {
    /// Name and size.
    pub files: Vec<(String, u64)>,
    pub directories: Vec<String>,
    /// Broken links and the like.
    pub unreadable: Vec<String>,
}

/// Opens directories, which share one cap on writes.
#[derive(Clone)]
pub struct Storage {
    pub access: Access,
    pub tuning: Tuning,
    runtime: Handle,
    uploads: Arc<uploads::Uploads>,
    buffers: Arc<buffers::Buffers>,
}

impl Storage {
    pub fn new(runtime: &Handle, access: Access, tuning: Tuning) -> Self {
        Self {
            access,
            tuning,
            runtime: runtime.clone(),
            uploads: Arc::new(uploads::Uploads::new(&tuning)),
            buffers: Arc::default(),
        }
    }

    /// Sends no request yet, but fails if there are no credentials.
    pub fn open(&self, location: &Location) -> Result<Dir> {
        let remote = match location {
            Location::Disk(_) => None,
            _ => Some(remote::Remote::connect(location, self.access)),
        };
        let remote = remote
            .transpose()
            .map_err(|reason| Error::Io { location: location.to_string(), reason })?;
        Ok(Dir::new(self.clone(), location.clone(), remote.map(Arc::new)))
    }
}
