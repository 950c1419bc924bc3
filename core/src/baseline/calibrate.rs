//! The L1 formulas, applied to frames.

use multiversion::multiversion;

use super::{Baseline, BaselineSettings, Method};
use crate::Product;
use crate::stream::Frames;

/// A baseline made ready to subtract.
pub struct Calibration {
    product: Product,
    settings: BaselineSettings,
    /// Medians are whole or half counts, so float32 holds them and `x − median` exactly.
    median: Vec<f32>,
    /// For pulse heights, the greatest residual that is not over `threshold · σ`.
    noise: Vec<f32>,
}

impl Calibration {
    /// Prepares `baseline` for frames of `product`.
    pub fn new(product: Product, settings: BaselineSettings, baseline: &Baseline) -> Self {
        let noise = match settings.method {
            Method::Movie { .. } => Vec::new(),
            Method::PulseHeight { ph_sigma_threshold } => {
                let limit = |sigma| noise_limit(ph_sigma_threshold, sigma);
                baseline.sigma.iter().map(|sigma| or_nan(sigma.map(limit))).collect()
            }
        };
        Self {
            product,
            settings,
            median: baseline.median.iter().copied().map(or_nan).collect(),
            noise,
        }
    }

    /// Replaces `values` with the L1 pixels of `frames`.
    pub fn apply(&self, frames: &Frames, values: &mut Vec<f32>) {
        let pixels = self.product.pixels();
        values.resize(frames.headers.len() * pixels, 0.0);
        for ((header, image), values) in frames.iter().zip(values.chunks_exact_mut(pixels)) {
            widen(self.product, image, values);
            self.apply_to(values, header.quabo_num.unwrap_or(0));
            if self.settings.match_panoseti_zarr {
                self.arrange(values);
            } else {
                let missing = header.missing().flat_map(|quabo| self.product.quabo_rows(quabo));
                missing.for_each(|row| values[row].fill(f32::NAN));
            }
        }
    }

    /// Applies the formula to one picture of counts; for ph256, of that `quabo`.
    #[inline]
    pub(crate) fn apply_to(&self, values: &mut [f32], quabo: u8) {
        let first = usize::from(quabo) * values.len();
        let median = &self.median[first..first + values.len()];
        match self.settings.method {
            Method::Movie { img_adc_to_pe, .. } => photoelectrons(values, median, img_adc_to_pe),
            Method::PulseHeight { .. } => pulses(values, median, &self.noise[first..]),
        }
    }

    /// One of the [`Baseline`]'s per-pixel maps as float32, laid out as L1's frames are.
    pub fn map(&self, statistic: &[Option<f64>]) -> Vec<f32> {
        let mut values: Vec<_> = statistic.iter().copied().map(or_nan).collect();
        self.arrange(&mut values);
        values
    }

    /// Rounds each σ to a float32 that keeps the same pulses, so that a map gives L1 exactly.
    /// That is the nearest, unless the threshold all but meets a half count.
    pub(crate) fn keep_thresholds_in_float32(&self, sigmas: &mut [Option<f64>]) {
        let Method::PulseHeight { ph_sigma_threshold } = self.settings.method else { return };
        let limit = |sigma: f64| noise_limit(ph_sigma_threshold, sigma);
        for sigma in sigmas.iter_mut().flatten() {
            let nearest = *sigma as f32;
            let near = [nearest, nearest.next_up(), nearest.next_down()].map(f64::from);
            *sigma = near
                .into_iter()
                .find(|&candidate| limit(candidate) == limit(*sigma))
                .unwrap_or(*sigma);
        }
    }

    /// panoseti_zarr exchanges the top-right and bottom-left quadrants of ph1024.
    fn arrange(&self, image: &mut [f32]) {
        if self.settings.match_panoseti_zarr && self.product == Product::Ph1024 {
            for (upper, lower) in self.product.quabo_rows(1).zip(self.product.quabo_rows(3)) {
                upper.zip(lower).for_each(|(a, b)| image.swap(a, b));
            }
        }
    }
}

/// Rounding down to a half keeps the float64 comparison's outcome in float32.
fn noise_limit(threshold: f64, sigma: f64) -> f64 {
    (2.0 * (threshold * sigma)).floor() / 2.0
}

fn or_nan(value: Option<f64>) -> f32 {
    value.map_or(f32::NAN, |value| value as f32)
}

#[multiversion(targets("x86_64+avx2"))]
fn photoelectrons(values: &mut [f32], median: &[f32], adc_to_pe: f64) {
    let pairs = values.iter_mut().zip(median);
    let narrow = adc_to_pe as f32;
    if f64::from(narrow) == adc_to_pe {
        // With both operands exact, the faster float32 quotient is the rounded float64 one.
        pairs.for_each(|(x, median)| *x = (*x - median) / narrow);
    } else {
        pairs.for_each(|(x, median)| *x = (f64::from(*x - median) / adc_to_pe) as f32);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn pulses(values: &mut [f32], median: &[f32], noise: &[f32]) {
    for ((x, median), noise) in values.iter_mut().zip(median).zip(noise) {
        let residual = *x - median;
        *x = if residual > *noise { residual } else { f32::NAN };
    }
}

/// Converts recorded pixel bytes to a type that holds every product's values.
#[multiversion(targets("x86_64+avx2"))]
pub fn widen<T: From<u8> + From<u16> + From<i16>>(
    product: Product,
    image: &[u8],
    values: &mut [T],
) {
    let (values, pairs) = (values.iter_mut(), image.as_chunks().0);
    match product {
        Product::Img8 => values.zip(image).for_each(|(value, &byte)| *value = byte.into()),
        Product::Img16 => values.zip(pairs).for_each(|(v, &b)| *v = u16::from_le_bytes(b).into()),
        _ => values.zip(pairs).for_each(|(v, &b)| *v = i16::from_le_bytes(b).into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pff::{Header, Packet};

    /// The L1 of a frame of `value`s that lacks quabo 2, over a median of 10.5 and a σ of 2.
    fn l1(product: Product, value: i16) -> Vec<f32> {
        let baseline = Baseline {
            median: vec![Some(10.5); 1024],
            sigma: vec![Some(2.0); 1024],
            block_median: Vec::new(),
            sample_frames: [1; 4],
        };
        let packets = [1, 1, 0, 1].map(|tv_sec| Packet { tv_sec, ..Packet::default() });
        let frames = Frames {
            pixels: value.to_le_bytes().repeat(1024),
            headers: vec![Header { quabo_num: None, packets }],
            ..Frames::new(product)
        };
        let mut values = Vec::new();
        Calibration::new(product, BaselineSettings::new(product), &baseline)
            .apply(&frames, &mut values);
        values
    }

    #[test]
    fn each_formula_and_a_missing_quabo() {
        for (product, value, expected) in [
            (Product::Img16, 12, Some(1.0)),
            (Product::Img16, 0, Some(-7.0)),
            (Product::Ph1024, 21, Some(10.5)),
            (Product::Ph1024, 20, None),
            (Product::Ph1024, -50, None),
        ] {
            let values = l1(product, value);
            assert_eq!(Some(values[0]).filter(|value| !value.is_nan()), expected, "{value}");
            assert!(values[1023].is_nan());
        }
    }
}
