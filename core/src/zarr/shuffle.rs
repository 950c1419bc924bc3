//! Blosc's byte and bit shuffles, with vector instructions chosen at run time.
//!
//! The byte shuffle puts byte `k` of every element in plane `k`. The bit shuffle goes on to put
//! bit `b` of plane `k` in row `8k + b`, with the first element in the lowest bit.

use multiversion::multiversion;

/// Element `i`'s byte `k` goes to `planes[k][i]`. Bytes after the last whole element are copied.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn to_planes(size: usize, elements: &[u8], planes: &mut [u8]) {
    let count = elements.len() / size;
    planes[count * size..].copy_from_slice(&elements[count * size..]);
    for k in 0..size {
        let plane = planes[k * count..][..count].iter_mut();
        let shift = 8 * k as u32;
        // Whole-element loads and shifts vectorise; loads of every nth byte do not.
        match size {
            2 => (plane.zip(elements.as_chunks().0))
                .for_each(|(byte, element)| *byte = (u16::from_le_bytes(*element) >> shift) as u8),
            4 => (plane.zip(elements.as_chunks().0))
                .for_each(|(byte, element)| *byte = (u32::from_le_bytes(*element) >> shift) as u8),
            8 => (plane.zip(elements.as_chunks().0))
                .for_each(|(byte, element)| *byte = (u64::from_le_bytes(*element) >> shift) as u8),
            _ => plane.zip(elements.chunks_exact(size)).for_each(|(byte, e)| *byte = e[k]),
        }
    }
}

/// The inverse of [`to_planes`].
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn from_planes(size: usize, planes: &[u8], elements: &mut [u8]) {
    let count = planes.len() / size;
    elements[count * size..].copy_from_slice(&planes[count * size..]);
    match size {
        1 => elements.copy_from_slice(planes),
        2 => interleave::<2>(planes, elements),
        4 => interleave::<4>(planes, elements),
        8 => interleave::<8>(planes, elements),
        _ => (0..count * size).for_each(|at| elements[at] = planes[at % size * count + at / size]),
    }
}

#[inline(always)]
fn interleave<const SIZE: usize>(planes: &[u8], elements: &mut [u8]) {
    let elements = elements.as_chunks_mut::<SIZE>().0;
    let count = elements.len();
    let planes: [&[u8]; SIZE] = std::array::from_fn(|k| &planes[k * count..][..count]);
    for (at, element) in elements.iter_mut().enumerate() {
        for k in 0..SIZE {
            element[k] = planes[k][at];
        }
    }
}

/// Bit `b` of each byte of `plane`, whose length is a multiple of 8, goes to row `b` of `rows`.
pub(super) fn to_bit_rows(plane: &[u8], rows: &mut [u8]) {
    let row_bytes = plane.len() / 8;
    let done = vector::to_bit_rows(plane, rows);
    for (at, eight) in plane.as_chunks().0.iter().enumerate().skip(done / 8) {
        let bits = transpose(u64::from_le_bytes(*eight)).to_le_bytes();
        (0..8).for_each(|bit| rows[bit * row_bytes + at] = bits[bit]);
    }
}

/// The inverse of [`to_bit_rows`].
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn from_bit_rows(rows: &[u8], plane: &mut [u8]) {
    interleave::<8>(rows, plane);
    for eight in plane.as_chunks_mut().0 {
        *eight = transpose(u64::from_le_bytes(*eight)).to_le_bytes();
    }
}

/// Transposes an 8×8 matrix of bits by exchanging ever larger off-diagonal squares.
#[inline(always)]
fn transpose(mut bits: u64) -> u64 {
    for (shift, mask) in [(7, 0x00aa_00aa_00aa_00aa), (14, 0xcccc_0000_cccc), (28, 0xf0f0_f0f0)] {
        let changes = (bits ^ (bits >> shift)) & mask;
        bits ^= changes ^ (changes << shift);
    }
    bits
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod vector {
    use std::arch::x86_64::{__m256i, _mm256_add_epi8, _mm256_movemask_epi8};

    /// Does as much of the plane as it can, and returns how many bytes that was.
    pub(super) fn to_bit_rows(plane: &[u8], rows: &mut [u8]) -> usize {
        if plane.is_empty() || !is_x86_feature_detected!("avx2") {
            return 0;
        }
        // SAFETY: AVX2 is all that the function requires, and it has just been detected.
        unsafe { with_avx2(plane, rows) }
    }

    #[target_feature(enable = "avx2")]
    fn with_avx2(plane: &[u8], rows: &mut [u8]) -> usize {
        let groups = plane.as_chunks::<64>().0;
        let mut rows = rows.chunks_exact_mut(plane.len() / 8);
        let mut rows: [&mut [[u8; 8]]; 8] = std::array::from_fn(|_| {
            &mut rows.next().unwrap_or_default().as_chunks_mut().0[..groups.len()]
        });
        for (at, group) in groups.iter().enumerate() {
            let mut halves: [__m256i; 2] = bytemuck::cast(*group);
            for row in rows.iter_mut().rev() {
                for (half, bits) in halves.iter_mut().zip(row[at].as_chunks_mut().0) {
                    *bits = _mm256_movemask_epi8(*half).to_le_bytes();
                    *half = _mm256_add_epi8(*half, *half);
                }
            }
        }
        groups.len() * 64
    }
}

#[cfg(not(target_arch = "x86_64"))]
mod vector {
    pub(super) fn to_bit_rows(_: &[u8], _: &mut [u8]) -> usize {
        0
    }
}
