//! The sky behind a window of one board.
//!
//! On each side it is the median of three groups of four bins, and a transient must be beyond both
//! sides. So a slope or a step in the sky is none.

/// Bins in a group.
pub(super) const GROUP: usize = 4;

/// The numbers of the groups on one side of a window, nearest first.
#[derive(Clone, Copy)]
enum Side {
    /// It says little, and serves only where one side would say less.
    One(usize),
    /// With two, the further is there twice and so is the median.
    Several([usize; 3]),
}

/// Both are the same at an end of the data.
#[derive(Clone, Copy)]
pub(super) struct Sides([Side; 2]);

/// The running sky of one pixel or one board.
#[derive(Clone, Copy)]
pub(super) struct Sky {
    pub dimmer: f32,
    pub brighter: f32,
    /// How much it changes between the outer groups, which the transient itself does not reach.
    /// Another transient would be on one side only, so this is the lesser of the two.
    pub step: f32,
}

impl Sides {
    /// Finds the sides of the group with this `number`. `has_data` tells which groups can be used.
    pub(super) fn find(
        number: usize,
        has_data: impl Fn(usize) -> bool,
        needs_both: bool,
    ) -> Option<Self> {
        let side = |outwards: [usize; 3]| {
            let mut groups = outwards.into_iter().filter(|&group| has_data(group));
            Some(match (groups.next()?, groups.next(), groups.next()) {
                (near, Some(middle), Some(far)) => Side::Several([near, middle, far]),
                (near, Some(far), None) => Side::Several([far, near, far]),
                (near, ..) => Side::One(near),
            })
        };
        let before = side([number.wrapping_sub(1), number.wrapping_sub(2), number.wrapping_sub(3)]);
        let after = side([number + 1, number + 2, number + 3]);
        let is_full = |side: &Side| matches!(side, Side::Several(_));
        let full = before.filter(is_full).or(after.filter(is_full))?;
        Some(Self(if needs_both {
            [before?, after?]
        } else {
            [full, after.filter(is_full).unwrap_or(full)]
        }))
    }

    /// From the `value` that each group has.
    pub(super) fn sky(self, value: impl Fn(usize) -> f32) -> Sky {
        let median_and_step = |side| match side {
            Side::One(group) => (value(group), f32::MAX),
            Side::Several([near, middle, far]) => {
                let (a, b, c) = (value(near), value(middle), value(far));
                (a.min(b).max(a.max(b).min(c)), (b - c).abs())
            }
        };
        let (one, other) = (median_and_step(self.0[0]), median_and_step(self.0[1]));
        Sky { dimmer: one.0.min(other.0), brighter: one.0.max(other.0), step: one.1.min(other.1) }
    }
}
