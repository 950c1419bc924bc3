//! The jumps of pixels that are left out of the search. A source that pulses again and again looks
//! like a bad pixel in one telescope, and only a second can tell them apart.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::when::{When, meetings};
use crate::Product;
use crate::sky::{Pointings, Spot};
use crate::stream::Frames;
use crate::time::SECOND_NS;

/// A part keeps so many of each pixel's, the greatest.
const MOST_JUMPS: usize = 32;
/// Two pixels jump together if chance would have them do it so often with less than these odds.
/// A night has about a thousand pairs of them.
const LEAST_ODDS: f64 = 1e-5;
/// Chance goes by the jumps within this of each other.
const NEAR_NS: i64 = SECOND_NS;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Jump {
    /// Column and row.
    pub pixel: [usize; 2],
    pub when: When,
    pub sigmas: f32,
}

/// For each of the `pixels` that passes so many `sigmas` of its photons in `batch`, returns the
/// pixel, its brightest frame there, and its σ.
pub(super) fn brightest_frames(
    batch: &Frames,
    pixels: &[[usize; 2]],
    sigmas: f32,
) -> Vec<([usize; 2], usize, f32)> {
    let offsets = pixels.iter().map(|[x, y]| 32 * y + x).collect_vec();
    // Each has its sum, and its greatest value above the number of that frame.
    let mut seen = vec![(0_u32, 0_u32); pixels.len()];
    for (frame, (_, image)) in (0..).zip(batch.iter()) {
        for ((sum, greatest), &at) in seen.iter_mut().zip(&offsets) {
            let value = match batch.product {
                Product::Img8 => u32::from(image[at]),
                _ => u16::from_le_bytes(image.as_chunks().0[at]).into(),
            };
            (*sum, *greatest) = (*sum + value, (*greatest).max(value << 16 | frame));
        }
    }
    let jump = |(&pixel, (sum, greatest)): (&[usize; 2], (u32, u32))| {
        let (value, frame) = (greatest >> 16, greatest & 0xffff);
        let usual = (sum - value) as f32 / (batch.times.len().max(2) - 1) as f32 + 1.0;
        (pixel, frame as usize, (value as f32 - usual) / usual.sqrt())
    };
    pixels.iter().zip(seen).map(jump).filter(|jump| jump.2 >= sigmas).collect()
}

pub(super) fn keep_greatest(jumps: &mut Vec<Jump>) {
    jumps.sort_by(|a, b| a.pixel.cmp(&b.pixel).then(b.sigmas.total_cmp(&a.sigmas)));
    let of_pixels = jumps.chunk_by(|a, b| a.pixel == b.pixel);
    *jumps = of_pixels.flat_map(|of_pixel| of_pixel.iter().take(MOST_JUMPS)).copied().collect();
}

/// Each movie comes with its module, its length and its jumps. Returns each one's pixels that jump
/// together with another telescope's at the same place.
pub(super) fn shared_pixels(
    movies: &[(u32, i64, Vec<Jump>)],
    pointings: &Pointings,
) -> Vec<BTreeSet<[usize; 2]>> {
    let of_movie = |movie: usize| movies[movie].2.iter().map(move |jump| (movie, jump));
    let all = (0..movies.len()).flat_map(of_movie);
    let all = all.sorted_by_key(|(_, jump)| jump.when.span.start).collect_vec();
    let times = all
        .iter()
        .map(|&(movie, jump)| ((movie, jump.pixel), jump.when.span.start))
        .into_group_map();
    let spot = |(movie, jump): (usize, &Jump)| {
        Spot::new(pointings, movies[movie].0, jump.when.span.start, jump.pixel.map(|at| at as f64))
    };
    // For two pixels: how often they meet, and the sum of the windows in which they could.
    let mut pairs = BTreeMap::new();
    for (a, b) in meetings(&all.iter().map(|(_, jump)| jump.when).collect_vec()) {
        let (a, b) = if all[a].0 < all[b].0 { (all[a], all[b]) } else { (all[b], all[a]) };
        if movies[a.0].0 != movies[b.0].0 && spot(a).agrees_with(&spot(b)) {
            let (count, windows_ns) =
                pairs.entry([(a.0, a.1.pixel), (b.0, b.1.pixel)]).or_insert((0, 0.0));
            (*count, *windows_ns) = (*count + 1, *windows_ns + a.1.when.window_ns(&b.1.when));
        }
    }
    let mut shared = vec![BTreeSet::new(); movies.len()];
    for (pair, (count, windows_ns)) in pairs.into_iter().filter(|(_, (count, _))| *count > 1) {
        let [ours, theirs] = pair.map(|pixel| &times[&pixel]);
        let up_to = |ns: i64| theirs.partition_point(|&other| other < ns);
        // A star that twinkles through a hole in cloud does so at one time in both telescopes.
        let near = ours
            .iter()
            .map(|ns| up_to(ns.saturating_add(NEAR_NS)) - up_to(ns.saturating_sub(NEAR_NS)));
        let per_ns = near.sum::<usize>() as f64 / (2 * NEAR_NS) as f64;
        let length_ns = movies[pair[0].0].1.max(movies[pair[1].0].1).max(1);
        let per_ns = per_ns.max((ours.len() * theirs.len()) as f64 / length_ns as f64);
        let by_chance = per_ns * windows_ns / f64::from(count);
        if (1..=count).map(|nth| (by_chance / f64::from(nth)).ln()).sum::<f64>() < LEAST_ODDS.ln() {
            pair.into_iter().for_each(|(movie, pixel)| _ = shared[movie].insert(pixel));
        }
    }
    shared
}
