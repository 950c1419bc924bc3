//! Points that two telescopes see at one moment and one place, in pulse heights or in movies.
//! `docs/candidates.md` explains the rules.

mod chance;
mod period;
mod words;

use std::cmp::Ordering;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub(crate) use chance::Chance;
pub use words::{MOVIES, PULSE_HEIGHTS, ToldSource, lines};

use crate::quality::Reason;
use crate::quality::words::to_digits;
use crate::sky::{Place, Pointings, Spot};
use crate::statistics::to_decimals;
use crate::time::Timestamp;

/// The tables have the pulses of the others.
const MOST_SOURCES: usize = 20;
/// So many pulses on one steady line are of one thing that moves.
const IN_A_ROW: usize = 5;

/// One telescope's view of a point of light.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Point {
    pub module: u32,
    pub unix_ns: i64,
    /// Column and row.
    pub pixel: [f64; 2],
    pub sigmas: f64,
}

impl Point {
    pub(crate) fn spot(&self, pointings: &Pointings) -> Spot {
        Spot::new(pointings, self.module, self.unix_ns, self.pixel)
    }
}

/// What speaks against a candidate.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Doubt {
    Stimulus,
    /// It is one of a row that crosses the camera.
    Moving,
    BadTime(u32, Reason),
    Retrigger(u32),
    /// A further telescope saw more than a point.
    Shower(u32),
    BadPixel(u32),
}

/// One candidate.
pub(crate) struct Pulse {
    /// Its row among the coincidences, or that of one of its flashes among the transients.
    pub row: usize,
    /// Two or more, which agree.
    pub points: Vec<Point>,
    pub doubts: Vec<Doubt>,
}

impl Pulse {
    /// What two telescopes reach.
    fn sigmas(&self) -> f64 {
        let all = self.points.iter().map(|point| point.sigmas);
        all.sorted_by(|a, b| b.total_cmp(a)).nth(1).unwrap_or_default()
    }

    pub(crate) fn place(&self, pointings: &Pointings) -> Option<Place> {
        mean(self.points.iter().filter_map(|point| point.spot(pointings).place))
    }
}

/// The candidates of one search of a run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Candidates {
    pub pulses: u64,
    /// How many pulses there would be without a source.
    pub expected_by_chance: f64,
    /// The least likely by chance come first, and those with a doubt last.
    pub sources: Vec<PulseSource>,
    pub unlisted_sources: u64,
}

/// The pulses from one place.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct PulseSource {
    pub pulses: u64,
    #[cfg_attr(feature = "typescript", tsify(type = "string"))]
    pub first: Timestamp,
    #[cfg_attr(feature = "typescript", tsify(type = "string"))]
    pub last: Timestamp,
    pub period_s: Option<f64>,
    pub modules: Vec<u32>,
    pub place: Option<Place>,
    /// These five are of its brightest pulse, whose `x` and `y` are those in `module`.
    pub row: u64,
    pub significance: f64,
    pub module: u32,
    pub x: f64,
    pub y: f64,
    /// How many sources with as many pulses that are as bright.
    pub expected_by_chance: f64,
    pub doubts: Vec<String>,
}

impl Candidates {
    /// `pulses` are in the order of time.
    pub(crate) fn new(mut pulses: Vec<Pulse>, chance: &Chance, has_stimulus: bool) -> Self {
        for first in 0..(pulses.len() + 1).saturating_sub(IN_A_ROW) {
            let row = &mut pulses[first..first + IN_A_ROW];
            if is_moving(&row.iter().map(|pulse| pulse.points[0]).collect_vec()) {
                row.iter_mut().for_each(|pulse| pulse.doubts.push(Doubt::Moving));
            }
        }
        pulses.sort_by(|a, b| b.sigmas().total_cmp(&a.sigmas()));
        let count = pulses.len() as u64;
        let mut groups: Vec<(Spot, Vec<Pulse>)> = Vec::new();
        for mut pulse in pulses {
            pulse.doubts.extend(has_stimulus.then_some(Doubt::Stimulus));
            let spot = pulse.points[0].spot(chance.pointings);
            let is_its = |(its, group): &&mut (Spot, Vec<Pulse>)| {
                let is_one_camera = group[0].points[0].module == pulse.points[0].module;
                if is_one_camera { its.is_near(&spot) } else { its.agrees_with(&spot) }
            };
            match groups.iter_mut().find(is_its) {
                Some((_, group)) => group.push(pulse),
                None => groups.push((spot, vec![pulse])),
            }
        }
        let sources = groups.iter().map(|(_, pulses)| PulseSource::new(pulses, chance));
        let sources = sources.sorted_by(PulseSource::compare);
        Self {
            pulses: count,
            expected_by_chance: to_digits(chance.pulses(0.0), 2),
            sources: sources.take(MOST_SOURCES).collect(),
            unlisted_sources: groups.len().saturating_sub(MOST_SOURCES) as u64,
        }
    }

    pub fn source_count(&self) -> u64 {
        self.sources.len() as u64 + self.unlisted_sources
    }
}

impl PulseSource {
    /// Puts first what is most worth a look.
    fn compare(&self, other: &Self) -> Ordering {
        let by_doubts = other.doubts.is_empty().cmp(&self.doubts.is_empty());
        by_doubts.then(self.expected_by_chance.total_cmp(&other.expected_by_chance))
    }

    /// The brightest of `pulses` comes first.
    fn new(pulses: &[Pulse], chance: &Chance) -> Self {
        let (best, pointings) = (&pulses[0], chance.pointings);
        let times = pulses.iter().map(|pulse| pulse.points[0].unix_ns).sorted().collect_vec();
        let modules = pulses.iter().flat_map(|pulse| &pulse.points).map(|point| point.module);
        // One pulse that nothing speaks against is enough.
        let are_all_in_doubt = pulses.iter().all(|pulse| !pulse.doubts.is_empty());
        let doubts = pulses.iter().filter(|_| are_all_in_doubt).flat_map(|pulse| &pulse.doubts);
        let sigmas = pulses.iter().map(Pulse::sigmas);
        let [x, y] = best.points[0].pixel.map(|at| to_decimals(at, 2));
        Self {
            pulses: pulses.len() as u64,
            first: Timestamp(times[0]),
            last: Timestamp(times[times.len() - 1]),
            period_s: period::period_ns(&times).map(|ns| ns.round() / 1e9),
            modules: modules.sorted().dedup().collect(),
            place: mean(pulses.iter().filter_map(|it| it.place(pointings))).map(Place::rounded),
            row: best.row as u64,
            significance: to_decimals(best.sigmas(), 1),
            module: best.points[0].module,
            x,
            y,
            expected_by_chance: to_digits(chance.sources(&best.points[0], sigmas), 2),
            doubts: doubts.sorted().dedup().map(Doubt::to_string).collect(),
        }
    }
}

/// Whether `points`, which are in the order of time, go some way at a steady pace.
fn is_moving(points: &[Point]) -> bool {
    let (first, last) = (points[0], points[points.len() - 1]);
    let away = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let is_on_the_way = |point: &Point| {
        let share = (point.unix_ns - first.unix_ns) as f64 / (last.unix_ns - first.unix_ns) as f64;
        let due =
            [0, 1].map(|axis| first.pixel[axis] + share * (last.pixel[axis] - first.pixel[axis]));
        point.module == first.module && away(point.pixel, due) <= 1.5
    };
    // Two sources, one after the other, have no pulse half way.
    let is_half_way =
        |point: &Point| [first, last].iter().all(|end| away(point.pixel, end.pixel) > 2.0);
    points.iter().all(is_on_the_way) && points.iter().any(is_half_way)
}

fn mean(places: impl Iterator<Item = Place>) -> Option<Place> {
    let mut places = places.peekable();
    places.peek().is_some().then(|| Place::mean(places))
}
