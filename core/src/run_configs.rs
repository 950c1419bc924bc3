//! A run's scientific settings. Its configs also hold logins and addresses, and a store may be
//! public, so only the values listed here are taken.

use serde_json::{Map, Value};

use crate::io::{Source, read_small};
use crate::{Error, Result, limits, text};

/// Each object's path, and the plain values allowed in it. Lists are looked through.
/// A `*` also takes the named modes of an interleaved run, such as `image_8bit`.
const ALLOWED: [(&str, &[&str]); 12] = [
    ("data_config", &["run_type", "detector_overvoltage", "gain", "max_file_size_mb"]),
    ("data_config.image*", &["integration_time_usec", "pe_threshold", "quabo_sample_size", "nsum"]),
    ("data_config.pulse_height*", &["pe_threshold", "two_pixel_trigger", "three_pixel_trigger"]),
    ("data_config.pulse_height*.any_trigger", &["group_ph_frames"]),
    ("data_config.long_pulse", &["octaves", "threshold_sigma"]),
    ("data_config.flash_params", &["rate", "level", "width"]),
    ("data_config.stim_params", &["rate", "level", "mask"]),
    ("data_config.interleave", &["enable"]),
    (
        "data_config.interleave.states",
        &["state_name", "duration_seconds", "movie_mode_config", "pulse_height_mode_config"],
    ),
    ("obs_config", &["name", "detector_overvoltage"]),
    ("obs_config.domes", &["name", "num", "obslat", "obslon", "obsalt"]),
    (
        "obs_config.domes.modules",
        &[
            "id",
            "id_by_address",
            "mobo_serialno",
            "quabo_version",
            "timing_mode",
            "azimuth",
            "elevation",
            "position_angle",
        ],
    ),
];
/// What one config may add to a store's root.
const KEPT_BYTES: usize = 64 << 10;

/// The allowed part of each config among `files`, by name, and a warning for each broken one.
pub async fn read(
    source: &impl Source,
    files: &[(String, u64)],
) -> Result<(Map<String, Value>, Vec<String>)> {
    let (mut configs, mut warnings) = (Map::new(), Vec::new());
    for config in ["data_config", "obs_config"] {
        let names = files.iter().map(|(name, _)| name);
        let Some(name) =
            names.filter(|name| name.eq_ignore_ascii_case(&format!("{config}.json"))).max()
        else {
            continue;
        };
        let parsed = match read_small(source, name, limits::CONFIG_BYTES).await {
            Ok(bytes) => parse(config, &bytes.unwrap_or_default()),
            Err(Error::Unsupported { reason, .. } | Error::Io { reason, .. }) => Err(reason),
            Err(error) => return Err(error),
        };
        match parsed {
            Ok(value) => drop(configs.insert(config.to_owned(), value)),
            Err(why) => {
                warnings.push(format!("{} is left out of run_configs: {why}", source.locate(name)))
            }
        }
    }
    Ok((configs, warnings))
}

fn parse(config: &str, bytes: &[u8]) -> Result<Value, String> {
    // A syntax error names a line and a column, and never quotes the text.
    let value = serde_json::from_str(&text::decode(bytes));
    let value = value.map_err(|error| format!("it is not valid JSON ({error}); correct it"))?;
    let kept =
        allowed(config, &value).ok_or("it is not an object of known settings under 64 KiB")?;
    if kept.to_string().contains(char::REPLACEMENT_CHARACTER) {
        return Err("a value in it is not UTF-8 or UTF-16; save it as UTF-8".to_owned());
    }
    Ok(kept)
}

/// The allowed part of the config with this name, if it has one.
pub(crate) fn allowed(config: &str, value: &Value) -> Option<Value> {
    let kept = filter(config, value)?;
    (kept.as_object().is_some_and(|keys| !keys.is_empty()) && kept.to_string().len() <= KEPT_BYTES)
        .then_some(kept)
}

fn filter(path: &str, value: &Value) -> Option<Value> {
    let (_, plain_keys) = ALLOWED.iter().find(|(pattern, _)| matches(pattern, path))?;
    if let Value::Array(items) = value {
        return Some(items.iter().filter_map(|item| filter(path, item)).collect());
    }
    let entries = value.as_object()?.iter().filter_map(|(key, value)| {
        let key = key.trim().to_ascii_lowercase();
        let kept = if plain_keys.contains(&key.as_str()) {
            is_plain(value).then(|| value.clone())
        } else {
            filter(&format!("{path}.{key}"), value)
        };
        Some((key, kept?))
    });
    let id = id_by_address(value).filter(|_| path == "obs_config.domes.modules");
    Some(Value::Object(
        entries.chain(id.map(|id| ("id_by_address".to_owned(), id.into()))).collect(),
    ))
}

/// The recorder numbers a module by its address. The number is in its files' names too.
fn id_by_address(module: &Value) -> Option<u32> {
    let address: std::net::Ipv4Addr = module["ip_addr"].as_str()?.trim().parse().ok()?;
    Some(address.to_bits() >> 2 & 0xff)
}

fn matches(pattern: &str, path: &str) -> bool {
    let is_word = |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let part_matches = |(pattern, part): (&str, &str)| match pattern.strip_suffix('*') {
        Some(start) => part.starts_with(start) && is_word(part),
        None => pattern == part,
    };
    pattern.split('.').count() == path.split('.').count()
        && pattern.split('.').zip(path.split('.')).all(part_matches)
}

/// A number, a flag, a list of them, or text that is no URL and names no account.
fn is_plain(value: &Value) -> bool {
    match value {
        Value::Object(_) => false,
        Value::Array(items) => items.iter().all(is_plain),
        Value::String(text) => !text.contains("://") && !text.contains('@'),
        _ => true,
    }
}
