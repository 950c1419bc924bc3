//! Today's fixed-width headers, checked against a template and decoded in place.

use super::{Header, Packet};
use crate::Product;

/// `#` stands for a digit, and `_` for a digit or the padding before a number.
macro_rules! fields {
    () => {
        r##""pkt_num": _________#, "pkt_tai": ___#, "pkt_nsec": ________#, "tv_sec": _________#, "tv_usec": _____#}"##
    };
}

static SINGLE: Template<124, 6> =
    Template::new(concat!(r#"{ "quabo_num": #, "#, fields!(), "\n\n*"));
static MODULE: Template<492, 20> = Template::new(concat!(
    concat!("{\n   \"quabo_0\": { ", fields!()),
    concat!(", \n   \"quabo_1\": { ", fields!()),
    concat!(", \n   \"quabo_2\": { ", fields!()),
    concat!(", \n   \"quabo_3\": { ", fields!()),
    "\n}\n\n*"
));

#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(super) fn parse(product: Product, bytes: &[u8]) -> Option<(Header, usize)> {
    if product.is_single_quabo() {
        let [quabo, fields @ ..] = SINGLE.numbers(bytes)?;
        return Some((Header::single(quabo, Packet::new(fields)?)?, SINGLE.lowest.len()));
    }
    let numbers = MODULE.numbers(bytes)?;
    let mut header = Header::default();
    for (packet, fields) in header.packets.iter_mut().zip(numbers.as_chunks().0) {
        *packet = Packet::new(*fields)?;
    }
    Some((header, MODULE.lowest.len()))
}

struct Template<const BYTES: usize, const NUMBERS: usize> {
    /// Byte `i` may be anything from `lowest[i]` to `lowest[i] + spread[i]`,
    lowest: [u8; BYTES],
    spread: [u8; BYTES],
    /// or, where this is 1, a space after a space.
    padding: [u8; BYTES],
    /// The end and the width of each number.
    numbers: [(usize, usize); NUMBERS],
}

impl<const BYTES: usize, const NUMBERS: usize> Template<BYTES, NUMBERS> {
    const fn new(text: &str) -> Self {
        let text = text.as_bytes();
        assert!(text.len() == BYTES);
        let (mut lowest, mut spread, mut padding) = ([0; BYTES], [0; BYTES], [0; BYTES]);
        let mut numbers = [(0, 0); NUMBERS];
        let (mut at, mut found, mut width) = (0, 0, 0);
        while at < BYTES {
            // The `_` within a key follows a letter.
            let pads = text[at] == b'_' && (width > 0 || text[at - 1] == b' ');
            lowest[at] = text[at];
            if pads || text[at] == b'#' {
                (lowest[at], spread[at], padding[at]) = (b'0', 9, pads as u8);
                width += 1;
            }
            if text[at] == b'#' {
                numbers[found] = (at + 1, width);
                (found, width) = (found + 1, 0);
            }
            at += 1;
        }
        assert!(found == NUMBERS);
        Self { lowest, spread, padding, numbers }
    }

    #[inline(always)]
    fn numbers(&self, bytes: &[u8]) -> Option<[i64; NUMBERS]> {
        let bytes = bytes.first_chunk::<BYTES>()?;
        // No branches, so that this becomes a few vector compares.
        let mut valid = u8::from(bytes[0] == self.lowest[0]);
        for at in 1..BYTES {
            let in_range = bytes[at].wrapping_sub(self.lowest[at]) <= self.spread[at];
            let spaces = (bytes[at] == b' ') & (bytes[at - 1] == b' ');
            valid &= u8::from(in_range) | (self.padding[at] & u8::from(spaces));
        }
        if valid == 0 {
            return None;
        }
        let mut values = [0; NUMBERS];
        for (value, &(end, width)) in values.iter_mut().zip(&self.numbers) {
            *value = decimal(bytes[..end].last_chunk()?, width);
        }
        Some(values)
    }
}

/// The number in the last `width` bytes. A space counts as 0: its low four bits are.
#[inline(always)]
fn decimal(bytes: &[u8; 10], width: usize) -> i64 {
    let [first, second, last_eight @ ..] = *bytes;
    let field = 0x0f0f_0f0f_0f0f_0f0f << (8 * 8_usize.saturating_sub(width));
    let digits = u64::from_le_bytes(last_eight) & field;
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    let low = (fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff;
    // A field of nine has a space before it.
    let high = if width > 8 { (first & 15) * 10 + (second & 15) } else { 0 };
    i64::from(high) * 100_000_000 + low as i64
}
