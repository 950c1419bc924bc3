//! Reading by an index that starts as a guess: read, scan the file where that fails, read again.

#![allow(async_fn_in_trait)]

use super::{Stream, StreamFiles};
use crate::io::Source;
use crate::pff::Certainty;
use crate::{Error, Result};

/// How much is scanned when a frame is not where it was guessed to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rescan {
    /// For a reader that keeps what it has read.
    ThatFile,
    /// For one that starts over after each correction, and should do so only once.
    ThatAndLaterFiles,
}

/// Something that reads frames by a stream's index, and can have files of it scanned.
pub trait Indexed {
    /// The index; `None` if the frames come from a store, which has no guess to correct.
    fn index(&self) -> Option<&Stream>;

    /// Puts the true index of these files in place of their guess.
    async fn scan(&mut self, files: &[usize]) -> Result<()>;
}

/// Scans the files whose guess is already in doubt, and then runs `read` until it has met
/// no frame out of place.
pub async fn until_index_holds<I: Indexed, T>(
    input: &mut I,
    rescan: Rescan,
    mut read: impl AsyncFnMut(&mut I) -> Result<T>,
) -> Result<T> {
    let mut files = input.index().map(Stream::doubtful_files).unwrap_or_default();
    loop {
        if !files.is_empty() {
            input.scan(&files).await?;
        }
        let error = match read(input).await {
            Ok(result) => return Ok(result),
            Err(error) => error,
        };
        files = input.index().map(|index| index.files_to_scan(&error, rescan)).unwrap_or_default();
        if files.is_empty() {
            return Err(error);
        }
    }
}

impl Stream {
    /// Guesses the index as [`Stream::probe`] does, and fails if that shows that it is no PFF.
    pub async fn open(source: &impl Source, listed: &StreamFiles) -> Result<Self> {
        Self::probe(source, listed).await?.checked(source)
    }

    pub(crate) fn checked(self, source: &impl Source) -> Result<Self> {
        // A scan may yet find frames behind a damaged start.
        if self.doubtful_files().is_empty() {
            self.check_is_pff(source)?;
        }
        Ok(self)
    }

    /// The files whose ends already speak against their guess.
    pub fn doubtful_files(&self) -> Vec<usize> {
        self.files_that_are(Certainty::Doubtful)
    }

    /// The files to scan after a read has failed with `error`; none if no scan can cure it.
    pub fn files_to_scan(&self, error: &Error, rescan: Rescan) -> Vec<usize> {
        let mut files = self.unscanned_files();
        match error {
            Error::Mismatch { file, .. } if files.contains(file) => match rescan {
                Rescan::ThatFile => files.retain(|other| other == file),
                Rescan::ThatAndLaterFiles => files.retain(|other| other >= file),
            },
            _ => files.clear(),
        }
        files
    }

    /// Puts the true index of `files` in place of their guess.
    pub async fn scan_files(&mut self, source: &impl Source, files: &[usize]) -> Result<()> {
        for &file in files {
            self.files[file] = self.scan_file(source, file).await?;
        }
        Ok(())
    }
}
