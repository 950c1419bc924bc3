//! Exact counts of each value that each cell has seen. They merge in any order.

use serde::{Deserialize, Serialize};

use super::Focus;

/// An entry is `(value + BIAS) << COUNT_BITS | count`, so entries sort by value.
/// Values reach from the least `i16` to twice the greatest `u16`.
const BIAS: i64 = 1 << 15;
const COUNT_BITS: u32 = 46;
const COUNT_MASK: u64 = (1 << COUNT_BITS) - 1;

fn entry(value: i32, count: u64) -> u64 {
    ((i64::from(value) + BIAS) as u64) << COUNT_BITS | count
}

/// What rounding has taken from the sum of a cell's values, and from that of their squares.
pub(super) type Rounding = [i64; 2];

/// One sparse histogram for each cell.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Histograms(Vec<Vec<u64>>);

impl Histograms {
    pub(crate) fn cell(&self, cell: usize) -> Histogram<'_> {
        Histogram(self.0.get(cell).map_or(&[], Vec::as_slice))
    }

    pub(crate) fn merge(&mut self, other: Self) {
        for (cell, entries) in other.0.into_iter().enumerate() {
            self.add(cell, entries.into_iter());
        }
    }

    fn add(&mut self, cell: usize, more: impl Iterator<Item = u64>) {
        if self.0.len() <= cell {
            self.0.resize(cell + 1, Vec::new());
        }
        let entries = &mut self.0[cell];
        entries.extend(more);
        // The stable sort merges sorted runs in linear time.
        entries.sort();
        entries.dedup_by(|next, kept| {
            let same_value = *next >> COUNT_BITS == *kept >> COUNT_BITS;
            *kept += if same_value { *next & COUNT_MASK } else { 0 };
            same_value
        });
        entries.shrink_to_fit();
    }
}

/// The values of one cell.
pub(crate) struct Histogram<'a>(&'a [u64]);

impl Histogram<'_> {
    fn counts(&self) -> impl Iterator<Item = (i64, u64)> {
        self.0.iter().map(|entry| ((entry >> COUNT_BITS) as i64 - BIAS, entry & COUNT_MASK))
    }

    pub(crate) fn total(&self) -> u64 {
        self.counts().map(|(_, count)| count).sum()
    }

    /// How many values are under `limit`.
    pub(crate) fn under(&self, limit: f64) -> u64 {
        self.counts().filter(|&(value, _)| (value as f64) < limit).map(|(_, count)| count).sum()
    }

    /// The value that a sort would put at `rank`.
    pub(crate) fn nth(&self, rank: u64) -> Option<i64> {
        let mut passed = 0;
        self.counts().find_map(|(value, count)| {
            passed += count;
            (passed > rank).then_some(value)
        })
    }

    /// The two middle values, which are one if the count is odd.
    pub(super) fn middle(&self) -> Option<(i64, i64)> {
        let total = self.total();
        self.nth(total.checked_sub(1)? / 2).zip(self.nth(total / 2))
    }

    pub(crate) fn median(&self) -> Option<f64> {
        self.middle().map(|(lower, upper)| (lower + upper) as f64 / 2.0)
    }

    /// The median of the values' distances from `centre`.
    pub(crate) fn median_distance(&self, centre: f64) -> Option<f64> {
        // Doubled, since a median may be half-way between two whole numbers.
        let doubled = |(value, count)| entry((2.0 * (value as f64 - centre)).abs() as i32, count);
        let mut distances: Vec<_> = self.counts().map(doubled).collect();
        distances.sort();
        Some(Histogram(&distances).median()? / 2.0)
    }

    /// Returns σ of the values as they were before `rounding`.
    pub(super) fn sigma(&self, rounding: Rounding) -> Option<f64> {
        Some(self.moments(|_| true, rounding)?.1)
    }

    /// The mean and population standard deviation of the values that are `kept`, exact up to the
    /// last division and root.
    pub(crate) fn mean_and_sigma(&self, kept: impl Fn(i64) -> bool) -> Option<(f64, f64)> {
        self.moments(kept, [0, 0])
    }

    fn moments(&self, kept: impl Fn(i64) -> bool, rounding: Rounding) -> Option<(f64, f64)> {
        let (mut n, [mut sum, mut squares]) = (0, rounding.map(i128::from));
        for (value, count) in self.counts().filter(|&(value, _)| kept(value)) {
            let (value, count) = (i128::from(value), i128::from(count));
            (n, sum, squares) = (n + count, sum + value * count, squares + value * value * count);
        }
        let variance = || (n * squares - sum * sum) as f64 / (n * n) as f64;
        (n > 0).then(|| (sum as f64 / n as f64, variance().sqrt()))
    }
}

/// Values counted densely around the first that a cell sees. An odd number of cache lines,
/// so that the busy middles of neighbouring cells do not evict each other.
const DENSE: usize = 17 * 32;
/// The start of a cell that has seen nothing: no value falls in its range.
const UNPLACED: i32 = 1 << 30;
const MOST_OUTLIERS: usize = 1 << 20;

/// Counts values quickly, and folds them into [`Histograms`] now and then.
pub(crate) struct Counter {
    starts: Vec<i32>,
    counts: Vec<[u16; DENSE]>,
    outliers: Vec<Vec<i32>>,
    outlier_count: usize,
    frames: usize,
    folded: Histograms,
    /// If set, values out of it are rounded as they are folded.
    focus: Option<Focus>,
    rounding: Vec<Rounding>,
}

impl Counter {
    pub(crate) fn new(cells: usize) -> Self {
        Self {
            starts: vec![UNPLACED; cells],
            counts: vec![[0; DENSE]; cells],
            outliers: vec![Vec::new(); cells],
            outlier_count: 0,
            frames: 0,
            folded: Histograms::default(),
            focus: None,
            rounding: vec![[0, 0]; cells],
        }
    }

    pub(super) fn with_focus(self, focus: Option<Focus>) -> Self {
        Self { focus, ..self }
    }

    /// Counts one value in each cell from `first` on. A cell takes one value per frame.
    pub(crate) fn count(&mut self, first: usize, values: &[i32]) {
        let cells = self.starts[first..].iter_mut().zip(&mut self.counts[first..]);
        for (at, (&value, (start, counts))) in values.iter().zip(cells).enumerate() {
            if let Some(count) = counts.get_mut((value - *start) as usize) {
                *count += 1;
            } else {
                if *start == UNPLACED {
                    *start = value - DENSE as i32 / 2;
                }
                self.outliers[first + at].push(value);
                self.outlier_count += 1;
            }
        }
    }

    /// Call before counting up to 65,535 more frames, so that no count overflows.
    pub(crate) fn make_room(&mut self, frames: usize) {
        if self.frames + frames > u16::MAX.into() || self.outlier_count > MOST_OUTLIERS {
            self.fold();
        }
        self.frames += frames;
    }

    pub(crate) fn finish(self) -> Histograms {
        self.finish_rounded().0
    }

    pub(super) fn finish_rounded(mut self) -> (Histograms, Vec<Rounding>) {
        self.fold();
        (self.folded, self.rounding)
    }

    fn fold(&mut self) {
        for (cell, counts) in self.counts.iter_mut().enumerate() {
            let dense = (self.starts[cell]..).zip(counts.iter_mut()).filter(|(_, n)| **n > 0);
            let dense = dense.map(|(value, count)| (value, std::mem::take(count)));
            let outliers = self.outliers[cell].drain(..).map(|value| (value, 1));
            let [sum, squares] = &mut self.rounding[cell];
            let rounded_entry = |(value, count): (i32, u16)| {
                let rounded = self.focus.as_ref().map_or(value, |focus| focus.round(cell, value));
                *sum += i64::from(count) * i64::from(value - rounded);
                *squares +=
                    i64::from(count) * (i64::from(value).pow(2) - i64::from(rounded).pow(2));
                entry(rounded, count.into())
            };
            self.folded.add(cell, dense.chain(outliers).map(rounded_entry));
        }
        (self.frames, self.outlier_count) = (0, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn median_and_sigma() {
        for (values, median, sigma) in [
            (&[][..], None, None),
            (&[7], Some(7.0), Some(0.0)),
            (&[4, 1], Some(2.5), Some(1.5)),
            (&[2, 4, 4, 4, 5, 5, 7, 9], Some(4.5), Some(2.0)),
            (&[-32768, 65535], Some(16383.5), Some(49151.5)),
        ] {
            let mut counter = Counter::new(1);
            values.iter().for_each(|&value| counter.count(0, &[value]));
            let counts = counter.finish();
            assert_eq!((counts.cell(0).median(), counts.cell(0).sigma([0, 0])), (median, sigma));
        }
    }
}
