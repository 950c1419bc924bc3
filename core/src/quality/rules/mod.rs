//! The rules that turn a survey into findings. `docs/findings.md` states them.

mod baseline;
pub(super) mod bursts;
pub(super) mod clock;
pub(crate) mod coarse;
pub(super) mod gaps;
#[cfg(test)]
mod made_up;
pub(super) mod packets;
pub(super) mod pixels;
pub(crate) mod rates;

/// The upper of the middle values; `None` of nothing.
pub(crate) fn median<T: Copy + PartialOrd>(values: impl IntoIterator<Item = T>) -> Option<T> {
    let mut values: Vec<_> = values.into_iter().collect();
    let order = |a: &T, b: &T| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, order).1)
}
