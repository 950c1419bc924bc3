//! Sets of times.

/// Intervals in order and apart. Each holds both of its ends, in Unix nanoseconds.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Intervals(Vec<(i64, i64)>);

impl Intervals {
    /// The union of any intervals. One that ends before it starts is empty.
    pub fn new(intervals: impl IntoIterator<Item = (i64, i64)>) -> Self {
        let mut all: Vec<_> = intervals.into_iter().filter(|(start, end)| start <= end).collect();
        all.sort();
        all.dedup_by(|later, kept| {
            let touches = later.0 <= kept.1.saturating_add(1);
            if touches {
                kept.1 = kept.1.max(later.1);
            }
            touches
        });
        Self(all)
    }

    pub fn iter(&self) -> impl Iterator<Item = (i64, i64)> {
        self.0.iter().copied()
    }

    /// Their total length.
    pub fn ns(&self) -> i64 {
        self.iter().fold(0, |sum, (start, end)| sum.saturating_add(end.saturating_sub(start)))
    }

    pub fn holds(&self, unix_ns: i64) -> bool {
        self.parts_in((unix_ns, unix_ns)).next().is_some()
    }

    /// How much of `interval` they cover.
    pub fn ns_in(&self, interval: (i64, i64)) -> i64 {
        self.parts_in(interval).map(|(start, end)| end.saturating_sub(start)).sum()
    }

    pub fn within(&self, other: &Self) -> Self {
        Self(other.iter().flat_map(|interval| self.parts_in(interval)).collect())
    }

    pub fn without(&self, other: &Self) -> Self {
        let starts = [i64::MIN].into_iter().chain(other.iter().map(|it| it.1.saturating_add(1)));
        let ends = other.iter().map(|it| it.0.saturating_sub(1)).chain([i64::MAX]);
        self.within(&Self(starts.zip(ends).collect()))
    }

    fn parts_in(&self, (start, end): (i64, i64)) -> impl Iterator<Item = (i64, i64)> {
        let first = self.0.partition_point(|interval| interval.1 < start);
        let touched = self.0[first..].iter().take_while(move |interval| interval.0 <= end);
        touched.map(move |interval| (interval.0.max(start), interval.1.min(end)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_behave_as_sets_of_whole_numbers() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let mut some =
                || Vec::from_iter((0..4).map(|_| (random.i64(0..40), random.i64(0..40))));
            let (a, b) = (some(), some());
            let (first, second) = (Intervals::new(a.clone()), Intervals::new(b.clone()));
            for ns in -1..41 {
                let [in_a, in_b] =
                    [&a, &b].map(|all| all.iter().any(|it| it.0 <= ns && ns <= it.1));
                assert_eq!(first.holds(ns), in_a);
                assert_eq!(first.within(&second).holds(ns), in_a && in_b);
                assert_eq!(first.without(&second).holds(ns), in_a && !in_b);
            }
        }
    }
}
