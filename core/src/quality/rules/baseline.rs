//! What a person should know before trusting L1.

use crate::Product;
use crate::baseline::Baseline;
use crate::quality::finding::{Finding, Kind};
use crate::quality::words::counted;

/// Below this many frames a pulse-height sample says little about σ.
const FEW_FRAMES: u64 = 100;

impl Baseline {
    /// What a person should know before trusting L1.
    pub fn findings(&self, product: Product) -> Vec<Finding> {
        let mut texts = Vec::new();
        let unsampled: Vec<_> = (0..4).filter(|&quabo| self.sample_frames[quabo] == 0).collect();
        if !unsampled.is_empty() {
            texts.push(format!(
                "the baseline's sample has no frame from quabo {unsampled:?}, \
                 so any pixels from there are NaN in L1"
            ));
        }
        let fewest = self.sample_frames.into_iter().filter(|&frames| frames > 0).min();
        if let Some(fewest) = fewest.filter(|&frames| frames < FEW_FRAMES && !product.is_movie()) {
            texts.push(format!(
                "the baseline's sample has only {} for a quabo; \
                 under about {FEW_FRAMES} its median and sigma say little",
                counted(fewest, "frame")
            ));
        }
        texts.into_iter().map(|text| Finding::warning(Kind::SmallSample, text)).collect()
    }
}
