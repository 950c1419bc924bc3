//! All that decides the search of one movie, and its parts.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

use super::recorded::RecordedReader;
use crate::input::Input;
use crate::io::Source;
use crate::product::MODULE_PIXELS;
use crate::quality::rules::pixels;
use crate::quality::{Finding, Kind};
use crate::statistics::median;
use crate::stream::{FrameReader, Frames, Stream};
use crate::time::SECOND_NS;
use crate::{Product, Result};

/// The longest bin is the power of two of frames that is nearest to this, within these powers.
const LONGEST_BIN_NS: i64 = 2 * SECOND_NS;
const LONGEST_BIN_POWERS: (f64, f64) = (3.0, 15.0);
/// A part has at most so many of those, which is about four minutes.
const PART_BINS: u64 = 128;
const USUAL_STEP_NS: i64 = 1_000_000;

/// The names are those of `[transients]` in `config.toml`, which explains them.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct TransientSettings {
    pub sigmas: f64,
    pub most_rows: u64,
}

impl TransientSettings {
    pub const SIGMAS: RangeInclusive<f64> = 5.0..=1e6;
    pub const MOST_ROWS: RangeInclusive<u64> = 1..=50_000;
}

impl Default for TransientSettings {
    fn default() -> Self {
        Self { sigmas: 7.0, most_rows: 5000 }
    }
}

/// What a part finds follows from this and the frames alone, so it can run twice or anywhere.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct MovieSearch {
    pub product: Product,
    pub module: u32,
    pub frames: u64,
    /// Unless the input is a store.
    pub stream: Option<Stream>,
    pub(super) sigmas: f32,
    /// The usual time from one frame to the next.
    pub(super) step_ns: i64,
    /// They name the pixels that are left out.
    pub(super) bad_pixels: Vec<Finding>,
    /// Those that are searched whatever they do, since another telescope sees the same.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) trusted: BTreeSet<[usize; 2]>,
}

impl MovieSearch {
    /// Reads a sample of the frames.
    pub(super) async fn plan(
        source: &impl Source,
        input: &Input,
        sigmas: f64,
        trusted: &BTreeSet<[usize; 2]>,
    ) -> Result<Self> {
        let (product, frames) = (input.product(), input.frames());
        let (mut reader, mut batch) =
            (RecordedReader::new(source, input).await?, Frames::new(product));
        let mut steps = Vec::new();
        for start in [0, frames / 2] {
            reader.read(start..frames.min(start + 256), &mut batch).await?;
            let times: Vec<_> = batch.times.iter().filter_map(|time| time.known()).collect();
            steps.extend(times.array_windows().map(|&[before, now]| now.saturating_sub(before)));
        }
        Ok(Self {
            product,
            module: input.module().unwrap_or_default(),
            frames,
            stream: input.stream().cloned(),
            sigmas: sigmas as f32,
            step_ns: median(steps.into_iter().filter(|&ns| ns > 0)).unwrap_or(USUAL_STEP_NS),
            bad_pixels: pixels::always_bad(&mut reader, product, frames, trusted).await?,
            trusted: trusted.clone(),
        })
    }

    pub fn parts(&self) -> u64 {
        self.frames.div_ceil(PART_BINS * self.longest_bin())
    }

    /// They are all equally long, so that workers finish together and none lacks a sky.
    pub(super) fn part_frames(&self, part: u64) -> Range<u64> {
        let length = self.frames.div_ceil(self.parts().max(1));
        self.frames.min(part * length)..self.frames.min((part + 1) * length)
    }

    /// In frames.
    pub(super) fn longest_bin(&self) -> u64 {
        let power = (LONGEST_BIN_NS as f64 / self.step_ns as f64).log2().round();
        1 << power.clamp(LONGEST_BIN_POWERS.0, LONGEST_BIN_POWERS.1) as u32
    }

    /// By row and column. Copies are quiet, so they are searched for what another telescope sees too.
    pub(super) fn is_used(&self) -> [bool; MODULE_PIXELS] {
        let others = self.bad_pixels.iter().filter(|finding| finding.kind != Kind::CopiedPixel);
        pixels::named_by(&Vec::from_iter(others.cloned())).map(|is_named| !is_named)
    }
}
