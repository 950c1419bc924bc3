//! A movie's recorded counts, from PFF, from an L0, or worked back from an L1.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::baseline::Method;
use crate::input::Input;
use crate::io::Source;
use crate::store::{InputReader, Level};
use crate::stream::{FrameReader, Frames, each_batch};
use crate::workers::{Job, Pass, Workers};
use crate::{Error, Result};

pub(super) const BATCH_FRAMES: u64 = 128;

pub(super) struct RecordedReader<'a, S> {
    reader: InputReader<'a, S>,
    l1: Option<L1Formula>,
}

/// `(counts − baseline) / adc_to_pe`. Float32 keeps enough digits to undo it exactly.
pub(crate) struct L1Formula {
    baseline: Vec<f32>,
    adc_to_pe: f32,
}

impl L1Formula {
    /// `None` if `input` has the counts themselves.
    pub(crate) async fn read(source: &impl Source, input: &Input) -> Result<Option<Self>> {
        let Some(store) = input.store().filter(|store| store.level == Level::L1) else {
            return Ok(None);
        };
        let settings = store.attributes.as_ref().and_then(|ours| ours.settings.baseline);
        let Some(Method::Movie { img_adc_to_pe, .. }) = settings.map(|setting| setting.method)
        else {
            let reason = "this L1 does not say what was subtracted, so its noise is not known; \
                give its PFF, its L0, or an L1 as pano-native wrote it";
            return Err(Error::Unsupported { location: source.locate(""), reason: reason.into() });
        };
        let rows = 0..store.product.side() as u64;
        let baseline = store.reader(source, "baseline")?.floats(source, rows).await?;
        let baseline = baseline.into_iter().map(|value| value as f32).collect();
        Ok(Some(Self { baseline, adc_to_pe: img_adc_to_pe as f32 }))
    }

    /// The counts behind the `values` of one picture.
    pub(crate) fn counts(&self, values: impl Iterator<Item = f32>) -> impl Iterator<Item = f32> {
        values.zip(&self.baseline).map(|(value, baseline)| value * self.adc_to_pe + baseline)
    }
}

impl<'a, S: Source> RecordedReader<'a, S> {
    pub(super) async fn new(source: &'a S, input: &'a Input) -> Result<Self> {
        Ok(Self { reader: input.reader(source), l1: L1Formula::read(source, input).await? })
    }
}

impl<S: Source> FrameReader for RecordedReader<'_, S> {
    fn will_read(&mut self, frames: Range<u64>, step: u64) {
        self.reader.will_read(frames, step);
    }

    async fn read_ahead(
        &mut self,
        frames: Range<u64>,
        step: u64,
        horizon: u64,
        batch: &mut Frames,
    ) -> Result<()> {
        self.reader.read_ahead(frames, step, horizon, batch).await?;
        let Some(l1) = &self.l1 else { return Ok(()) };
        let (floats, size) = (std::mem::take(&mut batch.pixels), batch.product.data_type().size());
        for image in floats.as_chunks().0.chunks(batch.product.pixels()) {
            let counts = l1.counts(image.iter().copied().map(f32::from_le_bytes));
            // NaN becomes the 0 that was recorded for a missing quabo.
            let counts = counts.map(|count| (count + 0.5) as u16);
            match size {
                1 => batch.pixels.extend(counts.map(|count| count as u8)),
                _ => batch.pixels.extend(counts.flat_map(u16::to_le_bytes)),
            }
        }
        Ok(())
    }
}

/// Adds a `batch` that starts at frame `first`. The hashes of any parts add up to that of all.
pub(crate) fn add_to_hash(hash: &mut u64, first: u64, batch: &Frames) {
    for ((frame, (_, image)), time) in (first..).zip(batch.iter()).zip(&batch.times) {
        let seed = frame.rotate_left(32) ^ time.unix_ns as u64;
        *hash = hash.wrapping_add(xxh3_64_with_seed(image, seed));
    }
}

/// Reads all of a movie for the hash that its search would record.
pub async fn frames_hash<S: Source>(
    source: &S,
    input: &mut Input,
    workers: &impl Workers<S>,
) -> Result<String> {
    let add = |total: &mut u64, hash| *total = total.wrapping_add(hash);
    Ok(format!("{:016x}", input.every_frame(source, workers, &Hashing, add).await?))
}

/// Hashes a movie's recorded frames.
#[derive(Serialize, Deserialize)]
pub struct Hashing;

impl<S: Source> Pass<S> for Hashing {
    const NAME: &str = "hash";
    type Task = Range<u64>;
    type Done = u64;

    async fn run(&self, job: &Job<'_, S>, frames: Range<u64>) -> Result<u64> {
        let (mut reader, mut hash) = (RecordedReader::new(job.source, job.input).await?, 0);
        let add = async |first, batch: &Frames| {
            add_to_hash(&mut hash, first, batch);
            Ok(())
        };
        each_batch(&mut reader, job.input.product(), frames, BATCH_FRAMES, add).await?;
        Ok(hash)
    }
}
