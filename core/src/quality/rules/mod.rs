//! The rules that turn a survey into findings and bad intervals. `docs/findings.md` states them.

mod baseline;
pub(crate) mod bursts;
mod clear_level;
pub(super) mod clock;
pub(super) mod gaps;
pub(super) mod jumps;
mod live;
#[cfg(test)]
mod made_up;
pub(crate) mod pace;
pub(super) mod packets;
pub(crate) mod pixels;
pub(crate) mod rates;
pub(super) mod silence;
pub(super) mod sky;
pub(super) mod triggers;
