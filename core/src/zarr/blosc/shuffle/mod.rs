//! Blosc's byte and bit shuffles, with vector instructions chosen at run time.
//!
//! The byte shuffle puts byte `k` of every element in plane `k`. The bit shuffle goes on to put
//! bit `b` of plane `k` in row `8k + b`, with the first element in the lowest bit.

#[cfg(target_arch = "x86_64")]
mod x86;

use multiversion::multiversion;

/// The bit shuffle of `elements`, which come in eights. `planes` is working space.
pub(super) fn to_bits(size: usize, elements: &[u8], planes: &mut [u8], rows: &mut [u8]) {
    #[cfg(target_arch = "x86_64")]
    if x86::to_bits(size, elements, rows) {
        return;
    }
    to_bits_by_plane(size, elements, planes, rows);
}

fn to_bits_by_plane(size: usize, elements: &[u8], planes: &mut [u8], rows: &mut [u8]) {
    let count = elements.len() / size;
    to_planes(size, elements, planes);
    for (plane, rows) in planes.chunks_exact(count).zip(rows.chunks_exact_mut(count)) {
        to_bit_rows(plane, rows);
    }
}

/// The inverse of [`to_bits`]. Bytes after the last whole element are copied.
pub(super) fn from_bits(size: usize, rows: &[u8], planes: &mut [u8], elements: &mut [u8]) {
    let count = rows.len() / size;
    planes[count * size..].copy_from_slice(&rows[count * size..]);
    for k in 0..size {
        from_bit_rows(&rows[k * count..][..count], &mut planes[k * count..][..count]);
    }
    from_planes(size, planes, elements);
}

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
fn to_bit_rows(plane: &[u8], rows: &mut [u8]) {
    let row_bytes = plane.len() / 8;
    #[cfg(target_arch = "x86_64")]
    let done = x86::to_bit_rows(plane, rows);
    #[cfg(not(target_arch = "x86_64"))]
    let done = 0;
    for (at, eight) in plane.as_chunks().0.iter().enumerate().skip(done / 8) {
        let bits = transpose(u64::from_le_bytes(*eight)).to_le_bytes();
        (0..8).for_each(|bit| rows[bit * row_bytes + at] = bits[bit]);
    }
}

/// The inverse of [`to_bit_rows`].
#[multiversion(targets("x86_64+avx2"))]
fn from_bit_rows(rows: &[u8], plane: &mut [u8]) {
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Whichever instructions this processor has, the rows are those of the definition.
    #[test]
    fn every_path_follows_the_definition_and_inverts() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (size, count) in
            [1, 2, 4, 8].into_iter().flat_map(|s| [8, 72, 512, 1544, 2048].map(|n| (s, n)))
        {
            let elements: Vec<_> = (0..size * count).map(|_| rng.u8(..)).collect();
            let mut expected = vec![0; elements.len()];
            for (element, bit) in (0..count).flat_map(|e| (0..8 * size).map(move |bit| (e, bit))) {
                let value = elements[element * size + bit / 8] >> (bit % 8) & 1;
                expected[(bit * count + element) / 8] |= value << (element % 8);
            }
            let [mut planes, mut rows, mut back] = [(); 3].map(|()| vec![0; elements.len()]);
            to_bits_by_plane(size, &elements, &mut planes, &mut rows);
            assert_eq!(rows, expected);
            rows.fill(0);
            to_bits(size, &elements, &mut planes, &mut rows);
            assert_eq!(rows, expected);
            from_bits(size, &rows, &mut planes, &mut back);
            assert_eq!(back, elements);
        }
    }
}
