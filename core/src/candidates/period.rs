//! The period of one source's pulses.

use itertools::Itertools;

const LEAST_PULSES: usize = 5;
/// A step may be off by this share of the period, as when a pulse falls into the next frame.
const TOLERANCE: f64 = 0.05;
/// This share of the steps must be whole periods. Others are to pulses that chance has added.
const LEAST_FITTING: f64 = 0.8;

/// `times` rise. Pulses may be missing.
pub(super) fn period_ns(times: &[i64]) -> Option<f64> {
    let steps = times.array_windows().map(|[before, now]| now.saturating_sub(*before) as f64);
    let steps = steps.sorted_by(f64::total_cmp).collect_vec();
    let rough = *steps.get(steps.len() / 4).filter(|_| times.len() >= LEAST_PULSES)?;
    let periods = |step: f64| (step / rough).round();
    let fits = |&step: &f64| {
        periods(step) > 0.0
            && (step / periods(step) - rough).abs() <= TOLERANCE * rough / periods(step).sqrt()
    };
    let fitting = steps.iter().copied().filter(fits).collect_vec();
    (fitting.len() as f64 >= LEAST_FITTING * steps.len() as f64)
        .then(|| fitting.iter().sum::<f64>() / fitting.into_iter().map(periods).sum::<f64>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_outlasts_lost_and_added_pulses() {
        let cases: [(&[i64], Option<f64>); 6] = [
            (&[0, 100, 200, 300], None),
            (&[0, 100, 200, 300, 400], Some(100.0)),
            (&[0, 101, 200, 500, 599, 700, 900], Some(100.0)),
            (&[0, 100, 200, 237, 300, 400, 500, 600, 700, 800, 900, 1000], Some(100.0)),
            (&[0, 150, 400, 725, 900, 1250, 1500], None),
            (&[5, 5, 5, 5, 5], None),
        ];
        for (times, expected) in cases {
            assert_eq!(period_ns(times), expected, "{times:?}");
        }
    }
}
