//! Headers of any width: those of 2022, and those that a ten-digit `pkt_nsec` widens.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, IgnoredAny, MapAccess, Visitor};

use super::{FIELDS, Header, Packet, TERMINATOR};
use crate::{Product, limits};

const QUABO_KEYS: [&str; 4] = ["quabo_0", "quabo_1", "quabo_2", "quabo_3"];
const KEYS_OF_2022: [&str; 2] = ["acq_mode", "mod_num"];
/// What `pkt_tai` was called from July to October 2022.
const PKT_UTC: &str = "pkt_utc";
const PKT_TAI: usize = 1;

#[cold]
pub(super) fn parse(product: Product, bytes: &[u8]) -> Option<(Header, usize)> {
    if bytes.first() != Some(&b'{') {
        return None;
    }
    let bytes = &bytes[..bytes.len().min(limits::HEADER_BYTES)];
    let mut objects = serde_json::Deserializer::from_slice(bytes).into_iter::<JsonObject>();
    let object = objects.next()?.ok()?;
    let rest = &bytes[objects.byte_offset()..];
    let blanks = rest.iter().take_while(|byte| byte.is_ascii_whitespace()).count();
    let length = objects.byte_offset() + blanks + 1;
    if !bytes.get(..length)?.ends_with(TERMINATOR) {
        return None;
    }
    let header = if product.is_single_quabo() {
        Header::single(object.quabo_num?, object.packet()?)?
    } else {
        let [a, b, c, d] = object.quabos;
        Header { quabo_num: None, packets: [a?, b?, c?, d?] }
    };
    Some((header, length))
}

/// The keys of one JSON object that matter here.
#[derive(Default)]
struct JsonObject {
    fields: [Option<i64>; 5],
    pkt_utc: Option<i64>,
    quabo_num: Option<i64>,
    quabos: [Option<Packet>; 4],
    has_key_of_2022: bool,
    has_unknown_key: bool,
}

impl JsonObject {
    /// Absent fields are 0, unless they look lost to damage: a flipped letter in a key leaves
    /// valid JSON, and must not turn that field's value into 0.
    fn packet(&self) -> Option<Packet> {
        let absent = |field: usize| self.fields[field].is_none();
        let others_absent = (0..FIELDS.len()).any(|field| field != PKT_TAI && absent(field));
        let damaged = match (self.has_key_of_2022, self.has_unknown_key) {
            (true, false) => false,
            (false, true) => others_absent || absent(PKT_TAI),
            _ => others_absent,
        };
        if damaged { None } else { Packet::new(self.fields.map(|field| field.unwrap_or(0))) }
    }
}

impl<'de> Deserialize<'de> for JsonObject {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for JsonObject {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a frame header")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<&str>()? {
            let repeated = if let Some(field) = FIELDS.iter().position(|name| *name == key) {
                self.fields[field].replace(map.next_value()?).is_some()
            } else if let Some(quabo) = QUABO_KEYS.iter().position(|name| *name == key) {
                let packet = map.next_value::<Self>()?.packet();
                let packet = packet.ok_or_else(|| de::Error::custom("incomplete packet"))?;
                self.quabos[quabo].replace(packet).is_some()
            } else if key == PKT_UTC {
                self.has_key_of_2022 = true;
                self.pkt_utc.replace(map.next_value()?).is_some()
            } else if key == "quabo_num" {
                self.quabo_num.replace(map.next_value()?).is_some()
            } else {
                map.next_value::<IgnoredAny>()?;
                self.has_key_of_2022 |= KEYS_OF_2022.contains(&key);
                self.has_unknown_key |= !KEYS_OF_2022.contains(&key);
                false
            };
            if repeated {
                return Err(de::Error::custom("repeated key"));
            }
        }
        self.fields[PKT_TAI] = self.fields[PKT_TAI].or(self.pkt_utc);
        Ok(self)
    }
}
