//! Today's fixed-width headers, checked against a template and decoded in place, or printed from it.

use super::{Header, HeaderForm, Packet};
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

/// Fills in a default `header`.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(super) fn parse(product: Product, bytes: &[u8], header: &mut Header) -> Option<HeaderForm> {
    if product.is_single_quabo() {
        let ([quabo, fields @ ..], form) = SINGLE.numbers(bytes)?;
        *header.packets.get_mut(quabo as usize)? = Packet::new(fields)?;
        header.quabo_num = Some(quabo as u8);
        return Some(form);
    }
    let (numbers, form) = MODULE.numbers(bytes)?;
    for (packet, fields) in header.packets.iter_mut().zip(numbers.as_chunks().0) {
        *packet = Packet::new(*fields)?;
    }
    Some(form)
}

/// Whether `text` is a header that [`print_header`] gives back from its numbers.
pub(crate) fn is_usual_header(product: Product, text: &[u8]) -> bool {
    parse(product, text, &mut Header::default()).is_some_and(|form| form.is_usual)
}

/// Appends `header` as the recorder prints it. A number that is too wide loses its first digits.
pub(crate) fn print_header(header: &Header, text: &mut Vec<u8>) {
    match header.quabo_num {
        Some(_) => SINGLE.print(&header.numbers(), text),
        None => MODULE.print(&header.numbers(), text),
    }
}

const LANES: usize = 32;

struct Template<const BYTES: usize, const NUMBERS: usize> {
    /// Byte `i` may be anything from `lowest[i]` to `lowest[i] + spread[i]`,
    lowest: [u8; BYTES],
    spread: [u8; BYTES],
    /// or, where this is 0, a space after a space.
    rigid: [u8; BYTES],
    /// The end and the width of each number.
    numbers: [(usize, usize); NUMBERS],
    /// The header whose numbers are all 0.
    zeros: [u8; BYTES],
}

impl<const BYTES: usize, const NUMBERS: usize> Template<BYTES, NUMBERS> {
    const fn new(text: &str) -> Self {
        let text = text.as_bytes();
        assert!(text.len() == BYTES);
        let (mut lowest, mut spread, mut rigid) = ([0; BYTES], [0; BYTES], [1; BYTES]);
        let (mut numbers, mut zeros) = ([(0, 0); NUMBERS], [0; BYTES]);
        let (mut at, mut found, mut width) = (0, 0, 0);
        while at < BYTES {
            // The `_` within a key follows a letter.
            let pads = text[at] == b'_' && (width > 0 || text[at - 1] == b' ');
            lowest[at] = text[at];
            if pads || text[at] == b'#' {
                (lowest[at], spread[at], rigid[at]) = (b'0', 9, !pads as u8);
                width += 1;
            }
            zeros[at] = if pads { b' ' } else { lowest[at] };
            if text[at] == b'#' {
                numbers[found] = (at + 1, width);
                (found, width) = (found + 1, 0);
            }
            at += 1;
        }
        assert!(found == NUMBERS);
        Self { lowest, spread, rigid, numbers, zeros }
    }

    fn print(&self, numbers: &[i64], text: &mut Vec<u8>) {
        let start = text.len();
        text.extend_from_slice(&self.zeros);
        for (&number, &(end, width)) in numbers.iter().zip(&self.numbers) {
            let (mut rest, field) = (number as u64, &mut text[start + end - width..start + end]);
            for digit in field.iter_mut().rev() {
                (*digit, rest) = (b'0' + (rest % 10) as u8, rest / 10);
                if rest == 0 {
                    break;
                }
            }
        }
    }

    #[inline(always)]
    fn numbers(&self, bytes: &[u8]) -> Option<([i64; NUMBERS], HeaderForm)> {
        let bytes = bytes.first_chunk::<BYTES>()?;
        // 0 where a number is padded `with` this.
        let unless_padded =
            |at: usize, with: u8| (bytes[at] ^ with) | (bytes[at - 1] ^ b' ') | self.rigid[at];
        let excess =
            |at: usize| bytes[at].wrapping_sub(self.lowest[at]).saturating_sub(self.spread[at]);
        if bytes[0] != self.lowest[0]
            || !all_zero::<BYTES>(|at| excess(at).min(unless_padded(at, b' ')))
        {
            return None;
        }
        let is_usual = all_zero::<BYTES>(|at| 1_u8.saturating_sub(unless_padded(at, b'0')));
        let mut values = [0; NUMBERS];
        for (value, &(end, width)) in values.iter_mut().zip(&self.numbers) {
            *value = decimal(bytes[..end].last_chunk()?, width);
        }

        Some((values, HeaderForm { length: BYTES, is_usual }))
    }
}

/// Whether `fault` is 0 at every byte after the first. With no branches, this becomes a few vector
/// compares.
#[inline(always)]
fn all_zero<const BYTES: usize>(fault: impl Fn(usize) -> u8) -> bool {
    let mut faults = [0; LANES];
    for step in 0..BYTES / LANES + 1 {
        // The last step overlaps the one before it.
        let start = (1 + step * LANES).min(BYTES - LANES);
        for (at, so_far) in (start..).zip(&mut faults) {
            *so_far |= fault(at);
        }
    }
    faults == [0; LANES]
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
