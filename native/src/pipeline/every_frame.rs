//! Every frame of a stream, read in parallel, with results that merge in order.

use std::ops::Range;

use futures::executor::block_on;
use pano_core::Result;
use pano_core::store::{Input, Store};
use pano_core::stream::{
    FrameReader, Frames, Indexed, Rescan, Stream, StreamFiles, until_index_holds,
};

use pano_core::zarr::{Array, ArrayReader};

use super::Pipeline;
use crate::storage::Dir;
use crate::terminal::{Console, Progress, label, one_line};

/// Frames that one thread reads before its results are merged: an object of a usual store.
const PART_FRAMES: u64 = 32768;
/// A batch this small stays in the processor's cache.
const BATCH_FRAMES: u64 = 128;

/// A stream's frames, and where they are.
#[derive(Clone)]
pub struct FrameSource<'a> {
    /// The run's directory, or the store.
    pub dir: Dir,
    pub input: Input,
    pub console: &'a Console,
}

impl<'a> FrameSource<'a> {
    /// Guesses the index of a stream whose files are in `dir`.
    pub fn of_pff(dir: &Dir, listed: &StreamFiles, console: &'a Console) -> Result<Self> {
        let dir = dir.clone();
        let stream = block_on(Stream::probe(&dir, listed))?;
        // A scan may yet find frames behind a damaged start.
        if stream.doubtful_files().is_empty() {
            stream.check_is_pff(&dir)?;
        }
        Ok(Self { dir, input: Input::Pff(stream), console })
    }

    pub fn of_store(dir: &Dir, store: Store, console: &'a Console) -> Self {
        Self { dir: dir.clone(), input: Input::Store(Box::new(store)), console }
    }

    pub fn label(&self) -> String {
        label(self.input.product(), self.input.module())
    }

    /// Follows a stage that stands for all of the input.
    pub fn progress(&self, stage: &str, units: u64) -> Progress<'_> {
        self.console.progress(format!("{}: {stage}", self.label()), units, self.input.bytes())
    }

    fn each_batch(&self, frames: Range<u64>, mut visit: impl FnMut(u64, &Frames)) -> Result<()> {
        let dir = self.dir.clone();
        let mut reader = self.input.reader(&dir);
        let mut batch = Frames::new(self.input.product());
        reader.will_read(frames.clone(), 1);
        for start in frames.clone().step_by(BATCH_FRAMES as usize) {
            let end = frames.end.min(start + BATCH_FRAMES);
            block_on(reader.read_ahead(start..end, 1, frames.end, &mut batch))?;
            visit(start, &batch);
        }
        Ok(())
    }
}

impl Indexed for FrameSource<'_> {
    fn index(&self) -> Option<&Stream> {
        self.input.stream()
    }

    fn scan(&mut self, files: &[usize]) -> Result<()> {
        let label = self.label();
        let Some(stream) = self.input.stream_mut() else { return Ok(()) };
        for &file in files {
            self.console.note(&format!("{label}: scanning {}", one_line(&stream.files[file].name)));
            block_on(stream.scan_files(&self.dir, &[file]))?;
        }
        stream.check_is_pff(&self.dir)
    }
}

impl Pipeline {
    /// Decodes every chunk of `arrays`, which checks its checksum.
    pub fn decode_all<'a>(&self, dir: &Dir, arrays: impl Iterator<Item = &'a Array>) -> Result<()> {
        let decode = |array: &Array| {
            let (dir, mut reader) = (dir.clone(), ArrayReader::new(array.clone()));
            reader.will_read(&dir, 0..array.rows());
            let mut firsts = (0..array.rows()).step_by(array.chunk_rows as usize);
            firsts.try_for_each(|row| block_on(reader.read(&dir, row..row + 1)).map(drop))
        };
        self.threads.in_order(arrays, decode, Ok)
    }

    /// Calls `summarize` on any thread with each batch and the number of its first frame, and
    /// `merge` with the summaries in the frames' order. Afterwards the source's index is true:
    /// where its guess was wrong, it is corrected and the total begun again.
    pub fn every_frame<Summary: Send, Total: Default>(
        &self,
        source: &mut FrameSource<'_>,
        stage: &str,
        summarize: impl Fn(u64, &Frames) -> Summary + Sync,
        merge: impl Fn(&mut Total, Summary),
    ) -> Result<Total> {
        until_index_holds(source, Rescan::ThatAndLaterFiles, |source| {
            let frames = source.input.frames();
            let progress = source.progress(stage, frames);
            let read_part = |start: u64| {
                let mut summaries = Vec::new();
                source.each_batch(start..frames.min(start + PART_FRAMES), |first, batch| {
                    summaries.push(summarize(first, batch));
                    progress.add(batch.headers.len() as u64);
                })?;
                Ok(summaries)
            };
            let mut total = Total::default();
            self.threads.in_order(
                (0..frames).step_by(PART_FRAMES as usize),
                read_part,
                |part| {
                    part.into_iter().for_each(|summary| merge(&mut total, summary));
                    Ok(())
                },
            )?;
            Ok(total)
        })
    }
}
