//! Where a mount says that it pointed.

use super::readings::Row;
use crate::sky::{Place, Side, Stand};
use crate::time::{SECOND_NS, Timestamp};

/// Records that are closer than this are of one place.
const SAME_DEG: f64 = 0.01;
/// A mount's first and last records hold so far beyond themselves.
const REACH_NS: i64 = 30 * SECOND_NS;
/// Later ones are left unknown. It bounds the store's attributes.
const MOST_STANDS: usize = 2000;

/// Follows one mount's records, in time order. Between two that differ it may be anywhere.
#[derive(Default)]
pub(super) struct Stands {
    all: Vec<Stand>,
    has_records: bool,
    /// Whether the latest record is of the last stand.
    is_open: bool,
}

impl Stands {
    pub(super) fn add(&mut self, row: &Row<'_>) {
        let (unix_ns, number, text) = (row.unix_ns, |name| row.number(name), |name| row.text(name));
        let is_tracking = !row.is_stale() && number("tracking").is_some_and(|it| it.abs() > 0.0);
        let hours = number("ra_hours_j2000").filter(|hours| (0.0..=24.0).contains(hours));
        let dec_deg = number("dec_deg_j2000").filter(|degrees| degrees.abs() <= 90.0);
        let place = hours.zip(dec_deg).filter(|_| is_tracking);
        let place = place.map(|(hours, dec_deg)| Place { ra_deg: 15.0 * hours, dec_deg }.rounded());
        let (side, end) = (text("side").and_then(Side::from_name), Timestamp(unix_ns));
        let start = Timestamp(if self.has_records { unix_ns } else { (unix_ns - REACH_NS).max(0) });
        self.has_records = true;
        if let Some(last) = self.all.last_mut().filter(|last| self.is_open && last.side == side)
            && place.is_some_and(|place| place.degrees_from(last.place) < SAME_DEG)
        {
            last.end = end;
            return;
        }
        // A lone record is of a slew.
        self.all.pop_if(|last| last.start == last.end);
        let place = place.filter(|_| self.all.len() < MOST_STANDS);
        let target = text("target_name").filter(|name| !name.is_empty()).map(str::to_owned);
        self.all.extend(place.map(|place| Stand { start, end, place, side, target }));
        self.is_open = place.is_some();
    }

    pub(super) fn finish(&self) -> Vec<Stand> {
        let mut all = self.all.clone();
        if let Some(last) = all.last_mut().filter(|_| self.is_open) {
            last.end.0 = last.end.0.saturating_add(REACH_NS);
        }
        all
    }
}
