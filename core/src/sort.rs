//! Stable sorts.
//!
//! Each call of a standard sort is compiled anew, and adds 2 kB to the viewer's compressed download.
//! In the browser, all calls of these share one, which is slower.

use std::cmp::Ordering;

pub(crate) trait Arrange<T> {
    fn arrange_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    /// Puts the item of this `rank` in its place, with none on the wrong side of it.
    fn arrange_around(&mut self, rank: usize, compare: impl Fn(&T, &T) -> Ordering) -> &T;

    fn arrange_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.arrange_by(|a, b| key(a).cmp(&key(b)));
    }

    fn arrange(&mut self)
    where
        T: Ord,
    {
        self.arrange_by(T::cmp);
    }
}

impl<T> Arrange<T> for [T] {
    fn arrange_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        if cfg!(target_family = "wasm") { by_swaps(self, compare) } else { self.sort_by(compare) }
    }

    fn arrange_around(&mut self, rank: usize, compare: impl Fn(&T, &T) -> Ordering) -> &T {
        if cfg!(target_family = "wasm") {
            by_swaps(self, compare);
        } else {
            self.select_nth_unstable_by(rank, compare);
        }
        &self[rank]
    }
}

/// The different ones of `items`, in order. A set would bring a sort of its own.
pub(crate) fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.arrange();
    items.dedup();
    items
}

fn by_swaps<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    for (a, b) in swaps(items.len(), &|a, b| compare(&items[a], &items[b])) {
        items.swap(a, b);
    }
}

/// Those that put so many items in order.
#[inline(never)]
fn swaps(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<(usize, usize)> {
    let mut sources = Vec::from_iter(0..count);
    sources.sort_by(|&a, &b| compare(a, b));
    let mut swaps = Vec::new();
    for start in 0..count {
        let mut at = start;
        // Round one cycle, marking each place as filled.
        loop {
            let source = std::mem::replace(&mut sources[at], at);
            if source == start || source == at {
                break;
            }
            swaps.push((at, source));
            at = source;
        }
    }
    swaps
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_that_of_the_standard_stable_sort() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in 0..100 {
            let mut items = Vec::from_iter((0..count).map(|at| (random.u8(0..20), at)));
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            by_swaps(&mut items, |a, b| a.0.cmp(&b.0));
            assert_eq!(items, expected);
        }
    }
}
