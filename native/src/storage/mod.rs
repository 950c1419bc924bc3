//! Disks, S3 and web servers behind one kind of directory.

mod aws;
mod backend;
mod bucket_listing;
mod buffers;
mod client;
mod clients;
#[cfg(test)]
mod conformance;
mod connection;
mod dir;
mod disk;
mod disk_fault;
mod fault;
mod foreign;
mod heads;
mod location;
mod ranged_answer;
mod read_ahead;
mod remote;
mod retry_policy;
mod s3;
mod staged_file;
mod tuning;
mod upload;
mod uploads;
mod zipped;

use std::sync::Arc;

use pano_core::store::{StoreKind, StoreName};
use pano_core::{Error, Result};
use tokio::runtime::Handle;

pub use aws::Access;
pub use connection::CONTENT_TYPES;
pub use dir::{Dir, Guard};
pub use disk::{make_writable, replace_directory};
pub use foreign::ForeignFiles;
pub use location::Location;
pub use pano_core::run::{Entries, Object, Objects};
pub use tuning::Tuning;
pub use upload::Upload;

use crate::failure::Failure;

/// The folder in which a store's successor is written. Once that has its root, it is the store.
pub const SUCCESSOR_DIR: &str = ".next";

/// Opens directories, which share one cap on writes.
#[derive(Clone)]
pub struct Storage {
    pub access: Access,
    pub tuning: Tuning,
    runtime: Handle,
    clients: Arc<clients::Clients>,
    uploads: Arc<uploads::Uploads>,
    buffers: Arc<buffers::Buffers>,
}

impl Storage {
    pub fn new(runtime: &Handle, access: Access, tuning: Tuning) -> Self {
        Self {
            access,
            tuning,
            runtime: runtime.clone(),
            clients: Arc::default(),
            uploads: Arc::new(uploads::Uploads::new(&tuning)),
            buffers: Arc::default(),
        }
    }

    pub fn tuned(&self, tuning: Tuning) -> Self {
        Self { clients: self.clients.clone(), ..Self::new(&self.runtime, self.access, tuning) }
    }

    /// For a worker: its driver has reached the servers, so their silence is an outage to sit out.
    pub fn with_servers_known_to_be_up(self) -> Self {
        Self { clients: Arc::new(clients::Clients::for_servers_that_are_up()), ..self }
    }

    pub fn runtime(&self) -> &Handle {
        &self.runtime
    }

    /// Opens a directory to write in, and finds out now if that cannot work.
    pub fn open_output(&self, location: &Location) -> Result<Dir, Failure> {
        let refuse = |why: &str| Err(Failure::Usage(format!("cannot write to {location}: {why}")));
        let dir = self.open(location)?;
        match location {
            Location::Http(_) => {
                return refuse("HTTP is read-only and cannot be written; use a path or s3://");
            }
            Location::S3 { .. } => drop(dir.entries()?),
            Location::Disk(path) => {
                let nearest = path.ancestors().find(|path| path.exists());
                if let Some(file) = nearest.filter(|path| !path.is_dir()) {
                    let file = file.display();
                    return refuse(&format!("{file} is not a directory; choose a writable one"));
                }
            }
        }
        match self.raw_store_around(location)? {
            Some(store) => refuse(&format!(
                "{store} is one store, and nothing is written within that; choose a directory \
                 of stores, such as {}",
                store.split().0
            )),
            None => Ok(dir),
        }
    }

    /// Opens the folder in which one store is to be written at `location`, and returns its name there.
    pub fn open_above_store(&self, location: &Location) -> Result<(Dir, String), Failure> {
        let (folder, name) = location.split();
        if name == SUCCESSOR_DIR {
            let why = "that name is kept for a store's successor; choose another";
            return Err(Failure::Usage(format!("cannot write to {location}: {why}")));
        }
        Ok((self.open_output(&folder)?, name))
    }

    /// The store that `location` is or lies in, if that can give PFF back, has housekeeping, or
    /// would take it for its successor.
    fn raw_store_around(&self, location: &Location) -> Result<Option<Location>> {
        let mut folder = location.absolute();
        loop {
            let (above, name) = folder.split();
            if above.absolute() == folder || name.is_empty() {
                return Ok(None);
            }
            if name == SUCCESSOR_DIR {
                return Ok(Some(above));
            }
            // A bucket's policy may hide all above the output, and a store there too.
            let recipes = self.open(&folder).and_then(|dir| dir.size_of("pff/recipes/zarr.json"));
            let is_housekeeping =
                StoreName::parse(&folder.to_string()).kind == StoreKind::Housekeeping;
            if is_housekeeping || matches!(recipes, Ok(Some(_))) {
                return Ok(Some(folder));
            }
            folder = above;
        }
    }

    /// Opens a directory that is read through `files`.
    pub fn open_foreign(&self, location: &Location, files: Arc<dyn ForeignFiles>) -> Dir {
        let plain = Box::new(foreign::Foreign(files));
        Dir::new(self.clone(), location.clone(), Box::new(zipped::Zipped::new(plain)))
    }

    /// Sends no request to the storage yet, but fails if there are no credentials.
    pub fn open(&self, location: &Location) -> Result<Dir> {
        let plain: Box<dyn backend::Backend> = if let Location::Disk(_) = location {
            Box::new(disk::Disk::default())
        } else {
            let client = self.clients.get(location, self.access, &self.runtime);
            let failed = |reason| Error::Io { location: location.to_string(), reason };
            Box::new(remote::Remote::new(self, client.map_err(failed)?))
        };
        Ok(Dir::new(self.clone(), location.clone(), Box::new(zipped::Zipped::new(plain))))
    }
}
