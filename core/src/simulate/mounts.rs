//! Three telescopes at Palomar that follow the Crab Nebula, shortly before it crosses the meridian.

use serde_json::json;

use super::START_NS;
use crate::sky::{PIXEL_DEG, Place};

const CRAB: Place = Place { ra_deg: 83.633, dec_deg: 22.014 };
/// Of modules 1 to 3.
const DOMES: [&str; 3] = ["A", "B", "C"];
/// As long as the longest stream.
const SECONDS: usize = 200;

/// The mounts point half a degree north of the source for a minute, and then as far south.
fn pointing(unix_ns: i64) -> Place {
    let wobble_deg = if unix_ns < START_NS + 60_000_000_000 { 0.5 } else { -0.5 };
    Place { dec_deg: CRAB.dec_deg + wobble_deg, ..CRAB }
}

/// The source's column and row in every camera.
pub(super) fn source_pixel(unix_ns: i64) -> [f32; 2] {
    pointing(unix_ns).project(CRAB).map(|degrees| (15.5 + degrees / PIXEL_DEG) as f32)
}

/// Name and content of the files that say where the telescopes stand and point.
pub(super) fn files() -> [(String, Vec<u8>); 2] {
    let domes = (1..).zip(DOMES).map(|(id, name)| {
        json!({
            "name": name, "obslat": 33.356, "obslon": -116.863, "obsalt": 1650,
            "modules": [{"id": id}],
        })
    });
    let config = json!({"name": "Demo", "domes": Vec::from_iter(domes)});
    let mut records = String::new();
    for second in (START_NS / 1_000_000_000..).take(SECONDS + 1).step_by(2) {
        let Place { ra_deg, dec_deg } = pointing(second * 1_000_000_000);
        let fields = json!({
            "computer_utc": second.to_string(), "target_name": "Crab", "tracking": "1",
            "side": "West", "ra_hours_j2000": format!("{:.5}", ra_deg / 15.0),
            "dec_deg_j2000": format!("{dec_deg:.4}"),
        });
        records.extend(DOMES.map(|dome| format!("{{\"MOUNT_{dome}\": {fields}}}\n\n")));
    }
    [("obs_config.json", config.to_string()), ("hk.pff", records)]
        .map(|(name, text)| (name.to_owned(), text.into_bytes()))
}
