//! From recorded counts (L0) to physical values (L1).
//!
//! - Movies: `(x − median) / adc_to_pe`.
//! - Pulse heights: `r = x − median` where `r > threshold · σ`, else NaN.
//!
//! Each result is the float64 computation rounded to float32.

mod calibrate;
mod focus;
pub(crate) mod histogram;
mod sample;
mod settings;

use serde::{Deserialize, Serialize};

pub use calibrate::{Calibration, widen};
pub use focus::Focus;
pub use sample::Sample;
pub use settings::{BaselineSettings, Method};

use crate::Product;
use crate::product::{MODULE_PIXELS, QUABO_PIXELS};

/// The statistics of a stream's sample, for each of the module's 1,024 pixels:
/// by row and column, or for ph256 by quabo, row and column. `None` where there was no sample.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    /// What is subtracted, in ADC counts.
    pub median: Vec<Option<f64>>,
    /// The population standard deviation.
    pub sigma: Vec<Option<f64>>,
    /// For movies, each block's median over the sample of its per-frame medians.
    pub block_median: Vec<Option<f64>>,
    /// Sampled frames in which each quabo took part.
    pub sample_frames: [u64; 4],
}

impl Baseline {
    /// The statistics of a complete sample.
    pub fn from_sample(sample: &Sample, product: Product, settings: &BaselineSettings) -> Self {
        let counted = if settings.pools_quabos(product) { QUABO_PIXELS } else { MODULE_PIXELS };
        let mut cells: Vec<_> = (0..MODULE_PIXELS).collect();
        if !product.is_single_quabo() {
            let places = (0..4).flat_map(|quabo| product.quabo_rows(quabo).flatten());
            places.enumerate().for_each(|(cell, place)| cells[place] = cell);
        }
        let pixel = |cell: usize| sample.pixels.cell(cell % counted);
        // A block's median can be a half, so twice its value was counted.
        let block = |at: usize| sample.blocks.cell(at).median().map(|twice| twice / 2.0);
        Self {
            median: cells.iter().map(|&cell| pixel(cell).median()).collect(),
            sigma: cells.iter().map(|&cell| sample.sigma(cell % counted)).collect(),
            block_median: (0..settings.blocks_per_side().pow(2)).map(block).collect(),
            sample_frames: std::array::from_fn(|quabo| pixel(quabo * QUABO_PIXELS).total()),
        }
    }
}
