//! The table `[events]`.

use pano_core::events::EventSettings;

use super::file::SettingsFile;
use crate::failure::Result;

pub(super) fn read(file: &mut SettingsFile) -> Result<EventSettings> {
    let mut settings = EventSettings::default();
    for (name, range, value) in settings.numbers() {
        *value = file.number(&format!("events.{name}"), range)?.unwrap_or(*value);
    }
    for (name, range, value) in settings.counts() {
        *value = file.integer(&format!("events.{name}"), range)?.map_or(*value, |n| n as usize);
    }
    for (name, range, value) in settings.windows() {
        *value = file.integer(&format!("events.{name}"), range)?.map_or(*value, |n| n as i64);
    }
    settings.clock =
        file.get("events.clock", "\"board\" or \"host\"", |value| value.as_str()?.parse().ok())?;
    Ok(settings)
}
