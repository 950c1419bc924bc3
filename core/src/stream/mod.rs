//! One product of one module: its files in order, read as one sequence of frames.

mod frames;
mod group;
mod left_out;
mod one_recording;
mod reader;
mod rescan;

use serde::{Deserialize, Serialize};

pub use frames::{FrameReader, Frames, each_batch};
pub(crate) use frames::{in_parts, is_blank, span_from_ends};
pub use group::{Listing, StreamFiles};
pub use left_out::{LeftOut, is_unfinished_copy};
pub(crate) use one_recording::DAYTIME_NS;
pub(crate) use reader::FileBytes;
pub use reader::PffReader;
pub use rescan::{Indexed, Rescan, until_index_holds};

use crate::io::Source;
use crate::pff::{self, Certainty, DataName, FileIndex, FileKind};
use crate::time::{FrameTime, TimeSpan};
use crate::{Error, Product, Result, limits};

/// Frames at each end that are searched for one with a time.
const SPAN_FRAMES: u64 = 1024;

/// The frame index of a stream.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stream {
    /// What it records.
    pub product: Product,
    /// Which module recorded it.
    pub module: u32,
    /// Its files in order.
    pub files: Vec<FileIndex>,
}

impl Stream {
    /// Guesses the index from a few reads of each file.
    pub async fn probe(source: &impl Source, listed: &StreamFiles) -> Result<Self> {
        if let Some(conflict) = &listed.conflict {
            return Err(conflict.clone());
        }
        listed.files.iter().for_each(|(name, size)| pff::will_probe(source, name, *size));
        let mut files = Vec::new();
        for (name, size) in &listed.files {
            files.push(pff::probe(source, listed.product, name, *size).await?);
        }
        let stream = Self { product: listed.product, module: listed.module, files };
        stream.check_is_one_recording(source).await?;
        Ok(stream)
    }

    /// The true index of one file, to put in place of its guess.
    pub async fn scan_file(&self, source: &impl Source, file: usize) -> Result<FileIndex> {
        pff::scan(source, self.product, &self.files[file].name, self.files[file].size).await
    }

    /// Whole frames in all files.
    pub fn frames(&self) -> u64 {
        self.files.iter().map(FileIndex::frames).sum()
    }

    /// Bytes in all files.
    pub fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.size).sum()
    }

    /// The positions in `files` of those with this certainty.
    pub fn files_that_are(&self, certainty: Certainty) -> Vec<usize> {
        (0..self.files.len()).filter(|&file| self.files[file].certainty == certainty).collect()
    }

    /// The positions in `files` of those whose index is still a guess.
    pub fn unscanned_files(&self) -> Vec<usize> {
        let is_guess = |&file: &usize| self.files[file].certainty != Certainty::Scanned;
        (0..self.files.len()).filter(is_guess).collect()
    }

    /// What the files' names say, each with the file's position.
    pub(crate) fn data_names(&self) -> Vec<(usize, DataName)> {
        let named = |file: usize| match FileKind::from_name(&self.files[file].name) {
            FileKind::Data(name) => Some((file, name)),
            _ => None,
        };
        (0..self.files.len()).filter_map(named).collect()
    }

    /// Each file with the number of its first frame.
    pub fn files_with_starts(&self) -> impl Iterator<Item = (u64, &FileIndex)> {
        self.files.iter().scan(0, |next, file| {
            let start = std::mem::replace(next, *next + file.frames());
            Some((start, file))
        })
    }

    /// The first frame that another index of the same files places differently.
    pub fn first_difference(&self, other: &Self) -> Option<u64> {
        let mut pairs = self.files_with_starts().zip(&other.files);
        pairs.find_map(|((start, ours), theirs)| Some(start + ours.first_difference(theirs)?))
    }

    /// Fails if there are no frames and that is not just because the first was cut short.
    pub fn check_is_pff(&self, source: &impl Source) -> Result<()> {
        let damaged = self.files.iter().find(|file| file.is_damaged());
        let Some(file) = damaged.filter(|_| self.frames() == 0) else { return Ok(()) };
        let (product, size, longest) = (self.product, file.size, limits::HEADER_BYTES);
        let reason = format!(
            "no {product} frame in its {size} bytes (a frame starts with a JSON header of at most \
             {longest} bytes); fetch the file again, or move it away"
        );
        Err(Error::BadPff { location: source.locate(&file.name), reason })
    }

    /// The times of the first and the last frame that have one, in nanoseconds.
    pub async fn first_and_last(&self, source: &impl Source) -> Result<Option<TimeSpan>> {
        let total = self.frames();
        let (mut reader, mut batch) = (PffReader::new(source, self), Frames::new(self.product));
        for count in [total.min(4), total.min(SPAN_FRAMES)] {
            reader.read(0..count, &mut batch).await?;
            let first = batch.times.iter().copied().find_map(FrameTime::known);
            reader.read(total - count..total, &mut batch).await?;
            let last = batch.times.iter().rev().copied().find_map(FrameTime::known);
            if let Some(span) = first.zip(last) {
                return Ok(Some(span.into()));
            }
        }
        Ok(None)
    }
}
