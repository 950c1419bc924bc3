//! Bounding the histograms of pulse heights, without changing any result.
//!
//! Pulses take every value that there is, but a median lies among the pedestals. So only values
//! in focus are counted one by one. Others are rounded down to their class, which keeps their
//! order, and what that takes from the sums behind σ is kept. If a median turns out to be out of
//! focus, its class is known, and a second pass finds it.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::product::MODULE_PIXELS;

/// A class holds 2⁸ values.
const CLASS_BITS: u32 = 8;
/// From −2048 to 2047.
const NEAR_ZERO: RangeInclusive<i32> = -8..=7;

/// The classes of values that are counted one by one.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Focus {
    /// For each pixel; empty in a first pass, which takes those near zero.
    classes: Vec<RangeInclusive<i32>>,
}

impl Focus {
    /// What `value` is counted as.
    pub(super) fn round(&self, cell: usize, value: i32) -> i32 {
        let class = value >> CLASS_BITS;
        if self.range_in(cell).contains(&class) { value } else { class << CLASS_BITS }
    }

    /// The focus of a second pass, if the two middle values of a cell are out of this one.
    pub(super) fn next(&self, middle_of: impl Fn(usize) -> Option<(i64, i64)>) -> Option<Self> {
        let middle = |cell| match middle_of(cell) {
            // No value lies between the two, however far apart they are.
            Some((lower, upper)) => (lower >> CLASS_BITS) as i32..=(upper >> CLASS_BITS) as i32,
            None => self.range_in(cell).clone(),
        };
        let classes: Vec<_> = (0..MODULE_PIXELS).map(middle).collect();
        let is_in_focus = |(cell, middle): (usize, &RangeInclusive<i32>)| {
            self.range_in(cell).contains(middle.start())
                && self.range_in(cell).contains(middle.end())
        };
        let is_exact = classes.iter().enumerate().all(is_in_focus);
        (!is_exact).then_some(Self { classes })
    }

    fn range_in(&self, cell: usize) -> &RangeInclusive<i32> {
        self.classes.get(cell).unwrap_or(&NEAR_ZERO)
    }
}
