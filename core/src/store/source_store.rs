//! What a store records of the other store that it was made from.

use std::fmt;

const WITHOUT_HEADERS: &str = "-without-headers";
const LISTING_MARK: char = '+';

/// The parts of the attribute `source_store_hash`.
#[derive(Debug, Clone, PartialEq)]
pub struct SourceStore {
    /// A hash of a sample of the frames.
    pub frames_hash: String,
    /// Whether the frames came with their headers.
    pub has_headers: bool,
    /// A hash of the keys and sizes of the chunks, if they could be listed.
    pub listing_hash: Option<String>,
}

impl SourceStore {
    pub(crate) fn new(frames_hash: u64, has_headers: bool) -> Self {
        Self { frames_hash: format!("{frames_hash:016x}"), has_headers, listing_hash: None }
    }

    pub(super) fn parse(text: &str) -> Self {
        let (frames, listing) = text.split_once(LISTING_MARK).unzip();
        let frames = frames.unwrap_or(text);
        Self {
            frames_hash: frames.trim_end_matches(WITHOUT_HEADERS).to_owned(),
            has_headers: !frames.ends_with(WITHOUT_HEADERS),
            listing_hash: listing.map(str::to_owned),
        }
    }
}

impl fmt::Display for SourceStore {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lack = if self.has_headers { "" } else { WITHOUT_HEADERS };
        write!(formatter, "{}{lack}", self.frames_hash)?;
        self.listing_hash.iter().try_for_each(|hash| write!(formatter, "{LISTING_MARK}{hash}"))
    }
}
