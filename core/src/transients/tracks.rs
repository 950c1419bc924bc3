//! One group for each thing that moves, whether its peaks touch another's or not even each other.

use std::ops::Range;

use itertools::Itertools;

use super::group::{Group, REACH, are_alike, line_through};
use super::hits::{Hit, Place, strongest_first};
use super::transient::{ALIKE, Line};

/// A piece belongs to a track if it is this near to where that should be,
const OFF_THE_LINE: f64 = 2.0;
/// and the track has not been out of sight for more pixels than this.
const OUT_OF_SIGHT: f64 = 10.0;
/// In the length of a piece, its track goes so many pixels.
const CROSSED: Range<f64> = 0.02..8.0;
const CROSSED_CLOSELY: Range<f64> = 0.4..1.5;
/// Only so many of the strongest groups are tried as tracks.
const MOST_TRACKS: usize = 1000;
/// Lines are tried through each two of so many of a group's strongest peaks.
const MOST_ANCHORS: usize = 24;
/// A strobe goes so many pixels from one flash to the next,
const STRIDE: Range<f64> = 1.9..12.0;
/// and keeps its pace to this share.
const UNEVEN: f64 = 0.1;
/// Three flashes can lie in a row by chance.
const LEAST_STROBES: usize = 4;
/// So many others may come between two of them. With more, a storm would have many such rows.
const STRANGERS: usize = 1;

/// The strongest group comes first. A strobe flashes at least once in so many `slots`.
pub(super) fn follow(groups: Vec<Group>, slots: u64) -> Vec<Group> {
    let mut groups = Vec::from_iter(groups.into_iter().flat_map(split));
    groups.sort_by(|a, b| b.0[0].sigmas.abs().total_cmp(&a.0[0].sigmas.abs()));
    join_strobes(&mut groups, slots);
    join_pieces_of_tracks(groups)
}

/// Satellites in a train light the same pixels soon after each other, but never meet.
fn split(mut group: Group) -> Vec<Group> {
    let mut groups = Vec::new();
    while group.line().is_some() {
        let weight = |line: &Line| {
            let near = group.0.iter().filter(|peak| distance(peak, *line) <= 1.0);
            near.map(|peak| peak.sigmas).sum::<f32>()
        };
        let pairs = group.0.iter().take(MOST_ANCHORS).tuple_combinations();
        let lines = pairs.filter_map(|(a, b)| line_through([a, b].into_iter()));
        let Some(line) = lines.max_by(|a, b| weight(a).total_cmp(&weight(b))) else { break };
        let (on, off) = group.0.iter().cloned().partition(|peak| distance(peak, line) <= REACH);
        let (on, off) = (Group(on), Group(off));
        if off.line().is_none() {
            break;
        }
        groups.push(on);
        group = off;
    }
    groups.push(group);
    groups
}

/// An aircraft's strobe, or a meteor in a slow movie, gives flashes in a row at an even pace.
fn join_strobes(groups: &mut [Group], most_slots: u64) {
    let is_flash = |group: &Group| point(&group.0[0]).is_some() && group.line().is_none();
    let flashes = groups.iter().take(MOST_TRACKS).positions(is_flash);
    let flashes = flashes.map(|at| (at, groups[at].0[0].clone()));
    let flashes = flashes.sorted_by_key(|(_, peak)| peak.slots.start).collect_vec();
    for pair in
        (0..flashes.len()).flat_map(|first| (1..=STRANGERS + 1).map(move |on| [first, first + on]))
    {
        let Some(row) = flashes.get(pair[1]).map(|_| strobe(&flashes, pair, most_slots)) else {
            continue;
        };
        let members = row.into_iter().map(|at| flashes[at].0).sorted().collect_vec();
        if members.len() >= LEAST_STROBES
            && members.iter().all(|&at| !groups[at].0.is_empty() && is_flash(&groups[at]))
        {
            groups[members[0]].0 =
                members.iter().flat_map(|&at| std::mem::take(&mut groups[at].0)).collect();
            strongest_first(&mut groups[members[0]].0);
        }
    }
}

/// Returns a `pair` of `flashes`, and those that go on from it at its pace.
fn strobe(flashes: &[(usize, Hit)], pair: [usize; 2], most_slots: u64) -> Vec<usize> {
    let (mut row, peak) = (pair.to_vec(), |at: usize| &flashes[at].1);
    let step = peak(pair[1]).middle() - peak(pair[0]).middle();
    while step <= most_slots as f64
        && let Some(line) =
            Line::through(&row.iter().filter_map(|&at| point(peak(at))).collect_vec())
        && STRIDE.contains(&(line.speed() * step))
    {
        let last = row[row.len() - 1];
        let is_next = |&at: &usize| {
            let late = peak(at).middle() - peak(last).middle() - step;
            late.abs() <= UNEVEN * step
                && is_on_the_line(peak(at), line)
                && are_alike(peak(at), peak(last))
        };
        let Some(next) = (last + 1..flashes.len()).take(STRANGERS + 1).find(is_next) else { break };
        row.push(next);
    }
    row
}

/// Its time, column and row, with a weight of 1.
fn point(peak: &Hit) -> Option<([f64; 3], f64)> {
    let Place::Pixel([x, y]) = peak.place else { return None };
    Some(([peak.middle(), x as f64, y as f64], 1.0))
}

fn distance(peak: &Hit, line: Line) -> f64 {
    point(peak).map_or(f64::MAX, |([time, x, y], _)| line.distance(time, [x, y]))
}

/// A track is lost where it is faint, crosses bad pixels, or frames are missing.
fn join_pieces_of_tracks(mut groups: Vec<Group>) -> Vec<Group> {
    let tried = groups.len().min(MOST_TRACKS);
    for at in 0..tried {
        loop {
            let pieces = match groups[at].line() {
                Some(line) => Vec::from_iter(piece_on(line, groups[at].slots(), &groups, [at; 2])),
                None => (0..tried)
                    .find_map(|other| third_in_line(&groups, [at, other]))
                    .unwrap_or_default(),
            };
            if pieces.is_empty() {
                break;
            }
            for piece in pieces {
                let peaks = std::mem::take(&mut groups[piece].0);
                groups[at].0.extend(peaks);
            }
            strongest_first(&mut groups[at].0);
        }
    }
    groups.retain(|group| !group.0.is_empty());
    groups
}

/// A group that lies on the `line` of the groups `so_far`, which take up these `slots`.
fn piece_on(line: Line, slots: Range<u64>, groups: &[Group], so_far: [usize; 2]) -> Option<usize> {
    let is_on_it = |peak: &Hit| {
        let unseen = (slots.start as f64 - peak.middle()).max(peak.middle() - slots.end as f64);
        unseen * line.speed() <= OUT_OF_SIGHT
            && is_on_the_line(peak, line)
            && CROSSED.contains(&crossed(peak, line))
    };
    (0..groups.len()).find(|at| !so_far.contains(at) && groups[*at].0.first().is_some_and(is_on_it))
}

fn is_on_the_line(peak: &Hit, line: Line) -> bool {
    distance(peak, line) <= OFF_THE_LINE
}

/// The pixels that a `line` goes in the length of a `peak`.
fn crossed(peak: &Hit, line: Line) -> f64 {
    line.speed() * peak.length() as f64
}

/// The second of a `pair` of groups and a third, if the three may be glimpses of one faint track.
fn third_in_line(groups: &[Group], pair: [usize; 2]) -> Option<Vec<usize>> {
    let (a, b) = (groups[pair[0]].0.first()?, groups[pair[1]].0.first()?);
    let slots = a.slots.start.min(b.slots.start)..a.slots.end.max(b.slots.end);
    if slots.end - slots.start > ALIKE * a.length() {
        return None;
    }
    let line = line_through([a, b].into_iter())?;
    let third = piece_on(line, slots.clone(), groups, pair)?;
    let three = [pair[0], pair[1], third].map(|at| &groups[at].0[0]);
    // Three flashes can lie in a row by chance, but hardly each as long as the row's pace asks,
    let is_a_crossing = |peak: &&Hit| CROSSED_CLOSELY.contains(&crossed(peak, line));
    // and with no other like them meanwhile.
    let meanwhile = slots.start.min(three[2].slots.start)..slots.end.max(three[2].slots.end);
    let is_a_stranger = |peak: &Hit| {
        meanwhile.contains(&(peak.middle() as u64))
            && are_alike(peak, a)
            && !is_on_the_line(peak, line)
    };
    let mut peaks = groups.iter().filter_map(|group| group.0.first());
    (three.iter().all(is_a_crossing) && !peaks.any(is_a_stranger)).then(|| vec![pair[1], third])
}
