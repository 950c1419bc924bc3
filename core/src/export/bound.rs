//! One end of a span, as a person types it.

use crate::time::TimeSpan;
use std::str::FromStr;

use chrono::{NaiveDate, NaiveTime, Timelike};

const DAY_NS: i64 = 86_400_000_000_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Bound {
    Frame(u64),
    /// Nanoseconds since 1970.
    Time(i64),
    /// Nanoseconds since midnight, UTC.
    TimeOfDay(i64),
}

impl Bound {
    /// The time that `text` means in a stream of that `span`; `None` if it is no time.
    pub fn typed(text: &str, span: Option<TimeSpan>) -> Option<i64> {
        text.parse::<Self>().ok()?.time_within(span.unwrap_or_default())
    }

    /// Its time in a store that runs from `first` to `last`; `None` for a frame's number.
    pub(crate) fn time_within(self, span: TimeSpan) -> Option<i64> {
        match self {
            Self::Frame(_) => None,
            Self::Time(unix_ns) => Some(unix_ns),
            Self::TimeOfDay(since_midnight) => {
                let on_first_day =
                    (span.start - span.start.rem_euclid(DAY_NS)).saturating_add(since_midnight);
                let is_past_midnight = span.start.midpoint(span.end) - on_first_day > DAY_NS / 2;
                Some(on_first_day.saturating_add(if is_past_midnight { DAY_NS } else { 0 }))
            }
        }
    }
}

impl FromStr for Bound {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim().to_ascii_uppercase();
        text.parse().ok().map(Self::Frame).or_else(|| parse_time(&text)).ok_or_else(|| {
            "give a UTC time such as 2025-01-01T06:00:01.5 or 06:00:01, or a frame number"
                .to_owned()
        })
    }
}

fn parse_time(text: &str) -> Option<Bound> {
    let without_zone = ["Z", "UTC", "+00:00"].iter().find_map(|zone| text.strip_suffix(zone));
    let text = without_zone.unwrap_or(text).trim_end();
    let (date, time) = text.split_once(['T', ' ']).map_or((None, text), |(d, t)| (Some(d), t));
    let parse = |format| NaiveTime::parse_from_str(time, format).ok();
    let time = ["%H:%M:%S%.f", "%H:%M"].into_iter().find_map(parse)?;
    // Unix time has no leap seconds.
    let nanosecond = Some(i64::from(time.nanosecond())).filter(|&ns| ns < 1_000_000_000)?;
    let Some(date) = date else {
        let seconds = i64::from(time.num_seconds_from_midnight());
        return Some(Bound::TimeOfDay(seconds * 1_000_000_000 + nanosecond));
    };
    let date = NaiveDate::parse_from_str(date, "%Y-%m-%d").ok()?;
    date.and_time(time).and_utc().timestamp_nanos_opt().map(Bound::Time)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::iso;

    #[test]
    fn a_time_of_day_is_on_the_night_of_the_store() {
        let time = |text: &str, span| text.parse::<Bound>().ok()?.time_within(span);
        let ends = ["2024-12-31T22:00Z", "2025-01-01 04:00"]
            .map(|end| time(end, TimeSpan::new(0, 0)).unwrap());
        for (typed, expected) in [
            ("23:30", Some("2024-12-31T23:30:00.000000000Z")),
            ("1:02:03.5 utc", Some("2025-01-01T01:02:03.500000000Z")),
            ("2025-01-01t06:00:01.000000007+00:00", Some("2025-01-01T06:00:01.000000007Z")),
            ("2025-02-30T06:00", None),
            ("2025-01-01T06:00+02:00", None),
            ("23:59:60", None),
            ("2025-01-01", None),
            ("1735711201.5", None),
        ] {
            assert_eq!(
                time(typed, TimeSpan::new(ends[0], ends[1])).map(iso).as_deref(),
                expected,
                "{typed}"
            );
        }
        assert_eq!("12".parse(), Ok(Bound::Frame(12)));
    }
}
