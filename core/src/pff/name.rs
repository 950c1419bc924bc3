//! What a file's name says about it.

use crate::Product;

pub(crate) const PEDESTALS: &str =
    "it holds forced triggers for pedestals, which are not science frames";
const UNKNOWN: &str = "its product is none of img8, img16, ph256 and ph1024";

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
    pub fn from_name(name: &str) -> Self {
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
                Self::Doubtful(
                    "its name has no dp_ part; to convert it by itself, put a copy named like dp_img16.module_1.pff in a folder of its own",
                )
            };
        };
        let Some(product) = Product::from_name(product) else {
            return Self::Doubtful(if product.starts_with("ped") { PEDESTALS } else { UNKNOWN });
        };
        let module = part("module_").and_then(leading_number).and_then(|n| n.try_into().ok());
        let seqno = part("seqno_").map_or(Some(0), leading_number);
        let (Some(module), Some(seqno)) = (module, seqno) else {
            return Self::Unusable(
                "module_ and seqno_ need numbers; give it back its recorded name, or move it away"
                    .to_owned(),
            );
        };
        let start = part("start_").unwrap_or_default().replace("%3a", "");
        let start = start.chars().filter(char::is_ascii_digit).collect();
        Self::Data(DataName { product, module, seqno, start })
    }
}

/// What all names of one file have in common. Copies respell the colons in a name.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum FileId {
    Data(DataName),
    Other(String),
}

impl FileId {
    pub fn new(name: &str) -> Self {
        match FileKind::from_name(name) {
            FileKind::Data(name) => Self::Data(name),
            _ => Self::Other(name.to_owned()),
        }
    }
}

/// Whether two names are those of one file.
pub fn is_same_file(a: &str, b: &str) -> bool {
    a == b || FileId::new(a) == FileId::new(b)
}

/// Reads `0 (1)` as 0, so that a second download is seen to be the same file.
fn leading_number(text: &str) -> Option<u64> {
    text.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn data_files_are_known_by_their_parts() {
        use Product::{Img8, Img16, Ph256};
        for (name, product, module, seqno, start) in [
            (
                "start_2024-07-25T04:34:46Z.dp_img16.bpp_2.module_1.seqno_10.pff",
                Img16,
                1,
                10,
                "20240725043446",
            ),
            (
                "start_2024-07-25T04%3A34_46Z.DP_PH16.module_254.seqno_0 (1).PFF",
                Ph256,
                254,
                0,
                "20240725043446",
            ),
            ("dp_2.dome_0.module_3.pff", Img8, 3, 0, ""),
        ] {
            let expected = DataName { product, module, seqno, start: start.to_owned() };
            assert_eq!(FileKind::from_name(name), FileKind::Data(expected), "{name}");
        }
    }

    #[test]
    fn other_files_are_told_apart() {
        for (name, kind) in [
            ("hk.pff", "Housekeeping"),
            ("._dp_img16.module_1.pff", "Other"),
            ("data_config.json", "Other"),
            ("dp_img16.module_1.pff.gz", "Doubtful(\"it is compressed"),
            ("frames.pff", "Doubtful(\"its name has no dp_"),
            ("dp_ped1024.module_1.pff", "Doubtful(\"it holds forced triggers"),
            ("dp_img32.module_1.pff", "Doubtful(\"its product is none"),
            ("dp_img16.module_x.pff", "Unusable"),
        ] {
            assert!(format!("{:?}", FileKind::from_name(name)).starts_with(kind), "{name}");
        }
    }
}
