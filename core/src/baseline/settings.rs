//! The settings that shape L1's values.

use serde::{Deserialize, Serialize};

use crate::{Error, Product, Result};

/// How L1 is computed. The names are those of the settings file.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BaselineSettings {
    /// If not 0, the sample is this many frames from the start (of each quabo, for ph256).
    pub baseline_window: u64,
    /// Gives panoseti_zarr's numbers in place of the right ones.
    pub match_panoseti_zarr: bool,
    /// The formula and its constants.
    #[serde(flatten)]
    pub method: Method,
}

/// The formula for one kind of product.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Method {
    /// For img8 and img16.
    Movie {
        /// The sample is every this many frames.
        img_frame_step: u64,
        /// The edge of a block of `block_median`.
        img_block_size: usize,
        /// ADC counts per photoelectron.
        img_adc_to_pe: f64,
    },
    /// For ph256 and ph1024.
    PulseHeight {
        /// A pixel is kept if it is more than this many σ over its median.
        ph_sigma_threshold: f64,
    },
}

impl Method {
    /// The default for movies.
    pub const MOVIE: Self =
        Self::Movie { img_frame_step: 200, img_block_size: 8, img_adc_to_pe: 1.5 };
    /// The default for pulse heights.
    pub const PULSE_HEIGHT: Self = Self::PulseHeight { ph_sigma_threshold: 5.0 };
}

impl BaselineSettings {
    /// The defaults for a product.
    pub fn new(product: Product) -> Self {
        let method = if product.is_movie() { Method::MOVIE } else { Method::PULSE_HEIGHT };
        Self { baseline_window: 0, match_panoseti_zarr: false, method }
    }

    /// Fails if these settings, which may come from a store, cannot be applied to `product`.
    pub fn check(&self, product: Product) -> Result<()> {
        let usable = match self.method {
            Method::Movie { img_frame_step, img_block_size, img_adc_to_pe } => {
                product.is_movie()
                    && img_frame_step > 0
                    && product.side().is_multiple_of(img_block_size)
                    && img_adc_to_pe > 0.0
            }
            Method::PulseHeight { ph_sigma_threshold } => {
                !product.is_movie() && ph_sigma_threshold >= 0.0
            }
        };
        let unusable =
            || Error::Setting(format!("{:?} cannot be applied to {product}", self.method));
        usable.then_some(()).ok_or_else(unusable)
    }

    /// The window in force: panoseti_zarr documents one and ignores it.
    pub(crate) fn window(&self) -> Option<u64> {
        (self.baseline_window > 0 && !self.match_panoseti_zarr).then_some(self.baseline_window)
    }

    /// Whether all of ph256 has one pedestal, as in panoseti_zarr.
    pub(crate) fn pools_quabos(&self, product: Product) -> bool {
        self.match_panoseti_zarr && product.is_single_quabo()
    }

    /// Frames from one sampled frame to the next.
    pub(crate) fn step(&self) -> u64 {
        match self.method {
            Method::Movie { img_frame_step, .. } if self.window().is_none() => img_frame_step,
            _ => 1,
        }
    }

    /// Blocks along one edge of `block_median`; 0 for pulse heights.
    pub(crate) fn blocks_per_side(&self) -> usize {
        match self.method {
            Method::Movie { img_block_size, .. } => Product::Img16.side() / img_block_size,
            Method::PulseHeight { .. } => 0,
        }
    }
}
