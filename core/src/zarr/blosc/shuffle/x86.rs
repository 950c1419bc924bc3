//! The bit shuffle in x86 vector instructions. The only unsafe steps are the calls that
//! follow a check of what the processor has.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;

/// Elements in one step of [`to_bits`]: they fill one cache line of every row.
const TILE: usize = 512;

/// The whole bit shuffle in one pass, if this processor and this block allow it.
pub(super) fn to_bits(size: usize, elements: &[u8], rows: &mut [u8]) -> bool {
    let is_able = is_x86_feature_detected!("avx512vbmi") && is_x86_feature_detected!("gfni");
    if !is_able || !elements.len().is_multiple_of(size * TILE) {
        return false;
    }
    let shuffle = match size {
        1 => with_gfni::<1>,
        2 => with_gfni::<2>,
        4 => with_gfni::<4>,
        8 => with_gfni::<8>,
        _ => return false,
    };
    // SAFETY: the function requires the two features that have just been detected.
    unsafe { shuffle(elements, rows) };
    true
}

#[target_feature(enable = "avx512vbmi,gfni")]
fn with_gfni<const SIZE: usize>(elements: &[u8], rows: &mut [u8]) {
    // Multiplying by this matrix transposes the 8×8 bits of a word whose bytes are reversed.
    let transposer = _mm512_set1_epi64(0x8040_2010_0804_0201_u64 as i64);
    let reversed: __m512i = cast::<[u8; 64], _>(from_fn(|at| (at ^ 7) as u8));
    let by_bit: __m512i = cast::<[u8; 64], _>(from_fn(|at| (at % 8 * 8 + at / 8) as u8));
    let bytes = [0, 1].map(|odd| cast::<[u8; 64], __m512i>(from_fn(|at| (2 * at + odd) as u8)));
    let words = [0, 1].map(|odd| cast::<[u64; 8], __m512i>(from_fn(|at| (2 * at + odd) as u64)));

    let groups = elements.as_chunks::<64>().0.as_chunks::<SIZE>().0;
    let (tiles, lines) = (groups.as_chunks::<8>().0, rows.as_chunks_mut::<64>().0);
    let mut planes = [[transposer; 8]; SIZE];
    for (at, tile) in tiles.iter().enumerate() {
        for (group, vectors) in tile.iter().enumerate() {
            let split =
                unzip(cast_each(vectors), |a, b, odd| _mm512_permutex2var_epi8(a, bytes[odd], b));
            for k in 0..SIZE {
                let plane = _mm512_permutexvar_epi8(reversed, split[k]);
                let bits = _mm512_gf2p8affine_epi64_epi8::<0>(transposer, plane);
                // Word `b` now has bit `b` of byte `k` of the group's 64 elements.
                planes[k][group] = _mm512_permutexvar_epi8(by_bit, bits);
            }
        }
        for (k, &plane) in planes.iter().enumerate() {
            let bits = unzip(plane, |a, b, odd| _mm512_permutex2var_epi64(a, words[odd], b));
            for bit in 0..8 {
                lines[(8 * k + bit) * tiles.len() + at] = cast(bits[bit]);
            }
        }
    }
}

#[inline(always)]
fn cast_each<const N: usize>(vectors: &[[u8; 64]; N]) -> [__m512i; N] {
    from_fn(|at| cast(vectors[at]))
}

/// Deals the lanes of `vectors` out in turn, so that vector `k` gets every `N`th from lane `k` on.
/// `pick` takes the even or the odd lanes of two vectors.
#[inline(always)]
fn unzip<const N: usize>(
    mut vectors: [__m512i; N],
    pick: impl Fn(__m512i, __m512i, usize) -> __m512i,
) -> [__m512i; N] {
    for _ in 0..N.ilog2() {
        let before = vectors;
        for pair in 0..N / 2 {
            vectors[pair] = pick(before[2 * pair], before[2 * pair + 1], 0);
            vectors[N / 2 + pair] = pick(before[2 * pair], before[2 * pair + 1], 1);
        }
    }
    vectors
}

/// Does as much of one plane as it can, and returns how many bytes that was.
pub(super) fn to_bit_rows(plane: &[u8], rows: &mut [u8]) -> usize {
    if plane.is_empty() || !is_x86_feature_detected!("avx2") {
        return 0;
    }
    // SAFETY: AVX2 is all that the function requires, and it has just been detected.
    unsafe { with_avx2(plane, rows) }
}

#[target_feature(enable = "avx2")]
fn with_avx2(plane: &[u8], rows: &mut [u8]) -> usize {
    let tiles = plane.as_chunks::<TILE>().0;
    // One row at a time: rows lie a power of two apart, and would evict each other.
    for (bit, row) in rows.chunks_exact_mut(plane.len() / 8).enumerate() {
        let shift = _mm_cvtsi32_si128(7 - bit as i32);
        for (tile, line) in tiles.iter().zip(row.as_chunks_mut::<64>().0) {
            for (bytes, bits) in tile.as_chunks::<32>().0.iter().zip(line.as_chunks_mut().0) {
                *bits = _mm256_movemask_epi8(_mm256_sll_epi16(cast(*bytes), shift)).to_le_bytes();
            }
        }
    }
    tiles.len() * TILE
}
