//! The table `[events]`.

use pano_core::events::EventSettings;

use super::file::SettingsFile;
use crate::failure::Result;

/// The widest window for coincidences or for joining quabos: a second.
pub const MOST_WINDOW_NS: u64 = 1_000_000_000;

pub(super) fn read(file: &mut SettingsFile) -> Result<EventSettings> {
    let mut settings = EventSettings::default();
    for (name, range, value) in [
        ("pedestal_window_s", 1.0..=1e9, &mut settings.pedestal_window_s),
        ("sample_interval_ms", 0.0..=1e9, &mut settings.sample_interval_ms),
        ("mad_to_sigma", 0.0..=1e6, &mut settings.mad_to_sigma),
        ("min_spread", 0.0..=1e6, &mut settings.min_spread),
        ("clip_spreads", 1.0..=1e6, &mut settings.clip_spreads),
        ("core_sigmas", 0.01..=1e6, &mut settings.core_sigmas),
        ("border_sigmas", 0.01..=1e6, &mut settings.border_sigmas),
        ("flooded_share", 0.0..=1.0, &mut settings.flooded_share),
        ("locked_share", 0.0..=1.0, &mut settings.locked_share),
        ("max_offset_ms", 1.0..=400.0, &mut settings.max_offset_ms),
        ("host_jitter_ms", 0.01..=10.0, &mut settings.host_jitter_ms),
    ] {
        *value = file.number(&format!("events.{name}"), range)?.unwrap_or(*value);
    }
    for (name, range, value) in [
        ("min_sample", 1..=1_000_000_000, &mut settings.min_sample),
        ("min_pixels", 1..=1024, &mut settings.min_pixels),
        ("slides", 1..=1000, &mut settings.slides),
    ] {
        *value = file.integer(&format!("events.{name}"), range)?.map_or(*value, |n| n as usize);
    }
    for (name, value) in [
        ("join_ns", &mut settings.join_ns),
        ("board_window_ns", &mut settings.board_window_ns),
        ("host_window_ns", &mut settings.host_window_ns),
    ] {
        *value = file
            .integer(&format!("events.{name}"), 0..=MOST_WINDOW_NS)?
            .map_or(*value, |n| n as i64);
    }
    settings.clock =
        file.get("events.clock", "\"board\" or \"host\"", |value| value.as_str()?.parse().ok())?;
    Ok(settings)
}
