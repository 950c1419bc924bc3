//! A large object on S3, sent in parts. One that stays small is sent whole.

use object_store::multipart::PartId;
use pano_core::Result;

use super::remote::Remote;
use super::{Location, Upload};

/// Parts start at this size, and grow by it after each so many: S3 takes at most 10,000.
const PART_BYTES: usize = 8 << 20;
const PARTS_OF_ONE_SIZE: usize = 1000;

pub(super) struct RemoteUpload {
    remote: Remote,
    at: Location,
    held: Vec<u8>,
    /// The server's name for it, from the first part until it is finished.
    id: Option<String>,
    parts: Vec<PartId>,
}

impl RemoteUpload {
    pub(super) fn new(remote: Remote, at: Location) -> Self {
        Self { remote, at, held: Vec::new(), id: None, parts: Vec::new() }
    }

    /// Returns the upload's id.
    fn send_part(&mut self) -> Result<String> {
        let Self { remote, at, .. } = self;
        let id = match &self.id {
            Some(id) => id.clone(),
            None => self.id.insert(remote.wait(remote.client.begin_parts(at))?).clone(),
        };
        let part = std::mem::take(&mut self.held).into();
        self.parts.push(remote.wait(remote.client.put_part(at, &id, self.parts.len(), part))?);
        Ok(id)
    }
}

impl Upload for RemoteUpload {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if self.held.len() >= PART_BYTES * (1 + self.parts.len() / PARTS_OF_ONE_SIZE)
            && !bytes.is_empty()
        {
            self.send_part()?;
        }
        self.held.extend_from_slice(bytes);
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        if self.id.is_none() {
            let whole = std::mem::take(&mut self.held).into();
            return self.remote.wait(self.remote.client.put(&self.at, whole));
        }
        let id = self.send_part()?;
        self.remote.wait(self.remote.client.join_parts(&self.at, &id, &self.parts))?;
        self.id = None;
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
