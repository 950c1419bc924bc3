//! From hits to one group for each thing in the sky.

use std::collections::BTreeMap;
use std::ops::Range;

use super::bin;
use super::hits::{Hit, Place, strongest_first};
use super::transient::{ALIKE, Line};

/// Peaks of one thing are within so many pixels of another, which bridges two bad rows.
pub(super) const REACH: f64 = 3.0;
/// A track moves at least so many pixels.
const LEAST_TRAVEL: f64 = 2.0;

/// Its peaks, the strongest first. They are all of pixels or all of boards.
pub(super) struct Group(pub Vec<Hit>);

impl Group {
    pub(super) fn slots(&self) -> Range<u64> {
        let slots = self.0.iter().map(|peak| peak.slots.clone());
        slots.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
    }

    /// The way that it moves, in slots, if it does.
    pub(super) fn line(&self) -> Option<Line> {
        line_through(self.0.iter()).filter(|_| self.0.len() >= 3)
    }
}

/// The first of the `peaks` is the strongest.
pub(super) fn line_through<'a>(peaks: impl Iterator<Item = &'a Hit> + Clone) -> Option<Line> {
    let point = |peak: &Hit| {
        let Place::Pixel([x, y]) = peak.place else { return None };
        Some(([peak.middle(), x as f64, y as f64], f64::from(peak.sigmas).powi(2)))
    };
    let line = Line::through(&peaks.clone().map(point).collect::<Option<Vec<_>>>()?)?;
    // The peaks of a flash are all at one time, however many pixels it lights.
    let is_spread = line.duration >= peaks.clone().next()?.length() as f64;
    (is_spread && line.speed() * line.duration >= LEAST_TRAVEL).then_some(line)
}

/// Joins the peaks that are near each other.
pub(super) fn cluster(mut peaks: Vec<Hit>) -> Vec<Group> {
    peaks.sort_by_key(|peak| padded(peak).start);
    let mut leaders = Vec::from_iter(0..peaks.len());
    let mut is_kept = vec![true; peaks.len()];
    for (at, peak) in peaks.iter().enumerate() {
        let later = peaks.iter().enumerate().skip(at + 1);
        for (other_at, other) in later.take_while(|(_, hit)| padded(hit).start < padded(peak).end) {
            is_kept[at] &= !explains(other, peak) && !outshines(other, peak);
            is_kept[other_at] &= !explains(peak, other) && !outshines(peak, other);
            if are_one_thing(peak, other) {
                let (one, other) = (leader(&mut leaders, at), leader(&mut leaders, other_at));
                leaders[other] = one;
            }
        }
    }
    let mut members: BTreeMap<usize, Vec<Hit>> = BTreeMap::new();
    for (at, peak) in peaks.into_iter().enumerate().filter(|&(at, _)| is_kept[at]) {
        members.entry(leader(&mut leaders, at)).or_default().push(peak);
    }
    let mut groups: Vec<_> = members.into_values().map(Group).collect();
    groups.iter_mut().for_each(|group| strongest_first(&mut group.0));
    groups
}

/// Keeps the hit whose window fits best, of those that overlap in one place.
pub(super) fn peaks(mut hits: Vec<Hit>) -> Vec<Hit> {
    hits.sort_by(|a, b| {
        a.needs_a_witness.cmp(&b.needs_a_witness).then(b.fit().total_cmp(&a.fit()))
    });
    let mut ends = BTreeMap::new();
    hits.retain(|Hit { place, slots, .. }| {
        let before = ends.range((*place, 0)..(*place, slots.end)).next_back();
        let is_free = before.is_none_or(|(_, &end)| end <= slots.start);
        is_free && ends.insert((*place, slots.start), slots.end).is_none()
    });
    hits
}

/// Its slots, with as many again on each side.
fn padded(peak: &Hit) -> Range<u64> {
    peak.slots.start.saturating_sub(peak.length())..peak.slots.end + peak.length()
}

pub(super) fn are_alike(a: &Hit, b: &Hit) -> bool {
    a.length().max(b.length()) <= ALIKE * a.length().min(b.length())
}

/// For two peaks that are near in time.
fn are_one_thing(a: &Hit, b: &Hit) -> bool {
    let (shorter, longer) = if a.length() < b.length() { (a, b) } else { (b, a) };
    if let (Place::Board(_), Place::Board(_)) = (a.place, b.place) {
        return are_alike(a, b) && (a.sigmas > 0.0) == (b.sigmas > 0.0);
    }
    distance(a, b).is_some_and(|pixels| {
        // A bright thing twinkles.
        let is_its_flicker = pixels <= 1.0 && shorter.fit() < longer.fit();
        is_its_flicker || (pixels <= REACH && are_alike(a, b))
    })
}

/// Whether `pixel` may stand out only because its board has changed unevenly.
fn explains(board: &Hit, pixel: &Hit) -> bool {
    let (Place::Board(quabo), Place::Pixel(place)) = (board.place, pixel.place) else {
        return false;
    };
    bin::cell(place).0 == quabo && are_alike(board, pixel) && pixel.sigmas < board.sigmas.abs()
}

/// Whether `longer` may have only the edge of the light of `brief`, in a window that fits badly.
fn outshines(brief: &Hit, longer: &Hit) -> bool {
    distance(brief, longer).is_some_and(|pixels| pixels <= REACH)
        && longer.length() >= 4 * brief.length()
        && longer.slots.contains(&(brief.middle() as u64))
        && longer.counts < brief.counts
}

/// `None` unless both are of pixels.
fn distance(a: &Hit, b: &Hit) -> Option<f64> {
    let (Place::Pixel([x, y]), Place::Pixel([other_x, other_y])) = (a.place, b.place) else {
        return None;
    };
    Some(x.abs_diff(other_x).max(y.abs_diff(other_y)) as f64)
}

/// The peak that stands for all that `at` has been joined to.
fn leader(leaders: &mut [usize], mut at: usize) -> usize {
    while leaders[at] != at {
        leaders[at] = leaders[leaders[at]];
        at = leaders[at];
    }
    at
}
