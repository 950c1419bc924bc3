//! The allow-list. The recorder dumps its whole database, addresses and power outlets included.

use serde_json::{Map, Value, json};

/// The most characters of a text that are kept.
const TEXT_CHARACTERS: usize = 80;

pub(super) struct Field {
    pub name: &'static str,
    /// [`TEXT`] for text.
    pub units: &'static str,
}

pub(super) const TEXT: &str = "text";

macro_rules! fields {
    ($($units:expr => [$($name:literal),+]),+ $(,)?) => {
        &[$($(Field { name: $name, units: $units }),+),+]
    };
}

const QUABO: &[Field] = fields![
    "V" => ["HVMON0", "HVMON1", "HVMON2", "HVMON3"],
    "A" => ["HVIMON0", "HVIMON1", "HVIMON2", "HVIMON3"],
    "A" => ["DETR0_CURR", "DETR1_CURR", "DETR2_CURR", "DETR3_CURR"],
    "degC" => ["TEMP1", "TEMP2"],
    "1" => ["SHUTTER_STATUS", "EXT_10MHz_STATUS", "EXT_1PPS_STATUS"],
];
const SWITCH: &[Field] = fields!["1" => ["SOFTPLL"]];
const WEATHER: &[Field] = fields![
    "degC" => ["temperature_C", "dew_point_C"],
    "%" => ["humidity"],
    "mph" => ["wind_speed_MPH"],
];
const MOUNT: &[Field] = fields![
    "hourangle" => ["ra_hours"],
    "degrees" => ["dec_deg", "alt_deg", "az_deg"],
    "1" => ["tracking"],
    TEXT => ["side", "target_name", "status"],
    "hourangle" => ["ra_hours_j2000"],
    "degrees" => ["dec_deg_j2000"],
];

#[derive(Clone, PartialEq)]
pub(super) enum Reading {
    Absent,
    Number(f64),
    Text(String),
}

/// The fields that are kept of a device; `None` if it is left out. A name that passes is safe
/// to use as a path.
pub(super) fn for_device(name: &str) -> Option<&'static [Field]> {
    let is_plain =
        name.len() <= 40 && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    match name.split('_').next().filter(|_| is_plain)? {
        "QUABO" => board(name).map(|_| QUABO),
        "WRSWITCH" => Some(SWITCH),
        "WEATHER" => Some(WEATHER),
        "MOUNT" => Some(MOUNT),
        _ => None,
    }
}

pub(crate) fn is_mount(device: &str) -> bool {
    device.starts_with("MOUNT")
}

/// The module and the quabo in it that a device is.
pub(crate) fn board(device: &str) -> Option<(u32, usize)> {
    let number: u32 = device.strip_prefix("QUABO_")?.parse().ok()?;
    Some((number >> 2, number as usize & 3))
}

impl Field {
    /// Returns the attributes of an array of its numbers.
    pub(super) fn attributes(&self) -> Value {
        let meaning = match self.name {
            "ra_hours" => "right ascension, of date",
            "dec_deg" => "declination, of date",
            "ra_hours_j2000" => "right ascension, J2000",
            "dec_deg_j2000" => "declination, J2000",
            _ => return json!({"units": self.units}),
        };
        json!({"units": self.units, "long_name": meaning})
    }

    pub(super) fn read(&self, values: &Map<String, Value>) -> Reading {
        let text = match values.get(self.name) {
            Some(Value::String(text)) => text.trim().to_owned(),
            Some(value @ (Value::Number(_) | Value::Bool(_))) => value.to_string(),
            _ => return Reading::Absent,
        };
        match text.to_ascii_lowercase().as_str() {
            "" | "n/a" => Reading::Absent,
            _ if self.units == TEXT => Reading::Text(text.chars().take(TEXT_CHARACTERS).collect()),
            "true" => Reading::Number(1.0),
            "false" => Reading::Number(0.0),
            other => match other.parse::<f64>() {
                Ok(number) if number.is_finite() => Reading::Number(number),
                _ => Reading::Absent,
            },
        }
    }
}

impl Reading {
    pub(super) fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }
}
