//! One PFF file: its name, its frame headers, and where its frames are.

mod diagnose;
mod fixed_header;

pub(crate) mod housekeeping;
mod index;
mod json_header;
mod name;
mod probe;
mod scan;

pub use crate::header::{FIELDS, Header, Packet};
pub use housekeeping::{Housekeeping, read_housekeeping};
pub use index::{Certainty, FileIndex, Skip, SkipReason};
pub(crate) use name::PEDESTALS;
pub use name::{DataName, FileId, FileKind, is_same_file};
pub(crate) use probe::{hashed_ranges, will_probe};
pub use probe::{probe, sample_hash, scan};

pub(crate) use fixed_header::{is_usual_header, print_header};
pub(crate) use index::Segment;

use crate::Product;

/// What separates a header from its pixels.
const TERMINATOR: &[u8] = b"\n\n*";

/// How a header is written.
pub(crate) struct HeaderForm {
    /// With the terminator.
    pub length: usize,
    /// Whether [`print_header`] gives the same bytes.
    pub is_usual: bool,
}

/// The header at the start of `bytes` and its length with the terminator, if one is there.
pub fn parse_header(product: Product, bytes: &[u8]) -> Option<(Header, usize)> {
    let mut header = Header::default();
    parse_header_into(product, bytes, &mut header).map(|form| (header, form.length))
}

/// Parses into a default `header`. Moving one costs as much as parsing it.
#[inline]
pub(crate) fn parse_header_into(
    product: Product,
    bytes: &[u8],
    header: &mut Header,
) -> Option<HeaderForm> {
    fixed_header::parse(product, bytes, header).or_else(|| {
        let length;
        (*header, length) = json_header::parse(product, bytes)?;
        Some(HeaderForm { length, is_usual: false })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const RECORDED: &str = r#"{ "quabo_num": 2, "pkt_num":      65535, "pkt_tai":  907, "pkt_nsec":       250, "tv_sec": 1721882086, "tv_usec":     17}"#;

    fn packet(text: &str) -> Option<[i64; 5]> {
        let bytes = format!("{text}\n\n*pixels");
        let (header, length) = parse_header(Product::Ph256, bytes.as_bytes())?;
        assert_eq!((header.quabo_num, length), (Some(2), text.len() + TERMINATOR.len()));
        Some(std::array::from_fn(|field| header.packets[2].value(field)))
    }

    #[test]
    fn valid_and_invalid_headers() {
        let recorded = [65535, 907, 250, 1_721_882_086, 17];
        for (from, to, expected) in [
            ("", "", Some(recorded)),
            ("       250", "250", Some(recorded)),
            ("      250", "1000000123", Some([65535, 907, 1_000_000_123, 1_721_882_086, 17])),
            ("pkt_tai", "pkt_utc", Some(recorded)),
            ("\"pkt_tai\":  907", "\"acq_mode\": 2", Some([65535, 0, 250, 1_721_882_086, 17])),
            ("pkt_tai", "pkt_tXi", None),
            ("tv_usec", "tv_sec", None),
            ("65535", "-5535", None),
            ("65535", "65 35", None),
            ("\": 2,", "\": 4,", None),
        ] {
            assert_eq!(packet(&RECORDED.replacen(from, to, 1)), expected, "{from} as {to}");
        }
    }

    #[test]
    fn a_cut_header_is_none() {
        let bytes = format!("{RECORDED}\n\n*").into_bytes();
        assert!((0..bytes.len()).all(|end| parse_header(Product::Ph256, &bytes[..end]).is_none()));
    }
}
