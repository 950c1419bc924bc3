//! Sets of times.

use crate::time::TimeSpan;

/// Intervals in order and apart. Each holds both of its ends, in Unix nanoseconds.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Intervals(Vec<TimeSpan>);

impl Intervals {
    /// The union of any intervals. One that ends before it starts is empty.
    pub fn new(intervals: impl IntoIterator<Item = TimeSpan>) -> Self {
        let mut all: Vec<_> =
            intervals.into_iter().filter(|TimeSpan { start, end }| start <= end).collect();
        all.sort();
        all.dedup_by(|later, kept| {
            let touches = later.start <= kept.end.saturating_add(1);
            if touches {
                kept.end = kept.end.max(later.end);
            }
            touches
        });
        Self(all)
    }

    /// Returns the time that lies in at least two of `all`.
    pub fn in_two_of(all: impl Iterator<Item = Self>) -> Self {
        let (mut in_one, mut in_two) = (Self::default(), Self::default());
        for one in all {
            in_two = Self::new(in_two.iter().chain(in_one.within(&one).iter()));
            in_one = Self::new(in_one.iter().chain(one.iter()));
        }
        in_two
    }

    pub fn iter(&self) -> impl Iterator<Item = TimeSpan> {
        self.0.iter().copied()
    }

    /// Their total length.
    pub fn ns(&self) -> i64 {
        self.iter().fold(0, |sum, span| sum.saturating_add(span.ns()))
    }

    /// To the microsecond, which survives being stored as text.
    pub fn seconds(&self) -> f64 {
        (self.ns() as f64 / 1e3).round() / 1e6
    }

    pub fn holds(&self, unix_ns: i64) -> bool {
        self.parts_in(TimeSpan::new(unix_ns, unix_ns)).next().is_some()
    }

    /// How much of `interval` they cover.
    pub fn ns_in(&self, interval: TimeSpan) -> i64 {
        self.parts_in(interval).map(TimeSpan::ns).sum()
    }

    pub fn within(&self, other: &Self) -> Self {
        Self(other.iter().flat_map(|interval| self.parts_in(interval)).collect())
    }

    pub fn without(&self, other: &Self) -> Self {
        let starts =
            [i64::MIN].into_iter().chain(other.iter().map(|span| span.end.saturating_add(1)));
        let ends = other.iter().map(|span| span.start.saturating_sub(1)).chain([i64::MAX]);
        self.within(&Self(starts.zip(ends).map(TimeSpan::from).collect()))
    }

    fn parts_in(&self, TimeSpan { start, end }: TimeSpan) -> impl Iterator<Item = TimeSpan> {
        let first = self.0.partition_point(|interval| interval.end < start);
        let touched = self.0[first..].iter().take_while(move |interval| interval.start <= end);
        touched.map(move |interval| TimeSpan::new(interval.start.max(start), interval.end.min(end)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_behave_as_sets_of_whole_numbers() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let mut some = || {
                Vec::from_iter((0..4).map(|_| TimeSpan::new(random.i64(0..40), random.i64(0..40))))
            };
            let (a, b) = (some(), some());
            let (first, second) = (Intervals::new(a.clone()), Intervals::new(b.clone()));
            for ns in -1..41 {
                let [in_a, in_b] =
                    [&a, &b].map(|all| all.iter().any(|span| span.start <= ns && ns <= span.end));
                assert_eq!(first.holds(ns), in_a);
                assert_eq!(first.within(&second).holds(ns), in_a && in_b);
                assert_eq!(first.without(&second).holds(ns), in_a && !in_b);
            }
        }
    }
}
