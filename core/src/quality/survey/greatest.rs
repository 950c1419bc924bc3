//! The greatest few of any number of items, whatever their order.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(in crate::quality) struct Greatest<T, const COUNT: usize> {
    items: Vec<T>,
    /// `COUNT` of `items` are at least this.
    floor: Option<T>,
}

impl<T, const COUNT: usize> Default for Greatest<T, COUNT> {
    fn default() -> Self {
        Self { items: Vec::new(), floor: None }
    }
}

impl<T: Ord + Copy, const COUNT: usize> Greatest<T, COUNT> {
    #[inline]
    pub(super) fn add(&mut self, item: T) {
        if self.floor.is_none_or(|floor| item > floor) {
            self.items.push(item);
            if self.items.len() >= 2 * COUNT {
                self.floor = Some(*self.items.select_nth_unstable_by(COUNT - 1, |a, b| b.cmp(a)).1);
                self.items.truncate(COUNT);
            }
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        other.items.into_iter().for_each(|item| self.add(item));
    }

    /// The greatest first.
    pub(in crate::quality) fn sorted(&self) -> Vec<T> {
        let mut items = self.items.clone();
        items.sort_by(|a, b| b.cmp(a));
        items.truncate(COUNT);
        items
    }
}
