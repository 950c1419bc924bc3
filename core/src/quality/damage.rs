//! Bytes and files that a stream lacks.

use serde::{Deserialize, Serialize};

use super::finding::{Finding, Kind, Severity};
use crate::limits::LISTED_FAULTS;
use crate::pff::SkipReason;
use crate::stream::Stream;

/// Skipped ranges that are named one by one in warnings.
const WARNED: usize = 5;
/// How the warning of absent files begins. A whole run knows better, and leaves it out by this.
pub(crate) const SEQNO_GAP: &str = "gap in the files: no seqno";

/// Bytes of one file that belong to no frame.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct SkippedRange {
    pub file: String,
    pub offset: u64,
    pub length: u64,
    pub reason: SkipReason,
}

/// Totals are exact; lists stop at [`LISTED_FAULTS`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Damage {
    /// Bytes outside frames.
    pub skipped_bytes: u64,
    /// The ranges that they form.
    pub skipped_range_count: u64,
    /// The first of those.
    pub skipped_ranges: Vec<SkippedRange>,
    /// Frames just before damage, whose pixels nothing can prove.
    pub suspect_frame_count: u64,
    /// The first of those, by number in the stream.
    pub suspect_frames: Vec<u64>,
    /// The first and last of each range of sequence numbers that lies between two files.
    pub seqno_gaps: Vec<[u64; 2]>,
}

impl Damage {
    /// What a stream's index shows.
    pub fn from_stream(stream: &Stream) -> Self {
        let mut damage = Self::default();
        for (start, file) in stream.files_with_starts() {
            for skip in &file.skips {
                damage.skipped_bytes += skip.length;
                damage.skipped_range_count += 1;
                if damage.skipped_ranges.len() < LISTED_FAULTS {
                    let (offset, length, reason) = (skip.offset, skip.length, skip.reason);
                    let file = file.name.clone();
                    damage.skipped_ranges.push(SkippedRange { file, offset, length, reason });
                }
                if skip.reason == SkipReason::Damaged && skip.frames_before > 0 {
                    damage.suspect_frame_count += 1;
                    if damage.suspect_frames.len() < LISTED_FAULTS {
                        damage.suspect_frames.push(start + skip.frames_before - 1);
                    }
                }
            }
        }
        let seqnos: Vec<_> = stream.data_names().iter().map(|(_, name)| name.seqno).collect();
        let gaps = seqnos.array_windows().filter(|[a, b]| b.saturating_sub(*a) > 1);
        damage.seqno_gaps = gaps.map(|[a, b]| [a + 1, b - 1]).take(LISTED_FAULTS).collect();
        damage
    }

    /// One line for each skipped range, up to a few.
    pub fn skip_warnings(&self) -> Vec<String> {
        let line = |SkippedRange { file, offset, length, reason }: &SkippedRange| {
            let what = match reason {
                SkipReason::Truncated => format!("the last frame is cut short; {length} bytes"),
                SkipReason::Damaged => format!("{length} damaged bytes"),
            };
            format!("{file}: {what} at offset {offset} skipped")
        };
        let mut warnings: Vec<_> = self.skipped_ranges.iter().take(WARNED).map(line).collect();
        if self.skipped_range_count > WARNED as u64 {
            let (bytes, places) = (self.skipped_bytes, self.skipped_range_count);
            warnings.push(format!("in all, {bytes} bytes in {places} places are skipped"));
        }
        warnings
    }

    /// What a person should know.
    pub fn findings(&self) -> Vec<Finding> {
        let mut warnings = self.skip_warnings();
        if let Some(first) = self.suspect_frames.first() {
            let count = self.suspect_frame_count;
            warnings.push(format!(
                "suspect frames, kept though just before damage: {count}, the first is frame {first}"
            ));
        }
        if !self.seqno_gaps.is_empty() {
            let gap =
                |&[a, b]: &[u64; 2]| if a == b { a.to_string() } else { format!("{a} to {b}") };
            let gaps: Vec<_> = self.seqno_gaps.iter().take(WARNED).map(gap).collect();
            warnings.push(format!(
                "{SEQNO_GAP} {} (normal if the other product of this kind has it; otherwise check the copy)",
                gaps.join(", ")
            ));
        }
        // A recording that is stopped or still running ends in a cut frame.
        let is_only_cut = self.seqno_gaps.is_empty()
            && self.skipped_ranges.iter().all(|range| range.reason == SkipReason::Truncated);
        let severity = if is_only_cut { Severity::Note } else { Severity::Warning };
        let frame = self.suspect_frames.first().copied();
        let finding = |text| Finding { frame, ..Finding::new(Kind::Damage, severity, text) };
        warnings.into_iter().map(finding).collect()
    }
}
