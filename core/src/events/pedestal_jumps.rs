//! Where a quabo's pedestal jumps, as when its bias or its settings change.

/// A level is that of so many sampled pictures in a row. Showers and flashes light far fewer.
const BLOCK: usize = 32;

/// The positions in `levels`, each the mean of one picture, at which a new level begins. It must
/// differ by more than the pixels' `noise` at that position.
pub(super) fn jumps(levels: &[f32], noise: impl Fn(usize) -> f32) -> Vec<usize> {
    let (mut found, mut start) = (Vec::new(), 0);
    while start + 2 * BLOCK <= levels.len() {
        // A block is skipped between the two, so that some pair has the jump in neither.
        let stretch = &levels[start..levels.len().min(start + 3 * BLOCK)];
        let [before, after] =
            [0, stretch.len() - BLOCK].map(|at| quartiles(&stretch[at..][..BLOCK]));
        let is_up = after.0 > before.1;
        let (low, high) = if is_up { (before.1, after.0) } else { (after.1, before.0) };
        if high <= low {
            start += BLOCK;
            continue;
        }
        let at = start + best_split(stretch, |level| (level > (low + high) / 2.0) == is_up);
        let is_jump = high - low > noise(at);
        found.extend(is_jump.then_some(at));
        start = if is_jump { at } else { start + BLOCK };
    }
    found
}

/// The lower and the upper one.
fn quartiles(block: &[f32]) -> (f32, f32) {
    let mut sorted = block.to_vec();
    sorted.sort_by(f32::total_cmp);
    (sorted[BLOCK / 4], sorted[BLOCK - 1 - BLOCK / 4])
}

/// The position, at least 1, that has most old levels before it and new ones from it on.
fn best_split(levels: &[f32], is_new: impl Fn(f32) -> bool) -> usize {
    let (mut score, mut best) = (0, (i32::MIN, 1));
    for (after, &level) in (1..levels.len()).zip(levels) {
        score += if is_new(level) { -1 } else { 1 };
        best = best.max((score, after));
    }
    best.1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lasting_change_beyond_the_noise_is_a_jump() {
        // So many pictures at each level, in turn.
        type Steps = &'static [(usize, f32)];
        let cases: [(Steps, &[usize]); 8] = [
            (&[(500, 14.0)], &[]),
            (&[(205, 14.0), (300, 114.0)], &[205]),
            (&[(41, 114.0), (30, 14.0)], &[41]),
            (&[(200, 14.0), (70, 30.0), (200, 14.0)], &[200, 270]),
            (&[(200, 14.0), (300, 18.0)], &[]),
            (&[(200, 14.0), (15, 500.0), (200, 14.0)], &[]),
            (&[(3, 500.0), (200, 14.0)], &[]),
            (&[], &[]),
        ];
        let mut rng = fastrand::Rng::with_seed(3);
        for (steps, expected) in cases {
            let levels = steps.iter().flat_map(|&(count, level)| vec![level; count]);
            let levels: Vec<_> = levels.map(|level| level + rng.f32()).collect();
            assert_eq!(jumps(&levels, |_| 6.0), expected, "{steps:?}");
        }
    }
}
