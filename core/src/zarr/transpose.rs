//! Turning a chunk of frames into each pixel's series, and back.

use multiversion::multiversion;

/// Zarr's `transpose` order that puts time last.
pub(super) const TIME_LAST: [usize; 3] = [1, 2, 0];
/// The side of a tile, which fits the nearest cache.
const SIDE: usize = 32;

/// Exchanges the `rows` and the columns of a matrix whose elements have `size` 1 or 2.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn transpose(size: usize, rows: usize, from: &[u8], to: &mut [u8]) {
    match size {
        1 => by_tiles::<u8>(rows, from, to),
        _ => by_tiles::<u16>(rows, from, to),
    }
}

#[inline(always)]
fn by_tiles<T: bytemuck::Pod>(rows: usize, from: &[u8], to: &mut [u8]) {
    let size = size_of::<T>();
    let columns = from.len() / size / rows;
    let (tiled_rows, tiled_columns) = (rows - rows % SIDE, columns - columns % SIDE);
    let [mut tile, mut spare] = [[T::zeroed(); SIDE * SIDE]; 2];
    for top in (0..tiled_rows).step_by(SIDE) {
        for left in (0..tiled_columns).step_by(SIDE) {
            for row in 0..SIDE {
                let line = &from[((top + row) * columns + left) * size..][..SIDE * size];
                bytemuck::cast_slice_mut(&mut tile[row * SIDE..][..SIDE]).copy_from_slice(line);
            }
            // Five riffles transpose a tile of 2⁵ by 2⁵, and a riffle vectorises.
            riffle(&tile, &mut spare);
            for _ in 0..2 {
                riffle(&spare, &mut tile);
                riffle(&tile, &mut spare);
            }
            for column in 0..SIDE {
                let line = &mut to[((left + column) * rows + top) * size..][..SIDE * size];
                line.copy_from_slice(bytemuck::cast_slice(&spare[column * SIDE..][..SIDE]));
            }
        }
    }
    for row in 0..rows {
        for column in if row < tiled_rows { tiled_columns } else { 0 }..columns {
            let element = &from[(row * columns + column) * size..][..size];
            to[(column * rows + row) * size..][..size].copy_from_slice(element);
        }
    }
}

/// Interleaves the two halves of a tile.
#[inline(always)]
fn riffle<T: Copy>(from: &[T; SIDE * SIDE], to: &mut [T; SIDE * SIDE]) {
    const HALF: usize = SIDE * SIDE / 2;
    for at in 0..HALF {
        (to[2 * at], to[2 * at + 1]) = (from[at], from[HALF + at]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_definition_at_any_shape() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (size, rows, columns) in [(1, 64, 32), (2, 96, 64), (2, 33, 70), (1, 1, 5), (2, 200, 1)]
        {
            let from: Vec<_> = (0..size * rows * columns).map(|_| rng.u8(..)).collect();
            let mut to = vec![0; from.len()];
            transpose(size, rows, &from, &mut to);
            for (at, element) in to.chunks(size).enumerate() {
                assert_eq!(element, &from[(at % rows * columns + at / rows) * size..][..size]);
            }
        }
    }
}
