//! Saying what a file is when it is not what its name says.

use memchr::memmem;

use super::TERMINATOR;
use super::scan::Excerpt;
use crate::Product;

/// Bytes from the start of a file that are enough to tell.
pub(super) const HEAD_BYTES: u64 = 64 << 10;

/// What the file that starts with `head` holds instead of `product`, with the remedy.
/// `None` for the right product, and for bytes that could be its damaged remains.
pub(super) fn wrong_content(product: Product, head: &[u8], size: u64) -> Option<String> {
    let excerpt = |product| Excerpt { product, bytes: head, start: 0, file_size: size };
    if head.starts_with(b"\x1f\x8b\x08") {
        return Some("this is gzip data, not PFF; unpack it with gunzip".to_owned());
    }
    let image_sizes = |product| image_sizes(&excerpt(product));
    let ours = image_sizes(product);
    if ours.contains(&(product.image_bytes() as u64)) {
        return None;
    }
    let holds = |other: &&Product| {
        let sizes = image_sizes(**other);
        let fitting = sizes.iter().filter(|&&bytes| bytes == other.image_bytes() as u64).count();
        // One short frame is a cut frame.
        2 * fitting > sizes.len()
            && (ours.len() != 1 || other.image_bytes() > product.image_bytes())
    };
    let found: Vec<_> = Product::ALL.iter().filter(holds).map(|other| other.name()).collect();
    if !found.is_empty() {
        let found = found.join(" or ");
        return Some(format!(
            "its name says {product}, but it holds {found} frames; move it to a folder of its own, and correct its name there"
        ));
    }
    if ours.is_empty() { not_pff(head).map(str::to_owned) } else { None }
}

/// The bytes between each header and the next, or the end of the file.
fn image_sizes(excerpt: &Excerpt<'_>) -> Vec<u64> {
    let length = excerpt.bytes.len() as u64;
    let frames: Vec<_> = excerpt.candidates(0, length).collect();
    let ends = frames.iter().skip(1).map(|next| next.start);
    let ends = ends.chain((length == excerpt.file_size).then_some(length));
    frames.iter().zip(ends).map(|(frame, end)| end.saturating_sub(frame.pixels)).collect()
}

fn not_pff(head: &[u8]) -> Option<&'static str> {
    let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
    let opening = text[..text.len().min(512)].to_ascii_lowercase();
    let has = |word: &[u8]| memmem::find(&opening, word).is_some();
    let has_frames = memmem::find(head, TERMINATOR).is_some();
    if text.starts_with(b"<") && (has(b"html") || has(b"<?xml") || has(b"<error")) {
        Some("this is an HTML or XML page, not PFF, as a failed download leaves; fetch it again")
    } else if text.starts_with(b"version https://git-lfs") {
        Some("this is a Git LFS pointer, not PFF; run git lfs pull")
    } else if !text.starts_with(b"{") {
        None
    } else if has_frames && has(b":") && !has(b"\":") {
        Some("this is PFF from before June 2022 (unquoted keys), which is not read; move it away")
    } else if !has_frames && has(b"computer_utc") {
        Some("these are housekeeping records, not frames; name the file hk.pff")
    } else {
        None
    }
}
