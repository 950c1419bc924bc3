//! Reading a file's index: a guess from its two ends, or a scan of all of it.

use std::ops::Range;

use xxhash_rust::xxh3::Xxh3;

use super::diagnose::{HEAD_BYTES, wrong_content};
use super::scan::{Excerpt, LOOKAHEAD, Scanner};
use super::{Certainty, FileIndex, Segment, SkipReason};
use crate::io::{LastRead, Source};
use crate::time::CLOCK_TEST_FRAMES;
use crate::{Error, Product, Result, limits};

/// Room for the frames of the clock test. Smaller files are scanned outright.
const PROBE_BYTES: u64 = 3 << 20;

/// Room for the last frame, and for one that is cut short after it.
const TAIL_BYTES: u64 = 8 << 10;

/// Tells `source` what [`probe`] is about to read of a usual file.
pub(crate) fn will_probe(source: &impl Source, name: &str, size: u64) {
    let head = size.min(PROBE_BYTES + LOOKAHEAD);
    source.will_read(name, 0..head);
    source.will_read(name, size.saturating_sub(TAIL_BYTES).max(head)..size);
}

/// Indexes a file from a few megabytes at most, however long it is.
pub async fn probe(
    source: &impl Source,
    product: Product,
    name: &str,
    size: u64,
) -> Result<FileIndex> {
    let mut file = PffReader::new(source, product, name, size);
    file.read_bytes = file.read_bytes.min(PROBE_BYTES + LOOKAHEAD);
    let head = file.excerpt(0, HEAD_BYTES).await?.bytes;
    if let Some(reason) = wrong_content(product, &head[..size.min(HEAD_BYTES) as usize], size) {
        return Err(Error::BadPff { location: source.locate(name), reason });
    }
    let enough = |scanner: &Scanner| {
        size > PROBE_BYTES
            && (scanner.position > PROBE_BYTES || scanner.index.frames() >= CLOCK_TEST_FRAMES)
    };
    let Scanner { mut index, position, .. } = file.scan(0, enough).await?;
    if position == size {
        return Ok(index);
    }
    let tested_clock = index.frames() >= CLOCK_TEST_FRAMES;
    let regular = tested_clock && index.skips.is_empty() && index.segments.len() == 1;
    index.certainty = Certainty::Doubtful;
    let Some(&Segment { offset, stride: Some(stride), .. }) = index.segments.first() else {
        return Ok(index);
    };
    let frames = (size - offset) / stride;
    let end = offset + frames * stride;
    index.segments = vec![Segment { first: 0, frames, offset, end, stride: Some(stride) }];
    index.skips.retain(|skip| skip.offset < offset);
    if end < size {
        index.push_skip(end, size - end, SkipReason::Truncated);
    }
    // No later header vouches for the last frame, so checking frames one by one would miss
    // bytes lost from it.
    let tail = file.scan(end - stride, |_| false).await?.index;
    let last = Segment { first: 0, frames: 1, offset: end - stride, end, stride: Some(stride) };
    let cut_at_most = tail.skips.iter().all(|skip| skip.reason == SkipReason::Truncated);
    if regular && tail.segments == [last] && cut_at_most {
        index.certainty = Certainty::Guessed;
    }
    Ok(index)
}

/// Indexes a file by reading all of its first `size` bytes, once.
pub async fn scan(
    source: &impl Source,
    product: Product,
    name: &str,
    size: u64,
) -> Result<FileIndex> {
    source.will_read(name, 0..size);
    Ok(PffReader::new(source, product, name, size).scan(0, |_| false).await?.index)
}

/// A hash of all of a file of up to 4 MiB; of a longer one, of its first MiB and four 64 KiB spots.
pub async fn sample_hash(source: &impl Source, name: &str, size: u64) -> Result<String> {
    let (mut hash, mut bytes) = (Xxh3::new(), Vec::new());
    for range in hashed_ranges(size) {
        source.read(name, range.clone(), &mut bytes).await?;
        if (bytes.len() as u64) < range.end - range.start {
            return Err(Error::Shrunk { location: source.locate(name), size });
        }
        hash.update(&bytes);
    }
    Ok(format!("{:016x}", hash.digest()))
}

/// What [`sample_hash`] reads.
pub(crate) fn hashed_ranges(size: u64) -> Vec<Range<u64>> {
    let spot = |quarters_left: u64| {
        let end = size - size / 4 * quarters_left;
        end - (64 << 10)..end
    };
    if size <= 4 << 20 {
        std::iter::once(0..size).collect()
    } else {
        vec![0..1 << 20, spot(3), spot(2), spot(1), spot(0)]
    }
}

struct PffReader<'a, S> {
    source: &'a S,
    product: Product,
    name: &'a str,
    size: u64,
    read_bytes: u64,
    last_read: LastRead,
}

impl<'a, S: Source> PffReader<'a, S> {
    fn new(source: &'a S, product: Product, name: &'a str, size: u64) -> Self {
        let read_bytes = source.pace().read_bytes;
        Self { source, product, name, size, read_bytes, last_read: LastRead::default() }
    }

    /// At least `need` bytes from `start`, or all that are left.
    async fn excerpt(&mut self, start: u64, need: u64) -> Result<Excerpt<'_>> {
        let need = need.min(self.size - start);
        if self.last_read.get(start, need).is_none() {
            let end = (start + self.read_bytes.max(4 * LOOKAHEAD)).min(self.size);
            self.last_read.fill(self.source, self.name, start..end).await?;
        }
        let shrunk = || Error::Shrunk { location: self.source.locate(self.name), size: self.size };
        let bytes = self.last_read.get(start, need).ok_or_else(shrunk)?;
        Ok(Excerpt { product: self.product, bytes, start, file_size: self.size })
    }

    async fn scan(&mut self, from: u64, enough: impl Fn(&Scanner) -> bool) -> Result<Scanner> {
        let mut scanner = Scanner::new(self.name, self.size, from);
        while scanner.position < self.size && !enough(&scanner) {
            let excerpt = self.excerpt(scanner.position, LOOKAHEAD).await?;
            scanner.step(&excerpt);
            if scanner.index.skips.len() > limits::SKIPS {
                let reason = format!(
                    "damaged in over {} places before byte {}; fetch it again, in binary mode",
                    limits::SKIPS,
                    scanner.position
                );
                return Err(Error::BadPff { location: self.source.locate(self.name), reason });
            }
        }
        Ok(scanner)
    }
}
