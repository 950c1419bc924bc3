//! One PFF file: its name, its frame headers, and where its frames are.

mod diagnose;
mod fixed_header;
mod header;
mod housekeeping;
mod index;
mod json_header;
mod name;
mod probe;
mod scan;

pub use header::{FIELDS, Header, Packet};
pub use housekeeping::{Housekeeping, read_housekeeping};
pub use index::{Certainty, FileIndex, Skip, SkipReason};
pub use name::{DataName, FileKind};
pub use probe::{probe, sample_hash, scan};

pub(crate) use index::Run;

use crate::Product;

/// What separates a header from its pixels.
const TERMINATOR: &[u8] = b"\n\n*";

/// The header at the start of `bytes` and its length with the terminator, if one is there.
pub fn parse_header(product: Product, bytes: &[u8]) -> Option<(Header, usize)> {
    let mut header = Header::default();
    parse_header_into(product, bytes, &mut header).map(|length| (header, length))
}

/// The same into a default `header`. Moving one costs as much as parsing it.
#[inline]
pub(crate) fn parse_header_into(
    product: Product,
    bytes: &[u8],
    header: &mut Header,
) -> Option<usize> {
    fixed_header::parse(product, bytes, header).or_else(|| {
        let length;
        (*header, length) = json_header::parse(product, bytes)?;
        Some(length)
    })
}
