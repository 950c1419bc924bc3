//! Finding every whole frame in a file that may be damaged.
//!
//! A frame is whole when its header parses and all its pixels come before the next real header.
//! Pixels may hold any bytes, so next to damage a header has to earn the name "real".

use memchr::memmem;

use super::{FileIndex, Header, SkipReason, TERMINATOR, parse_header};
use crate::Product;
use crate::limits::HEADER_BYTES;
use crate::time::ClockTest;

/// Bytes that one step needs ahead of it: a frame and three more that may vouch for each other.
pub(super) const LOOKAHEAD: u64 = 5 * (HEADER_BYTES as u64 + 2048);
const DAY_NS: i64 = 86_400_000_000_000;

/// Something that parses as a header, with the extent of its frame. Offsets are in the file.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    header: Header,
    pub start: u64,
    pub pixels: u64,
    end: u64,
}

impl Candidate {
    fn host_ns(&self) -> Option<i64> {
        self.header.first_present().map(|packet| packet.host_ns())
    }

    /// Whether it arrived after `earlier`, on the same night. Frames with no time pass.
    fn follows(&self, earlier: &Self) -> bool {
        let times = self.host_ns().zip(earlier.host_ns());
        times.is_none_or(|(ours, theirs)| (1..DAY_NS).contains(&(ours - theirs)))
    }

    /// Whether it is where it would be if no bytes had been lost or added since `earlier`.
    fn is_in_step_with(&self, earlier: &Self) -> bool {
        (self.start - earlier.start).is_multiple_of(earlier.end - earlier.start)
    }
}

/// Some of a file: at least [`LOOKAHEAD`] bytes, or all up to its end.
pub(super) struct Excerpt<'a> {
    pub product: Product,
    pub bytes: &'a [u8],
    pub start: u64,
    pub file_size: u64,
}

impl Excerpt<'_> {
    fn from(&self, offset: u64) -> &[u8] {
        self.bytes.get((offset - self.start) as usize..).unwrap_or_default()
    }

    fn candidate_at(&self, start: u64) -> Option<Candidate> {
        let (header, length) = parse_header(self.product, self.from(start))?;
        let pixels = start + length as u64;
        Some(Candidate { header, start, pixels, end: pixels + self.product.image_bytes() as u64 })
    }

    /// The candidates that start in `from..to`. Each byte is looked at a fixed number of times.
    pub(super) fn candidates(&self, from: u64, to: u64) -> impl Iterator<Item = Candidate> {
        let bytes = self.from(from);
        let bytes = &bytes[..bytes.len().min((to - from) as usize + HEADER_BYTES)];
        let mut floor = 0;
        memmem::find_iter(bytes, TERMINATOR)
            .filter_map(move |end| {
                let earliest = end.saturating_sub(HEADER_BYTES).max(floor);
                floor = end;
                self.candidate_at(from + (earliest + opening_brace(&bytes[earliest..end])?) as u64)
            })
            .take_while(move |candidate| candidate.start < to)
    }

    /// Whether a header starts at `offset`, or the file ends there or within a header there.
    fn is_boundary(&self, offset: u64) -> bool {
        offset == self.file_size
            || self.is_cut_header(offset)
            || self.candidate_at(offset).is_some()
    }

    fn is_cut_header(&self, offset: u64) -> bool {
        let rest = self.from(offset);
        self.file_size.saturating_sub(offset) < HEADER_BYTES as u64
            && rest.first() == Some(&b'{')
            && rest.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
            && memmem::find(rest, TERMINATOR).is_none()
    }

    /// Whether `suspect` is more likely pixels than a header: a frame that overlaps it
    /// continues from `last` better than it does.
    fn is_decoy(&self, suspect: &Candidate, last: &Candidate) -> bool {
        self.candidates(suspect.pixels, suspect.end).any(|rival| {
            let better_place = rival.is_in_step_with(last) && !suspect.is_in_step_with(last);
            let better_time = rival.host_ns().is_some()
                && rival.follows(last)
                && (!suspect.follows(last) || !rival.follows(suspect));
            !suspect.is_in_step_with(last)
                && (better_place || better_time && self.is_boundary(rival.end))
        })
    }

    /// A real header among the pixels of `frame`, which then has lost bytes.
    fn intruder(&self, frame: &Candidate) -> Option<Candidate> {
        let only_next_header_is_damaged = self.is_boundary(2 * frame.end - frame.start);
        if only_next_header_is_damaged || self.is_cut_header(frame.end) {
            return None;
        }
        self.candidates(frame.pixels, frame.end).find(|inner| {
            (inner.follows(frame) || self.is_boundary(inner.end)) && !self.is_decoy(inner, frame)
        })
    }
}

/// Where the JSON object that `text` ends with begins.
fn opening_brace(text: &[u8]) -> Option<usize> {
    let mut depth = 0;
    memchr::memrchr2_iter(b'{', b'}', text).find(|&at| {
        depth += if text[at] == b'}' { 1 } else { -1 };
        depth <= 0
    })
}

/// Walks a file from some offset, and builds its index.
pub(super) struct Scanner {
    pub index: FileIndex,
    pub position: u64,
    clock: ClockTest,
    /// The last frame kept.
    last: Option<Candidate>,
    /// The header at `position`, if the step before has parsed it.
    next: Option<Candidate>,
}

impl Scanner {
    pub(super) fn new(name: &str, size: u64, position: u64) -> Self {
        let index = FileIndex::empty(name, size);
        Self { index, position, clock: ClockTest::default(), last: None, next: None }
    }

    /// Keeps one frame or skips at least one byte. `excerpt` starts at `position`.
    pub(super) fn step(&mut self, excerpt: &Excerpt<'_>) {
        let Some(frame) = self.next.take().or_else(|| excerpt.candidate_at(self.position)) else {
            return self.search(excerpt);
        };
        let after_gap = self.last.filter(|last| last.end != frame.start);
        if after_gap.is_some_and(|last| excerpt.is_decoy(&frame, &last)) {
            return self.skip_to(frame.pixels, SkipReason::Damaged);
        }
        if frame.end > excerpt.file_size {
            return self.skip_to(excerpt.file_size, SkipReason::Truncated);
        }
        self.next = excerpt.candidate_at(frame.end);
        if self.next.is_none()
            && frame.end < excerpt.file_size
            && let Some(intruder) = excerpt.intruder(&frame)
        {
            return self.skip_to(intruder.start, SkipReason::Damaged);
        }
        self.index.push_frame(frame.start, frame.end - frame.start);
        self.clock.add(&frame.header);
        self.index.free_running = self.clock.runs_free();
        (self.position, self.last) = (frame.end, Some(frame));
    }

    fn search(&mut self, excerpt: &Excerpt<'_>) {
        if excerpt.is_cut_header(self.position) {
            return self.skip_to(excerpt.file_size, SkipReason::Truncated);
        }
        let end = excerpt.start + excerpt.bytes.len() as u64;
        // A header may straddle the end of the excerpt.
        let searched = if end == excerpt.file_size { end } else { end - HEADER_BYTES as u64 };
        let found = excerpt.candidates(self.position + 1, searched).next();
        self.skip_to(found.map_or(searched, |candidate| candidate.start), SkipReason::Damaged);
    }

    fn skip_to(&mut self, offset: u64, reason: SkipReason) {
        self.index.push_skip(self.position, offset - self.position, reason);
        self.position = offset;
    }
}
