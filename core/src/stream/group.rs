//! Sorting the files of a run into streams.

use super::left_out::LeftOut;
use crate::pff::{DataName, FileKind};
use crate::{Error, Product};

/// A stream's files, before any is read.
#[derive(Debug, Clone, PartialEq)]
pub struct StreamFiles {
    /// What they record.
    pub product: Product,
    /// Which module recorded them.
    pub module: u32,
    /// Name and size, by seqno and then by start.
    pub files: Vec<(String, u64)>,
    /// Set when one file is there twice, which would double its frames.
    pub conflict: Option<Error>,
}

/// What a directory holds, judged by names and sizes alone.
#[derive(Debug, Clone, Default)]
pub struct Listing {
    /// By product and then module. Empty files are left out.
    pub streams: Vec<StreamFiles>,
    /// Name and size of each housekeeping file.
    pub housekeeping: Vec<(String, u64)>,
    /// Data files whose names cannot be used.
    pub unusable: Vec<Error>,
    /// Files that were left out and might have been meant as data.
    pub warnings: Vec<String>,
}

impl Listing {
    /// Groups files by name and size. Names have no directory.
    pub fn new(files: &[(String, u64)]) -> Self {
        let warnings = LeftOut::among(files).iter().map(LeftOut::to_string).collect();
        let mut listing = Self { warnings, ..Self::default() };
        let mut data = Vec::new();
        for (name, size) in files.iter().filter(|(_, size)| *size > 0).cloned() {
            match FileKind::from_name(&name) {
                FileKind::Data(parts) => data.push((parts, name, size)),
                FileKind::Housekeeping => listing.housekeeping.push((name, size)),
                FileKind::Unusable(reason) => {
                    listing.unusable.push(Error::BadPff { location: name, reason });
                }
                FileKind::Doubtful(_) | FileKind::Other => {}
            }
        }
        data.sort();
        let same_stream =
            |a: &DataName, b: &DataName| (a.product, a.module) == (b.product, b.module);
        for files in data.chunk_by(|a, b| same_stream(&a.0, &b.0)) {
            let twins = files.array_windows().find(|[a, b]| a.0 == b.0);
            listing.streams.push(StreamFiles {
                product: files[0].0.product,
                module: files[0].0.module,
                files: files.iter().map(|(_, name, size)| (name.clone(), *size)).collect(),
                conflict: twins.map(|[a, b]| Error::BadPff {
                    location: format!("{} and {}", a.1, b.1),
                    reason: "these are the same file under two names; move one away".to_owned(),
                }),
            });
        }
        listing
    }
}
