//! Every constant of the rules.

use std::fmt::Display;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::cleaning::Cleaning;
use crate::{Error, Result};

/// A setting's name, the values that it may have, and its place.
type Limited<'a, Limit, T> = (&'static str, RangeInclusive<Limit>, &'a mut T);

/// What times are compared for coincidences.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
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
            mad_to_sigma: Cleaning::USUAL.mad_to_sigma,
            min_spread: Cleaning::USUAL.min_spread,
            clip_spreads: Cleaning::USUAL.clip_spreads,
            core_sigmas: Cleaning::USUAL.core_sigmas,
            border_sigmas: Cleaning::USUAL.border_sigmas,
            min_pixels: 3,
            flooded_share: Cleaning::USUAL.flooded_share,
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
    /// The widest window for coincidences or for joining quabos: a second.
    pub const MOST_WINDOW_NS: u64 = 1_000_000_000;

    pub fn numbers(&mut self) -> [Limited<'_, f64, f64>; 11] {
        [
            ("pedestal_window_s", 1.0..=1e9, &mut self.pedestal_window_s),
            ("sample_interval_ms", 0.0..=1e9, &mut self.sample_interval_ms),
            ("mad_to_sigma", 0.0..=1e6, &mut self.mad_to_sigma),
            ("min_spread", 0.0..=1e6, &mut self.min_spread),
            ("clip_spreads", 1.0..=1e6, &mut self.clip_spreads),
            ("core_sigmas", 0.01..=1e6, &mut self.core_sigmas),
            ("border_sigmas", 0.01..=1e6, &mut self.border_sigmas),
            ("flooded_share", 0.0..=1.0, &mut self.flooded_share),
            ("locked_share", 0.0..=1.0, &mut self.locked_share),
            ("max_offset_ms", 1.0..=400.0, &mut self.max_offset_ms),
            ("host_jitter_ms", 0.01..=10.0, &mut self.host_jitter_ms),
        ]
    }

    pub fn counts(&mut self) -> [Limited<'_, u64, usize>; 3] {
        [
            ("min_sample", 1..=1_000_000_000, &mut self.min_sample),
            ("min_pixels", 1..=1024, &mut self.min_pixels),
            ("slides", 1..=1000, &mut self.slides),
        ]
    }

    pub fn windows(&mut self) -> [Limited<'_, u64, i64>; 3] {
        [
            ("join_ns", 0..=Self::MOST_WINDOW_NS, &mut self.join_ns),
            ("board_window_ns", 0..=Self::MOST_WINDOW_NS, &mut self.board_window_ns),
            ("host_window_ns", 0..=Self::MOST_WINDOW_NS, &mut self.host_window_ns),
        ]
    }

    pub fn check(mut self) -> Result<()> {
        fn within<T: PartialOrd + Display>(
            name: &str,
            range: RangeInclusive<T>,
            value: T,
        ) -> Result<()> {
            if range.contains(&value) {
                return Ok(());
            }
            let (least, most) = range.into_inner();
            Err(Error::Setting(format!("{name} must be from {least} to {most}")))
        }
        self.numbers()
            .into_iter()
            .try_for_each(|(name, range, value)| within(name, range, *value))?;
        self.counts()
            .into_iter()
            .try_for_each(|(name, range, value)| within(name, range, *value as u64))?;
        self.windows()
            .into_iter()
            .try_for_each(|(name, range, value)| within(name, range, *value as u64))
    }

    pub(super) fn cleaning(&self) -> Cleaning {
        let Self { mad_to_sigma, min_spread, clip_spreads, .. } = *self;
        let Self { core_sigmas, border_sigmas, flooded_share, .. } = *self;
        Cleaning {
            mad_to_sigma,
            min_spread,
            clip_spreads,
            core_sigmas,
            border_sigmas,
            flooded_share,
        }
    }

    pub(super) fn pedestal_window_ns(&self) -> i64 {
        ((self.pedestal_window_s * 1e9).round() as i64).max(1)
    }

    pub(super) fn sample_interval_ns(&self) -> i64 {
        ((self.sample_interval_ms * 1e6).round() as i64).max(1)
    }

    /// Takes the events of one shower out of each other's window. A window narrower than the
    /// usual one does not bring them any closer together.
    pub(super) fn slide_step_ns(&self, clock: Clock) -> i64 {
        2 * self.window_ns(clock).max(Self::default().window_ns(clock)) + 1
    }

    pub(super) fn window_ns(&self, clock: Clock) -> i64 {
        match clock {
            Clock::Board => self.board_window_ns,
            Clock::Host => self.host_window_ns,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_setting_out_of_its_range_is_named() {
        let usual = EventSettings::default();
        assert_eq!(usual.check(), Ok(()));
        for (name, settings) in [
            ("board_window_ns", EventSettings { board_window_ns: -1, ..usual }),
            ("core_sigmas", EventSettings { core_sigmas: f64::NAN, ..usual }),
            ("slides", EventSettings { slides: 0, ..usual }),
        ] {
            assert!(settings.check().unwrap_err().to_string().contains(name));
        }
    }
}
