//! Files that look like a run's data, and are not taken.

use std::fmt;

use crate::pff::{DataName, FileKind, PEDESTALS};

const UNFINISHED: &str = "it is an unfinished copy; finish that";
const MISNAMED: &str = "its name does not end in .pff; rename it, or move it away";
/// What copying programs put after the name of a file that they have not finished.
const UNFINISHED_ENDS: [&str; 12] = [
    "!qb",
    "aria2",
    "crdownload",
    "download",
    "filepart",
    "gstmp",
    "incomplete",
    "lftp-pget-status",
    "part",
    "partial",
    "temp",
    "tmp",
];

#[derive(Debug, Clone, PartialEq)]
pub struct LeftOut {
    pub name: String,
    why: &'static str,
    /// The stream's file that it stands for.
    pub file: Option<DataName>,
    /// Whether the run lacks frames without it.
    pub has_frames: bool,
    pub is_unfinished_copy: bool,
}

impl LeftOut {
    /// Among `files`, by name and size.
    pub fn among(files: &[(String, u64)]) -> Vec<Self> {
        let left_out = |(name, size): &(String, u64)| {
            let meant = meant_file(name);
            let is_meant = |other: &str| {
                meant.as_ref().is_some_and(|kind| *kind == FileKind::from_name(other))
            };
            let has_twin =
                |least| files.iter().any(|(other, size)| *size >= least && is_meant(other));
            let is_unfinished_copy = is_unfinished_copy(name);
            let (why, is_spare) = match FileKind::from_name(name) {
                FileKind::Doubtful(why) if *size > 0 => (why, has_twin(1)),
                FileKind::Other if meant.is_none() || has_twin((*size).max(1)) => return None,
                FileKind::Other if is_unfinished_copy => (UNFINISHED, false),
                FileKind::Other => (MISNAMED, false),
                _ => return None,
            };
            let has_frames = !is_spare && meant != Some(FileKind::Housekeeping);
            let file = if let Some(FileKind::Data(file)) = meant { Some(file) } else { None };
            Some(Self { name: name.clone(), why, file, has_frames, is_unfinished_copy })
        };
        files.iter().filter_map(left_out).collect()
    }

    /// Forced triggers show nothing of the sky.
    pub fn has_science_frames(&self) -> bool {
        self.has_frames && self.why != PEDESTALS
    }
}

impl fmt::Display for LeftOut {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} is left out: {}", self.name, self.why)
    }
}

/// Whether `name` is one that a PFF file has while it is being copied: hidden, as by rsync, or with
/// a telling or a random ending, as by rclone and by AWS's tools.
pub fn is_unfinished_copy(name: &str) -> bool {
    let end = name.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
    let is_random = end.len() == 8 && end.chars().all(|c| c.is_ascii_hexdigit());
    (name.starts_with('.') || is_random || UNFINISHED_ENDS.contains(&end.as_str()))
        && meant_file(name).is_some()
}

/// The frames or the housekeeping whose name lies within `name`, and is not all of it.
fn meant_file(name: &str) -> Option<FileKind> {
    let name = name.to_ascii_lowercase();
    let mut ends = name.match_indices(".pff").map(|(at, found)| at + found.len());
    let end = ends.find(|&end| !name[end..].starts_with(char::is_alphanumeric))?;
    // The part of interest may follow a folder's name, or a program's own prefix.
    let start = name[..end].find("start_").or(name[..end].rfind('/').map(|at| at + 1));
    let kind = FileKind::from_name(name[start.unwrap_or(0)..end].trim_start_matches('.'));
    let is_other_name = (end < name.len() || name.starts_with('.')) && !name.starts_with("._");
    (is_other_name && matches!(kind, FileKind::Data(_) | FileKind::Housekeeping)).then_some(kind)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_stands_for_a_file_that_the_run_lacks_is_named() {
        // `1` is a file that the run lacks, and `0` one that it has with 100 bytes.
        for (name, size, expected) in [
            (".1.Ab3xYz", 5, Some("unfinished")),
            (".azDownload-7f-1", 5, Some("unfinished")),
            (".rsync-partial/1", 5, Some("unfinished")),
            ("1.1a2b3c4d.partial", 0, Some("unfinished")),
            ("1.6eF5b5dA", 5, Some("unfinished")),
            ("0.filepart", 101, Some("unfinished")),
            ("1.gz", 5, Some("lacking")),
            ("1.lz4", 5, Some("lacking")),
            ("0.gz", 5, Some("spare")),
            ("0.md5", 5, None),
            ("._1", 5, None),
        ] {
            let file = |seqno| format!("start_7.dp_img8.module_2.seqno_{seqno}.pff");
            let at = name.find(['0', '1']).unwrap();
            let name = [&name[..at], &file(&name[at..=at]), &name[at + 1..]].concat();
            let found = LeftOut::among(&[(file("0"), 100), (name.clone(), size)]);
            let word = |found: &LeftOut| match (found.is_unfinished_copy, found.has_frames) {
                (true, _) => "unfinished",
                (false, true) => "lacking",
                (false, false) => "spare",
            };
            assert_eq!(found.first().map(word), expected, "{name}");
        }
    }
}
