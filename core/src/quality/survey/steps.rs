//! The steps in time from each frame to the next.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::greatest::Greatest;
use crate::quality::retriggers::ONE_SHOWER_NS;

/// The boards of one trigger differ by up to this, so a smaller step back is none.
pub(super) const ONE_TRIGGER_NS: i64 = 100;
/// A clock that steps by half a day is wrong, rather than late.
pub(in crate::quality) const JUMP_NS: i64 = 12 * 3600 * 1_000_000_000;
/// Steps are counted in 2⁴ classes to each doubling.
const CLASS_BITS: u32 = 4;

/// They order by length, and then the earliest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::quality) struct Step {
    pub length_ns: i64,
    /// The frame after it.
    frame: Reverse<u64>,
    pub from_ns: i64,
}

impl Step {
    pub(in crate::quality) fn frame(&self) -> u64 {
        self.frame.0
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(in crate::quality) struct Steps {
    pub longest: Greatest<Step, 2048>,
    /// With their lengths positive.
    pub longest_back: Greatest<Step, 1024>,
    pub back: u64,
    /// The number and the total length of the forward steps of each class.
    classes: Vec<(u64, i64)>,
}

impl Steps {
    /// Counts the step from `so_far` to `next`, and joins them. Each is the number and time of a
    /// first frame, and the time of a last. Returns whether one shower can have made both sides.
    #[inline]
    pub(super) fn follow(
        &mut self,
        so_far: &mut Option<((u64, i64), i64)>,
        next: ((u64, i64), i64),
    ) -> bool {
        let Some((_, last_ns)) = so_far else {
            *so_far = Some(next);
            return false;
        };
        let ((frame, ns), from_ns) = (next.0, std::mem::replace(last_ns, next.1));
        let step = Step { length_ns: (ns - from_ns).abs(), frame: Reverse(frame), from_ns };
        if ns > from_ns {
            self.longest.add(step);
            if step.length_ns < JUMP_NS {
                self.count(class(step.length_ns), (1, step.length_ns));
            }
        } else if (ONE_TRIGGER_NS + 1..JUMP_NS).contains(&step.length_ns) {
            self.back += 1;
            self.longest_back.add(step);
        }
        step.length_ns <= ONE_SHOWER_NS
    }

    #[inline]
    fn count(&mut self, class: usize, (steps, ns): (u64, i64)) {
        if self.classes.len() <= class {
            self.classes.resize(class + 1, (0, 0));
        }
        let counted = &mut self.classes[class];
        *counted = (counted.0 + steps, counted.1.saturating_add(ns));
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.longest.merge(other.longest);
        self.longest_back.merge(other.longest_back);
        self.back += other.back;
        for (class, counted) in other.classes.into_iter().enumerate() {
            self.count(class, counted);
        }
    }

    /// The mean of the class that holds the median.
    pub(in crate::quality) fn typical_ns(&self) -> Option<i64> {
        let half = self.classes.iter().map(|class| class.0).sum::<u64>() / 2;
        let mut passed = 0;
        self.classes.iter().find_map(|&(steps, ns)| {
            passed += steps;
            (passed > half).then(|| ns / steps as i64)
        })
    }

    /// The number and total length of the steps in the classes above that of `length_ns`.
    pub(in crate::quality) fn longer_than(&self, length_ns: i64) -> (u64, i64) {
        let above = self.classes.iter().skip(class(length_ns) + 1);
        above.fold((0, 0), |sum, class| (sum.0 + class.0, sum.1.saturating_add(class.1)))
    }
}

/// The position of the highest bit, and the few bits after it.
#[inline]
fn class(length_ns: i64) -> usize {
    let shift = length_ns.max(1).ilog2().saturating_sub(CLASS_BITS);
    ((shift as usize) << CLASS_BITS) + (length_ns >> shift) as usize
}
