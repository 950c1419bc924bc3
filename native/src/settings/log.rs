//! The tables `[[log]]`.

use pano_core::sky::{LogEntry, Place, Side};
use pano_core::statistics::to_decimals;
use pano_core::time::Timestamp;
use toml::Value;

use super::file::SettingsFile;
use crate::failure::Result;

/// Observers have measured up to 0.62°, and the camera is 10° wide.
const MOST_OFFSET_DEG: f64 = 5.0;

pub(super) fn read(file: &mut SettingsFile) -> Result<Vec<LogEntry>> {
    file.tables("log")?.into_iter().map(entry).collect()
}

fn entry(mut table: SettingsFile) -> Result<LogEntry> {
    let file = &mut table;
    let mut time = |key: &str| {
        file.get(
            key,
            "a time with its seconds and its zone, such as 2026-03-01T03:00:00Z",
            |value| {
                let text = value.as_datetime().map(ToString::to_string);
                Timestamp::try_from(text.or(value.as_str().map(str::to_owned))?).ok()
            },
        )
    };
    let (start, end) = (time("log.start")?, time("log.end")?);
    let ra_deg = file.number("log.ra_deg", 0.0..=360.0)?;
    let dec_deg = file.number("log.dec_deg", -90.0..=90.0)?;
    let side = file.get("log.side", "\"east\" or \"west\"", |it| Side::from_name(it.as_str()?))?;
    let modules = file.get("log.modules", "a list of modules, such as [250, 252]", |value| {
        let module = |value: &Value| value.as_integer()?.try_into().ok();
        value.as_array().filter(|list| !list.is_empty())?.iter().map(module).collect()
    })?;
    let offset_deg =
        file.get("log.offset_deg", "two angles of up to 5°, such as [0.15, -0.3]", |value| {
            let degrees = |value: &Value| {
                let degrees = value.as_float().or(value.as_integer().map(|n| n as f64))?;
                (degrees.abs() <= MOST_OFFSET_DEG).then(|| to_decimals(degrees, 9))
            };
            value.as_array()?.iter().map(degrees).collect::<Option<Vec<_>>>()?.try_into().ok()
        })?;
    let mut text = |key| {
        file.get(key, "some words in quotes", |value| {
            value.as_str().filter(|text| !text.trim().is_empty()).map(str::to_owned)
        })
    };
    let (target, bad) = (text("log.target")?, text("log.bad")?);

    // A misspelt key would leave a wrong direction, or bad time good.
    file.refuse_unknown_keys()?;
    let Some((start, end)) = start.zip(end) else {
        return Err(file.wrong("log", "needs both start and end; add the one that is missing"));
    };
    if end <= start {
        return Err(file.wrong("log.end", "is not after its start; check the dates"));
    }
    if ra_deg.is_some() != dec_deg.is_some() {
        return Err(file.wrong("log", "has only one of ra_deg and dec_deg; give both"));
    }
    let place = ra_deg.zip(dec_deg).map(|(ra_deg, dec_deg)| Place { ra_deg, dec_deg }.rounded());
    Ok(LogEntry { start, end, modules, place, side, offset_deg, target, bad })
}
