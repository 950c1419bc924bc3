//! The answer to a request for a range of bytes, from a server that may send more or fewer.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures::TryStreamExt;
use http::StatusCode;
use http::header::{CONTENT_LENGTH, CONTENT_RANGE};
use object_store::client::HttpResponse;

use super::buffers::Buffers;
use super::fault::{Fault, Kind};

/// A long range is fetched in pieces of this size, which S3 sends in about the time of its latency.
pub(super) const PIECE_BYTES: u64 = 2 << 20;

#[derive(Default)]
pub(super) struct RangedAnswer {
    /// The wanted bytes, fewer only where the object ends.
    pub(super) bytes: Bytes,
    pub(super) object_size: u64,
    /// The server began to send the whole object, and that is more than was wanted.
    pub(super) ignores_range: bool,
}

impl RangedAnswer {
    pub(super) async fn read(
        answer: HttpResponse,
        wanted: &Range<u64>,
        buffers: &Arc<Buffers>,
    ) -> Result<Self, Fault> {
        let garbled = || Fault::new(Kind::Garbled, "other bytes than were asked for, or too few");
        let header = |name| answer.headers().get(name)?.to_str().ok();
        let is_partial = answer.status() == StatusCode::PARTIAL_CONTENT;
        let (mut position, told_size) = match header(CONTENT_RANGE).and_then(start_and_size) {
            Some((start, size)) => (start, Some(size)),
            None if is_partial => return Err(garbled()),
            None => (0, header(CONTENT_LENGTH).and_then(|length| length.parse().ok())),
        };
        let is_whole = position == 0 && !is_partial;
        let wanted_of = |size: u64| wanted.end.min(size).saturating_sub(wanted.start);
        let mut bytes = match told_size.map_or(0, wanted_of) {
            PIECE_BYTES => buffers.take(PIECE_BYTES as usize),
            length => Vec::with_capacity(length.min(64 << 20) as usize),
        };
        let mut body = answer.into_body().bytes_stream();
        while let Some(chunk) = body.try_next().await.map_err(Fault::from_error)? {
            let within = |offset: u64| offset.saturating_sub(position).min(chunk.len() as u64);
            bytes.extend(&chunk[within(wanted.start) as usize..within(wanted.end) as usize]);
            position = position.saturating_add(chunk.len() as u64);
            if position > wanted.end && told_size.is_some() {
                break;
            }
        }
        let object_size = told_size.unwrap_or(position);
        // Whoever reads would take too few bytes for the object's end.
        if bytes.len() as u64 != wanted_of(object_size) {
            return Err(garbled());
        }
        let ignores_range = is_whole && (bytes.len() as u64) < position;
        Ok(Self { bytes: buffers.lend(bytes), object_size, ignores_range })
    }
}

/// Parses `bytes START-LAST/SIZE`.
fn start_and_size(content_range: &str) -> Option<(u64, u64)> {
    let (range, size) = content_range.trim().strip_prefix("bytes ")?.split_once('/')?;
    Some((range.split_once('-')?.0.parse().ok()?, size.parse().ok()?))
}
