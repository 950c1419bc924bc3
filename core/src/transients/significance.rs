//! How unlikely some counts are, in σ.

/// The sky and the noise are judged from a few samples, so a pixel counts as noisier than its
/// photons only by what its variance has over so many times theirs.
const PHOTON_VARIANCES: f32 = 1.3;
/// A sky that goes on changing as it did could be off by this share of its last step.
const SHARE_OF_STEP: f32 = 0.5;
/// Half and three quarters of the differences between two normal values are within so many σ.
const MEDIAN: f32 = 0.954;
const UPPER_QUARTILE: f32 = 1.627;
/// With fewer differences, a satellite's crossing can be over a quarter.
const MANY: usize = 80;
const PULSE_SIGMAS: f32 = 4.5;

/// What is expected of one pixel or one board in a window, all in counts.
pub(super) struct Expected {
    pub counts: f32,
    /// Its own noise, as measured around the window.
    pub noise: f32,
    /// How much its sky changes from one group of bins to the next.
    pub step: f32,
}

impl Expected {
    /// Negative for fewer `counts` than expected. Photons are Poisson, and whatever noise there is
    /// beyond theirs is taken as log-normal, as twinkling is. Their variances add.
    pub(super) fn sigmas(&self, counts: f32) -> f32 {
        let (found, expected) = (f64::from(counts.max(0.5)), f64::from(self.counts));
        let log_ratio = (found / expected).ln();
        let deviance = 2.0 * (found * log_ratio - (found - expected));
        let twinkle = (self.noise.powi(2) - PHOTON_VARIANCES * self.counts).max(0.0);
        let variance = f64::from(twinkle + (SHARE_OF_STEP * self.step).powi(2));
        let inverse_square = 1.0 / deviance + variance / (expected * log_ratio).powi(2);
        inverse_square.sqrt().recip().copysign(log_ratio) as f32
    }

    /// The counts beyond its own that have so many `sigmas`, to a percent.
    pub(super) fn excess_for(&self, sigmas: f32) -> f32 {
        let mut excess = sigmas * self.counts.sqrt();
        for _ in 0..16 {
            let factor = sigmas / self.sigmas(self.counts + excess);
            excess *= factor.min(2.0);
            if factor < 1.01 {
                break;
            }
        }
        excess
    }
}

/// Whether a board's `sigmas` make a wide transient, for a pixel's `threshold`. Real boards dip by
/// up to 19σ for two frames, three times a second.
pub(super) fn is_wide(sigmas: f32, threshold: f32) -> bool {
    sigmas >= 1.5 * threshold || sigmas <= -3.3 * threshold
}

/// Drops the `values` that lie far above the rest, or a train of pulses would pass for noise. The
/// lower values tell how far that is, so twinkling loses nothing.
pub(super) fn drop_pulses(values: &mut Vec<f32>) {
    let mut sorted = values.clone();
    sorted.sort_unstable_by(f32::total_cmp);
    let Some(&middle) = sorted.get(sorted.len() / 2) else { return };
    let sigma = middle - sorted[sorted.len() / 6];
    // Under a dark sky most values are the same.
    if sigma > 0.0 {
        values.retain(|&value| value <= middle + PULSE_SIGMAS * sigma);
    }
}

/// The σ of values from the sizes of their `differences`. Few of them prove little, so they give more.
pub(super) fn noise_of(differences: &mut [f32]) -> f32 {
    let count = differences.len();
    if count == 0 {
        return 0.0;
    }
    let (rank, sigmas) =
        if count < MANY { (count / 2, MEDIAN) } else { (count * 3 / 4, UPPER_QUARTILE) };
    *differences.select_nth_unstable_by(rank, f32::total_cmp).1 / sigmas
        * (1.0 + 2.0 / count as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn photons_are_poisson_and_twinkling_is_log_normal() {
        for (expected, noise, step, counts, sigmas) in [
            (1e6, 1000.0, 0.0, 1_008_000.0, 7.99),
            (1e6, 0.0, 0.0, 992_000.0, -8.01),
            (1.0, 1.0, 0.0, 18.0, 8.37),
            (1e6, 1e5, 0.0, 2e6, 6.93),
            (1e6, 0.0, 2e4, 1_030_000.0, 2.94),
        ] {
            let found = Expected { counts: expected, noise, step }.sigmas(counts);
            assert!((found - sigmas).abs() < 0.01, "{found} for {counts} of {expected}");
        }
    }
}
