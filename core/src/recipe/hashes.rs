//! Holding a file to the hashes that were taken when it was converted.

use std::ops::Range;

use serde::Serialize;

use super::stored::Hash;
use crate::Result;
use crate::io::Source;
use crate::stream::in_parts;

/// The stretches of one file, each with its hash.
#[derive(PartialEq, Serialize)]
pub struct Hashes(pub(super) Vec<(Range<u64>, String)>);

/// Takes the bytes of a file in order.
pub struct Comparison<'a> {
    /// The stretches that have not been matched yet. A stretch that differs stays first for good.
    stretches: &'a [(Range<u64>, String)],
    offset: u64,
    hash: Hash,
}

impl Hashes {
    pub fn comparison(&self) -> Comparison<'_> {
        Comparison { stretches: &self.0, offset: 0, hash: Hash::default() }
    }

    /// Whether the object `name` in `folder` begins with the bytes that they were taken from.
    pub async fn fit(&self, folder: &impl Source, name: &str) -> Result<bool> {
        let (mut comparison, mut bytes) = (self.comparison(), Vec::new());
        let all = 0..self.0.last().map_or(0, |(stretch, _)| stretch.end);
        folder.will_read(name, all.clone());
        for range in in_parts(all, folder.pace().read_bytes) {
            folder.read(name, range, &mut bytes).await?;
            comparison.add(&bytes);
        }
        Ok(comparison.has_matched())
    }
}

impl Comparison<'_> {
    pub fn add(&mut self, mut bytes: &[u8]) {
        while let [(stretch, expected), later @ ..] = self.stretches {
            let wanted = stretch.end.saturating_sub(self.offset).min(bytes.len() as u64);
            let (taken, rest) = bytes.split_at(wanted as usize);
            self.hash.update(taken);
            (self.offset, bytes) = (self.offset + wanted, rest);
            if self.offset < stretch.end || self.hash.text() != *expected {
                return;
            }
            (self.stretches, self.hash) = (later, Hash::default());
        }
    }

    /// Whether the bytes so far begin with all of those that the hashes were taken from.
    pub fn has_matched(&self) -> bool {
        self.stretches.is_empty()
    }
}
