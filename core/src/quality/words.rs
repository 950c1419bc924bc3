//! Numbers as findings say them.

use crate::time::iso;

/// `14,743 frames`, or `1 frame`.
pub fn counted(count: u64, noun: &str) -> String {
    let mut digits = count.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    format!("{digits} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The UTC time of day, cut after the hundredths of a second.
pub(crate) fn time_of_day(unix_ns: i64) -> String {
    iso(unix_ns).chars().skip("2025-01-01T".len()).take("06:00:00.00".len()).collect()
}

pub(crate) fn duration(ns: i64) -> String {
    let (unit_ns, name) = unit_of(ns);
    format!("{} {name}", rounded(ns as f64 / unit_ns))
}

/// The length and the name of the unit that suits a duration.
pub(crate) fn unit_of(ns: i64) -> (f64, &'static str) {
    let units = [
        (2.0 * 365.25 * 86400e9, 365.25 * 86400e9, "years"),
        (2.0 * 86400e9, 86400e9, "days"),
        (7200e9, 3600e9, "h"),
        (120e9, 60e9, "min"),
        (1e8, 1e9, "s"),
        (1e6, 1e6, "ms"),
        (1e3, 1e3, "µs"),
    ];
    units.into_iter().find(|unit| ns as f64 >= unit.0).map_or((1.0, "ns"), |unit| (unit.1, unit.2))
}

pub(crate) fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

/// To two or three digits.
pub fn rounded(value: f64) -> String {
    rounded_to(value, 2)
}

/// To at least so many digits.
pub(crate) fn rounded_to(value: f64, digits: i32) -> String {
    let decimals = (f64::from(digits - 1) - value.abs().log10().floor()).clamp(0.0, 9.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

/// The number that [`rounded_to`] says, which survives being stored as text.
pub(crate) fn to_digits(value: f64, digits: i32) -> f64 {
    rounded_to(value, digits).parse().unwrap_or(value)
}

/// `a`, `a and b`, `a, b and c`; beyond a few, how many more.
pub fn listed(items: impl Iterator<Item = impl ToString>) -> String {
    const MOST: usize = 6;
    let mut items: Vec<_> = items.map(|item| item.to_string()).collect();
    if items.len() > MOST {
        let more = items.split_off(MOST - 1).len();
        items.push(format!("{more} more"));
    }
    match items.split_last() {
        Some((last, earlier)) if !earlier.is_empty() => {
            format!("{} and {last}", earlier.join(", "))
        }
        _ => items.concat(),
    }
}

pub(super) fn pixels(pixels: &[[usize; 2]]) -> String {
    listed(pixels.iter().map(|[x, y]| format!("({x}, {y})")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn as_a_person_would_write_them() {
        for (found, expected) in [
            (counted(1, "frame"), "1 frame"),
            (counted(999, "frame"), "999 frames"),
            (counted(1_014_743, "frame"), "1,014,743 frames"),
            (time_of_day(1_721_883_625_361_000_000), "05:00:25.36"),
            (duration(494_000_000), "0.49 s"),
            (duration(21_000_000), "21 ms"),
            (duration(600_000_000_000), "10 min"),
            (rounded(0.0), "0"),
            (rounded(1.14), "1.1"),
            (listed(0..3), "0, 1 and 2"),
            (listed(0..9), "0, 1, 2, 3, 4 and 4 more"),
        ] {
            assert_eq!(found, expected);
        }
    }
}
