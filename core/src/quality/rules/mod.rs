//! The rules that turn a survey into findings and bad intervals. `docs/findings.md` states them.

mod baseline;
pub(crate) mod bursts;
mod clear_level;
pub(super) mod clock;
pub(super) mod gaps;
pub(super) mod jumps;
#[cfg(test)]
mod made_up;
pub(crate) mod pace;
pub(super) mod packets;
pub(crate) mod pixels;
pub(crate) mod rates;
pub(super) mod silence;
pub(super) mod sky;
pub(super) mod triggers;

/// The upper of the middle values; `None` of nothing.
pub(crate) fn median<T: Copy + PartialOrd>(values: impl IntoIterator<Item = T>) -> Option<T> {
    let mut values: Vec<_> = values.into_iter().collect();
    let order = |a: &T, b: &T| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, order).1)
}
