//! Every constant of the rules.

use serde::{Deserialize, Serialize};

/// What times are compared for coincidences.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Clock {
    /// `unix_t_ns`, which is exact where the boards are locked to White Rabbit.
    Board,
    /// The recording hosts' clocks, less their fitted offsets.
    Host,
}

impl std::str::FromStr for Clock {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name.trim().to_ascii_lowercase().as_str() {
            "board" => Ok(Self::Board),
            "host" => Ok(Self::Host),
            _ => Err("use board or host"),
        }
    }
}

/// The names are those of `[events]` in `config.toml`, which explains them.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
pub struct EventSettings {
    pub join_ns: i64,
    pub pedestal_window_s: f64,
    pub sample_interval_ms: f64,
    pub min_sample: usize,
    pub mad_to_sigma: f64,
    pub min_spread: f64,
    pub clip_spreads: f64,
    pub core_sigmas: f64,
    pub border_sigmas: f64,
    pub min_pixels: usize,
    pub flooded_share: f64,
    /// `None` chooses by `locked_share`.
    pub clock: Option<Clock>,
    pub locked_share: f64,
    pub board_window_ns: i64,
    pub host_window_ns: i64,
    pub max_offset_ms: f64,
    pub host_jitter_ms: f64,
    pub slides: usize,
}

impl Default for EventSettings {
    fn default() -> Self {
        Self {
            join_ns: 100,
            pedestal_window_s: 600.0,
            sample_interval_ms: 100.0,
            min_sample: 100,
            mad_to_sigma: 1.4826,
            min_spread: 1.0,
            clip_spreads: 5.0,
            core_sigmas: 4.0,
            border_sigmas: 2.0,
            min_pixels: 3,
            flooded_share: 0.9,
            clock: None,
            locked_share: 0.99,
            board_window_ns: 5_000,
            host_window_ns: 1_000_000,
            max_offset_ms: 50.0,
            host_jitter_ms: 0.3,
            slides: 5,
        }
    }
}

impl EventSettings {
    pub(super) fn pedestal_window_ns(&self) -> i64 {
        ((self.pedestal_window_s * 1e9).round() as i64).max(1)
    }

    pub(super) fn sample_interval_ns(&self) -> i64 {
        ((self.sample_interval_ms * 1e6).round() as i64).max(1)
    }

    pub(super) fn window_ns(&self, clock: Clock) -> i64 {
        match clock {
            Clock::Board => self.board_window_ns,
            Clock::Host => self.host_window_ns,
        }
    }
}
