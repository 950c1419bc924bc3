//! Where one file's frames are.

use serde::{Deserialize, Serialize};

/// Frames of differing sizes in one segment. Finding one of them means walking the segment.
const VARYING_SEGMENT_FRAMES: u64 = 1024;

/// How far an index can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Certainty {
    /// Both ends of the file fit equal-sized frames. Whoever reads a frame checks it.
    Guessed,
    /// It is a guess, though something at an end already speaks against it: scan the file.
    Doubtful,
    /// Every byte has been looked at.
    Scanned,
}

/// Frames that lie back to back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Segment {
    /// The number of its first frame within the file.
    pub first: u64,
    pub frames: u64,
    pub offset: u64,
    pub end: u64,
    /// The size of each frame, unless sizes vary.
    pub stride: Option<u64>,
}

/// Why bytes belong to no frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum SkipReason {
    /// The file ends within a frame.
    Truncated,
    /// They are not a whole frame.
    Damaged,
}

/// Bytes that belong to no frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Skip {
    /// Where they start.
    pub offset: u64,
    /// How many there are.
    pub length: u64,
    /// Why they are skipped.
    pub reason: SkipReason,
    /// The file's frames before them.
    pub frames_before: u64,
}

/// A file's frames as runs of bytes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileIndex {
    /// The file's key in its source.
    pub name: String,
    /// Its size when it was listed. Later bytes are never read.
    pub size: u64,
    /// How far this index can be trusted.
    pub certainty: Certainty,
    /// Whether the board's counter runs free, so that times come from the host.
    pub free_running: bool,
    /// The bytes outside frames, in order.
    pub skips: Vec<Skip>,
    #[serde(rename = "runs")]
    pub(crate) segments: Vec<Segment>,
}

impl FileIndex {
    /// Whether it skips more than a cut last frame.
    pub fn is_damaged(&self) -> bool {
        self.skips.iter().any(|skip| skip.reason == SkipReason::Damaged)
    }

    pub(super) fn empty(name: &str, size: u64) -> Self {
        let (name, certainty) = (name.to_owned(), Certainty::Scanned);
        Self { name, size, certainty, free_running: false, skips: Vec::new(), segments: Vec::new() }
    }

    /// Whole frames in the file.
    pub fn frames(&self) -> u64 {
        self.segments.last().map_or(0, |segment| segment.first + segment.frames)
    }

    pub(super) fn push_frame(&mut self, offset: u64, length: u64) {
        let end = offset + length;
        match self.segments.last_mut().filter(|segment| segment.end == offset) {
            Some(segment)
                if segment.stride == Some(length) || segment.frames < VARYING_SEGMENT_FRAMES =>
            {
                segment.stride = segment.stride.filter(|&stride| stride == length);
                (segment.frames, segment.end) = (segment.frames + 1, end);
            }
            _ => {
                let first = self.frames();
                self.segments.push(Segment { first, frames: 1, offset, end, stride: Some(length) });
            }
        }
    }

    pub(super) fn push_skip(&mut self, offset: u64, length: u64, reason: SkipReason) {
        let frames_before = self.frames();
        match self.skips.last_mut().filter(|skip| skip.offset + skip.length == offset) {
            Some(skip) => skip.length += length,
            None => self.skips.push(Skip { offset, length, reason, frames_before }),
        }
    }

    /// The segment that holds `frame`, or the last one.
    pub(crate) fn segment_of(&self, frame: u64) -> Option<&Segment> {
        self.segments[..self.segments.partition_point(|segment| segment.first <= frame)].last()
    }

    /// The first frame that `other` places or times differently; `None` if they agree.
    pub(crate) fn first_difference(&self, other: &Self) -> Option<u64> {
        if self.free_running != other.free_running {
            return Some(0);
        }
        match self.segments.iter().zip(&other.segments).find(|(ours, theirs)| ours != theirs) {
            Some((a, b)) if a.offset == b.offset && a.stride == b.stride && a.stride.is_some() => {
                Some(a.first + a.frames.min(b.frames))
            }
            Some((segment, _)) => Some(segment.first),
            None => (self.frames() != other.frames()).then(|| self.frames().min(other.frames())),
        }
    }
}
