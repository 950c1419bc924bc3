//! What a file's name says about it.

use crate::Product;

/// The parts of `start_….dp_….bpp_….module_….seqno_….pff` that identify a file.
/// The order of the fields is the order of files in a run.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct DataName {
    /// The `dp_` part.
    pub product: Product,
    /// The `module_` part.
    pub module: u32,
    /// The `seqno_` part, or 0.
    pub seqno: u64,
    /// The digits of the `start_` part, since copies respell its colons.
    pub start: String,
}

/// What a file in a run is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum FileKind {
    /// Frames.
    Data(DataName),
    /// Housekeeping records.
    Housekeeping,
    /// Named as frames, but not in a way that can be used; with the reason.
    Unusable(String),
    /// Close enough to a data file that leaving it out deserves a word; with the reason.
    Doubtful(&'static str),
    /// A config, log, marker or hidden file.
    Other,
}

impl FileKind {
    /// Classifies a name without its directory.
    pub fn of(name: &str) -> Self {
        let name = name.to_ascii_lowercase();
        if name.starts_with('.') {
            return Self::Other;
        }
        let Some(stem) = name.strip_suffix(".pff") else {
            let packed = [".gz", ".bz2", ".xz", ".zst", ".zip"]
                .iter()
                .any(|end| name.strip_suffix(end).is_some_and(|rest| rest.ends_with(".pff")));
            return if packed {
                Self::Doubtful("it is compressed; unpack it")
            } else {
                Self::Other
            };
        };
        let part = |key: &str| stem.split('.').find_map(|part| part.strip_prefix(key));
        let Some(product) = part("dp_") else {
            let is_housekeeping = stem.split(['.', '_', '-', ' ']).any(|word| word == "hk");
            return if is_housekeeping {
                Self::Housekeeping
            } else {
                Self::Doubtful("its name has no dp_ part; name it like dp_img16.module_1.pff")
            };
        };
        let Some(product) = Product::from_name(product) else {
            return Self::Unusable(format!(
                "dp_{product} is none of img8, img16, ph256 and ph1024; rename or move the file"
            ));
        };
        let module = part("module_").and_then(leading_number).and_then(|n| n.try_into().ok());
        let seqno = part("seqno_").map_or(Some(0), leading_number);
        let (Some(module), Some(seqno)) = (module, seqno) else {
            return Self::Unusable("module_ and seqno_ need numbers; rename the file".to_owned());
        };
        let start = part("start_").unwrap_or_default().replace("%3a", "");
        let start = start.chars().filter(char::is_ascii_digit).collect();
        Self::Data(DataName { product, module, seqno, start })
    }
}

/// Reads `0 (1)` as 0, so that a second download is seen to be the same file.
fn leading_number(text: &str) -> Option<u64> {
    text.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}
