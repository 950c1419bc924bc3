//! A frame's time, from the two clocks in its header.

use chrono::{DateTime, SecondsFormat};
use serde::{Deserialize, Serialize};

use crate::header::{Header, Packet};

pub(crate) const SECOND_NS: i64 = 1_000_000_000;
const TAI_MINUS_UTC: i64 = 37;
/// `pkt_tai` keeps ten bits of the TAI second.
const TAI_WRAP: i64 = 1024;
pub(crate) const TAI_WRAP_NS: i64 = TAI_WRAP * SECOND_NS;
/// Frames at the start of a file that decide whether its counter runs free.
pub const CLOCK_TEST_FRAMES: u64 = 1024;

/// Which clock a time comes from. The numbers are those of the `time_source` array.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum TimeSource {
    /// No quabo is present.
    None = 0,
    /// The board's clock, locked to White Rabbit.
    Locked = 1,
    /// The board's nanoseconds within the host's second.
    Offset = 2,
    /// The recording host's clock alone.
    Host = 3,
}

impl TimeSource {
    /// The names, by number.
    pub const NAMES: [&str; 4] = ["none", "locked", "offset", "host"];
}

/// A moment in Unix nanoseconds. It is shown and stored as ISO 8601 text, since a JavaScript
/// number would lose its last digits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Timestamp(pub i64);

impl From<Timestamp> for String {
    fn from(time: Timestamp) -> Self {
        iso(time.0)
    }
}

impl TryFrom<String> for Timestamp {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        from_iso(&text).map(Self).ok_or("not a time")
    }
}

/// A stretch of time in Unix nanoseconds. It holds both of its ends, and is stored as a pair.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "(i64, i64)", into = "(i64, i64)")]
pub struct TimeSpan {
    pub start: i64,
    pub end: i64,
}

impl TimeSpan {
    pub fn new(start: i64, end: i64) -> Self {
        Self { start, end }
    }

    /// Reads what [`Self::iso`] writes.
    pub fn from_iso(start: &str, end: &str) -> Option<Self> {
        Some(Self::new(from_iso(start)?, from_iso(end)?))
    }

    pub fn ends(self) -> (Timestamp, Timestamp) {
        (Timestamp(self.start), Timestamp(self.end))
    }

    pub fn iso(self) -> (String, String) {
        (iso(self.start), iso(self.end))
    }

    /// Its length.
    pub fn ns(self) -> i64 {
        self.end.saturating_sub(self.start)
    }

    /// The shortest span that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.start.min(other.start), self.end.max(other.end))
    }
}

impl From<(i64, i64)> for TimeSpan {
    fn from((start, end): (i64, i64)) -> Self {
        Self { start, end }
    }
}

impl From<(Timestamp, Timestamp)> for TimeSpan {
    fn from((start, end): (Timestamp, Timestamp)) -> Self {
        Self::new(start.0, end.0)
    }
}

impl From<TimeSpan> for (i64, i64) {
    fn from(span: TimeSpan) -> Self {
        (span.start, span.end)
    }
}

/// When a frame was taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameTime {
    /// Nanoseconds since 1970, or 0 when there is no time.
    pub unix_ns: i64,
    /// The clock behind it.
    pub source: TimeSource,
}

impl FrameTime {
    /// The time of a frame's first present quabo. `free_running` is its file's [`ClockTest`].
    pub fn from_header(header: &Header, free_running: bool) -> Self {
        let Some(packet) = header.first_present() else {
            return Self { unix_ns: 0, source: TimeSource::None };
        };
        if free_running || packet.pkt_nsec >= SECOND_NS {
            return Self { unix_ns: packet.host_ns(), source: TimeSource::Host };
        }
        let second = board_second(packet);
        let locked = (second + TAI_MINUS_UTC).rem_euclid(TAI_WRAP) == packet.pkt_tai;
        let (second, source) = match tai_second(packet) {
            Some(second) => (second, TimeSource::Locked),
            None if locked => (second, TimeSource::Locked),
            None => (second, TimeSource::Offset),
        };
        Self { unix_ns: second * SECOND_NS + packet.pkt_nsec, source }
    }

    /// From the arrays `unix_t_ns` and `time_source`.
    pub(crate) fn stored(unix_ns: i64, source: i64) -> Self {
        let timed = [TimeSource::Locked, TimeSource::Offset, TimeSource::Host];
        let source = timed.into_iter().find(|&timed| timed as i64 == source);
        Self { unix_ns, source: source.unwrap_or(TimeSource::None) }
    }

    /// Nanoseconds since 1970, if there is a time.
    pub fn known(self) -> Option<i64> {
        (self.source != TimeSource::None).then_some(self.unix_ns)
    }

    /// Seconds since 1970, or NaN.
    pub fn seconds(self) -> f64 {
        self.known().map_or(f64::NAN, |ns| ns as f64 / 1e9)
    }
}

/// The second that `pkt_tai` names, if it is within one of the host's.
fn tai_second(packet: &Packet) -> Option<i64> {
    match (packet.tv_sec - packet.pkt_tai + TAI_MINUS_UTC).rem_euclid(TAI_WRAP) {
        _ if packet.pkt_tai == 0 => None,
        0 => Some(packet.tv_sec),
        1 => Some(packet.tv_sec - 1),
        1023 => Some(packet.tv_sec + 1),
        _ => None,
    }
}

/// How far the host is ahead of the board's own count of time, which repeats every [`TAI_WRAP_NS`].
pub(crate) fn host_lag_ns(packet: &Packet) -> i64 {
    let seconds = (packet.tv_sec + TAI_MINUS_UTC - packet.pkt_tai).rem_euclid(TAI_WRAP);
    seconds * SECOND_NS + packet.tv_usec * 1000 - packet.pkt_nsec
}

/// The second that puts `pkt_nsec` nearest to the host's time.
fn board_second(packet: &Packet) -> i64 {
    let host_ahead = packet.tv_usec * 1000 - packet.pkt_nsec;
    packet.tv_sec + i64::from(host_ahead > SECOND_NS / 2) - i64::from(host_ahead < -SECOND_NS / 2)
}

/// Finds a board counter that is not reset every second, which the recorder clamps.
#[derive(Debug, Default)]
pub struct ClockTest {
    frames: u64,
    clamped: u64,
}

impl ClockTest {
    /// Shows it the next frame; those after the first [`CLOCK_TEST_FRAMES`] are ignored.
    pub fn add(&mut self, header: &Header) {
        if self.frames < CLOCK_TEST_FRAMES {
            self.frames += 1;
            let clamped = header.first_present().is_some_and(|p| p.pkt_nsec >= SECOND_NS - 1);
            self.clamped += u64::from(clamped);
        }
    }

    /// Whether over 1% of the frames were clamped.
    pub fn runs_free(&self) -> bool {
        self.clamped * 100 > self.frames
    }
}

/// ISO 8601 in UTC with all nine decimals.
pub fn iso(unix_ns: i64) -> String {
    DateTime::from_timestamp_nanos(unix_ns).to_rfc3339_opts(SecondsFormat::Nanos, true)
}

/// Reads what [`iso`] writes. No frame is from before 1970.
pub(crate) fn from_iso(text: &str) -> Option<i64> {
    DateTime::parse_from_rfc3339(text).ok()?.timestamp_nanos_opt().filter(|&ns| ns >= 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: i64 = 1_721_882_086;
    const TAI: i64 = (SECOND + TAI_MINUS_UTC) % TAI_WRAP;

    fn header(pkt_tai: i64, pkt_nsec: i64, tv_usec: i64) -> Header {
        Header::single(2, Packet { pkt_num: 0, pkt_tai, pkt_nsec, tv_sec: SECOND, tv_usec })
            .unwrap()
    }

    #[test]
    fn each_row_of_the_rule() {
        use TimeSource::{Host, Locked, Offset};
        // The expected time is in nanoseconds from the host's second.
        for (header, free_running, expected, source) in [
            (header(TAI, 250, 1), false, 250, Locked),
            (header(TAI - 1, 999_999_000, 200), false, -1000, Locked),
            (header(TAI + 1, 5, 999_990), false, 1_000_000_005, Locked),
            (header(0, 400_000_000, 600_000), false, 400_000_000, Offset),
            (header(TAI + 9, 900_000_000, 100_000), false, -100_000_000, Offset),
            (header(TAI + 9, 100_000_000, 900_000), false, 1_100_000_000, Offset),
            (header(TAI, 1_000_000_123, 7), false, 7000, Host),
            (header(TAI, 250, 7), true, 7000, Host),
        ] {
            let expected = FrameTime { unix_ns: SECOND * SECOND_NS + expected, source };
            assert_eq!(FrameTime::from_header(&header, free_running), expected, "{header:?}");
        }
        assert_eq!(FrameTime::from_header(&Header::default(), false).known(), None);
    }

    #[test]
    fn a_counter_runs_free_if_over_one_in_a_hundred_of_the_first_frames_are_clamped() {
        for (clamped, expected) in [(0..10, false), (0..11, true), (1024..2000, false)] {
            let mut test = ClockTest::default();
            for frame in 0..2000 {
                test.add(&header(0, if clamped.contains(&frame) { 999_999_999 } else { 5 }, 0));
            }
            assert_eq!(test.runs_free(), expected, "{clamped:?}");
        }
    }
}
