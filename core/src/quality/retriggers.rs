//! Boards trigger again soon after a trigger, mostly on a pattern of their electronics.

use crate::statistics::median;

/// Frames this close are not independent triggers.
pub(super) const ONE_SHOWER_NS: i64 = 2000;
const LONGEST_STEP_NS: i64 = 1_000_000;
/// While chance gives under this share of the triggers so short a step, all such are re-triggers.
const HARMLESS_SHARE: f64 = 0.01;
/// The rate is taken from so many triggers at a time.
const STRETCH: usize = 4096;

/// Whether a trigger that comes `step_ns` after another is neither of the same shower nor long after.
pub(crate) fn may_be_one(step_ns: i64) -> bool {
    (ONE_SHOWER_NS + 1..=LONGEST_STEP_NS).contains(&step_ns)
}

/// Which of `times`, which rise, are re-triggers or repeat the one before.
pub(crate) fn among(times: &[i64]) -> Vec<bool> {
    let steps =
        Vec::from_iter(times.array_windows().map(|[before, now]| now.saturating_sub(*before)));
    let mut found = Vec::from_iter(times.first().map(|_| false));
    for steps in steps.chunks(STRETCH) {
        let window_ns = window_ns(steps);
        found.extend(steps.iter().map(|&step| step <= window_ns));
    }
    found
}

/// At a high rate, true triggers too come within a millisecond. The longer steps tell how many, and
/// the window then takes only as many of the shortest as are too many.
fn window_ns(steps: &[i64]) -> i64 {
    let (mut short, long): (Vec<_>, Vec<_>) =
        steps.iter().partition(|&&step| step <= LONGEST_STEP_NS);
    let Some(usual_ns): Option<i64> = median(long.iter().copied()) else { return LONGEST_STEP_NS };
    let halvings = LONGEST_STEP_NS as f64 / (usual_ns - LONGEST_STEP_NS) as f64;
    let share = halvings.exp2() - 1.0;
    if share < HARMLESS_SHARE {
        return LONGEST_STEP_NS;
    }
    let due = share * long.len() as f64;
    // The rate is itself uncertain.
    let scatter = (due * (1.0 + 3.0 * share)).sqrt();
    let excess = short.len() as f64 - due;
    if excess.is_nan() || excess < (3.0 * scatter).max(1.0) {
        return ONE_SHOWER_NS;
    }
    ONE_SHOWER_NS.max(*short.select_nth_unstable(excess as usize - 1).1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn as_many_triggers_are_left_as_the_sky_gave() {
        let mut random = fastrand::Rng::with_seed(1);
        for hz in [0.3, 5.0, 50.0, 500.0] {
            for share in [0.0, 0.1, 0.7] {
                let mut times =
                    Vec::from_iter((0..20_000).map(|_| (2e13 / hz * random.f64()) as i64));
                for at in 0..(20_000.0 * share) as usize {
                    // From 14 µs to a millisecond, mostly soon.
                    times.push(times[at] + (14e3 * 70_f64.powf(random.f64().powi(3))) as i64);
                }
                times.sort_unstable();
                let left = among(&times).into_iter().filter(|is_one| !is_one).count();
                let allowed = if hz > 100.0 { 0.05 } else { 0.015 };
                assert!((left as f64 / 20_000.0 - 1.0).abs() < allowed, "{hz} Hz, {share}: {left}");
            }
        }
    }
}
