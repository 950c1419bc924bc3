//! A large object on S3, sent in parts. One that stays small is sent whole.

use bytes::Bytes;
use object_store::multipart::PartId;
use pano_core::Result;
use xxhash_rust::xxh3::Xxh3;

use super::Remote;
use crate::storage::backend::Backend;
use crate::storage::{Location, Upload};

/// Some servers want all parts but the last of one size, and S3 takes at most 10,000: 671 GB.
const PART_BYTES: usize = 64 << 20;
/// For an object that turns out to be no larger than that, so that a failure repeats little.
const SMALL_PART_BYTES: usize = 8 << 20;

pub(super) struct RemoteUpload {
    remote: Remote,
    at: Location,
    held: Vec<u8>,
    /// The server's name for it, from the first part until it is finished.
    id: Option<String>,
    parts: Vec<PartId>,
    /// The length of all that has been appended.
    length: u64,
    hash: Xxh3,
}

impl RemoteUpload {
    pub(super) fn new(remote: Remote, at: Location) -> Self {
        let hash = Xxh3::new();
        Self { remote, at, held: Vec::new(), id: None, parts: Vec::new(), length: 0, hash }
    }

    /// Returns the upload's id.
    fn send_held(&mut self, part_bytes: usize) -> Result<String> {
        let Self { remote, at, .. } = self;
        let id = match &self.id {
            Some(id) => id.clone(),
            None => self.id.insert(remote.wait(remote.client.begin_parts(at))?).clone(),
        };
        let held = Bytes::from(std::mem::take(&mut self.held));
        for part in held.chunks(part_bytes) {
            let put =
                remote.client.put_part(at, &id, self.parts.len(), held.slice_ref(part).into());
            self.parts.push(remote.wait(put)?);
        }
        Ok(id)
    }

    /// Reads the object back: no tag or time tells it from an older one on every server.
    fn is_stored(&self) -> Result<bool> {
        if self.remote.size(&self.at)? != self.length {
            return Ok(false);
        }
        let (mut hash, mut bytes) = (Xxh3::new(), Vec::new());
        self.remote.will_read(&self.at, 0..self.length);
        for start in (0..self.length).step_by(SMALL_PART_BYTES) {
            let end = self.length.min(start + SMALL_PART_BYTES as u64);
            self.remote.read(&self.at, start..end, &mut bytes)?;
            hash.update(&bytes);
        }
        Ok(hash.digest128() == self.hash.digest128())
    }
}

impl Upload for RemoteUpload {
    fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        self.hash.update(bytes);
        while let Some((filling, rest)) = bytes.split_at_checked(PART_BYTES - self.held.len()) {
            self.held.extend_from_slice(filling);
            self.send_held(PART_BYTES)?;
            bytes = rest;
        }
        self.held.extend_from_slice(bytes);
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        if self.length <= SMALL_PART_BYTES as u64 {
            let whole = std::mem::take(&mut self.held).into();
            return self.remote.wait(self.remote.client.put(&self.at, whole));
        }
        let id = self.send_held(if self.id.is_none() { SMALL_PART_BYTES } else { PART_BYTES })?;
        match self.remote.wait(self.remote.client.join_parts(&self.at, &id, &self.parts)) {
            Ok(()) => self.id = None,
            // The parts were joined and the reply was lost, so the next attempt found none.
            Err(_) if self.is_stored().unwrap_or(false) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

/// Parts that are never joined would be charged for.
impl Drop for RemoteUpload {
    fn drop(&mut self) {
        if let Some(id) = &self.id {
            let remote = self.remote.urgent();
            drop(remote.wait(remote.client.drop_parts(&self.at, id)));
        }
    }
}
