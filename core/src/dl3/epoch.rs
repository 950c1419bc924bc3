//! GADF's times, which unlike Unix time count leap seconds.

use crate::time::SECOND_NS;

/// Times count from 2001-01-01 UTC, when TT was 64.184 s ahead.
const EPOCH_UNIX_S: i64 = 978_307_200;
pub(super) const EPOCH_MJD: (i64, f64) = (51_910, 64.184 / 86_400.0);
/// The Unix second after each leap second since then.
const LEAPS_UNIX_S: [i64; 5] =
    [1_136_073_600, 1_230_768_000, 1_341_100_800, 1_435_708_800, 1_483_228_800];

/// Returns how many there have been since the epoch.
pub(super) fn leap_seconds(unix_ns: i64) -> i64 {
    LEAPS_UNIX_S.iter().filter(|&&leap| leap * SECOND_NS <= unix_ns).count() as i64
}

/// Returns the seconds that have passed since the epoch.
pub(super) fn elapsed(unix_ns: i64) -> f64 {
    (unix_ns - (EPOCH_UNIX_S - leap_seconds(unix_ns)) * SECOND_NS) as f64 / 1e9
}
