//! Storage that another program reads for us, as fsspec does in Python.

use std::ops::Range;
use std::sync::Arc;

use futures::future::BoxFuture;
use object_store::PutPayload;
use pano_core::io::Pace;
use pano_core::{Error, Result};

use super::backend::Backend;
use super::{Entries, Location, Objects, Upload};

/// Each call takes a whole address. What is absent is [`Error::Missing`].
pub trait ForeignFiles: Send + Sync {
    /// The bytes of `range`, fewer only where the object ends.
    fn read(&self, address: &str, range: Range<u64>) -> Result<Vec<u8>>;

    fn size(&self, address: &str) -> Result<u64>;

    fn entries(&self, address: &str) -> Result<Entries>;
}

pub(super) struct Foreign(pub Arc<dyn ForeignFiles>);

fn only_read<T>(at: &Location) -> Result<T> {
    Err(Error::Io { location: at.to_string(), reason: "it can only be read".to_owned() })
}

impl Backend for Foreign {
    fn for_task(&self, _is_urgent: bool) -> Box<dyn Backend> {
        Box::new(Self(self.0.clone()))
    }

    fn pace(&self) -> Pace {
        Pace { read_bytes: 1 << 20, skip_bytes: 32 << 10 }
    }

    fn read(&self, at: &Location, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        *into = if range.is_empty() { Vec::new() } else { self.0.read(&at.address(), range)? };
        Ok(())
    }

    fn size(&self, at: &Location) -> Result<u64> {
        self.0.size(&at.address())
    }

    fn entries(&self, at: &Location, _start: &str) -> Result<Entries> {
        self.0.entries(&at.address())
    }

    /// Only writers need it.
    fn walk(&self, at: &Location) -> Result<Objects> {
        only_read(at)
    }

    fn put<'a>(&'a self, at: &'a Location, _: PutPayload) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { only_read(at) })
    }

    fn begin_upload(&self, at: &Location) -> Result<Box<dyn Upload>> {
        only_read(at)
    }

    fn copy(&self, pairs: &[(Location, Location)]) -> Result<()> {
        pairs.iter().try_for_each(|(_, to)| only_read(to))
    }

    fn remove(&self, objects: &[Location]) -> Result<()> {
        objects.iter().try_for_each(only_read)
    }
}
