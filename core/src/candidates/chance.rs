//! How many candidates there would be without a source.
//!
//! The telescopes' own points say how often two agree in place and reach some brightness, so an
//! eager pixel or a noisy night counts for what it is.

use itertools::Itertools;

use super::Point;
use crate::sky::{Pointings, Spot};

/// So many points of each telescope are held to as many of the other.
const SAMPLE: usize = 128;
/// More pulses make a source no surer.
const MOST_PULSES: usize = 64;
/// About this share of a camera agrees with one place. It stands in for what a sample misses.
const ONE_PLACE: f64 = 0.1;

pub(crate) struct Chance<'a> {
    pub(super) pointings: &'a Pointings,
    pairs: Vec<Pair>,
}

struct Pair {
    /// Of each telescope's points, rising.
    sigmas: [Vec<f64>; 2],
    /// Where those of the samples agree, with how many candidates each place would give.
    places: Vec<(Spot, f64)>,
}

impl<'a> Chance<'a> {
    pub(crate) fn new(pointings: &'a Pointings) -> Self {
        Self { pointings, pairs: Vec::new() }
    }

    /// Adds the `points` of two telescopes, of which so many would meet in time. Those of the
    /// candidates are left out, or a beacon would pass for its own chance.
    pub(crate) fn add_pair(&mut self, points: [&[Point]; 2], meetings: f64) {
        let [ours, theirs] =
            points.map(|all| Vec::from_iter(all.iter().step_by(all.len().div_ceil(SAMPLE).max(1))));
        let each = meetings / (ours.len() * theirs.len()).max(1) as f64;
        let place = |point: &&Point| {
            let spot = point.spot(self.pointings);
            // The mounts move together, so the other's pixel is taken at this one's time.
            let agrees = |other: &&&Point| {
                Point { unix_ns: point.unix_ns, ..***other }.spot(self.pointings).agrees_with(&spot)
            };
            (spot, each * (theirs.iter().filter(agrees).count() as f64).max(ONE_PLACE))
        };
        let sigmas = points
            .map(|all| all.iter().map(|point| point.sigmas).sorted_by(f64::total_cmp).collect());
        self.pairs.push(Pair { sigmas, places: ours.iter().map(place).collect() });
    }

    /// The pulses that reach so many `sigmas` in both telescopes.
    pub(super) fn pulses(&self, sigmas: f64) -> f64 {
        self.pulses_at(sigmas, |_| true)
    }

    fn pulses_at(&self, sigmas: f64, is_there: impl Fn(&Spot) -> bool) -> f64 {
        let share = |all: &Vec<f64>| {
            let as_bright = all.len() - all.partition_point(|&other| other < sigmas);
            (as_bright + 1) as f64 / (all.len() + 1) as f64
        };
        let of_pair = |Pair { sigmas, places }: &Pair| {
            let there = places.iter().filter(|(spot, _)| is_there(spot)).map(|(_, pulses)| pulses);
            there.sum::<f64>() * share(&sigmas[0]) * share(&sigmas[1])
        };
        self.pairs.iter().map(of_pair).sum::<f64>() + 0.0
    }

    /// The sources like that at `point`, whose pulses have these `sigmas`, the brightest first.
    /// Faint pulses that chance has added must not hide a bright one, so the best number counts.
    pub(super) fn sources(&self, point: &Point, sigmas: impl Iterator<Item = f64>) -> f64 {
        let spot = point.spot(self.pointings);
        let here = self.pulses_at(0.0, |other| other.agrees_with(&spot));
        let share_here = (here / self.pulses(0.0)).max(ONE_PLACE);
        let with_so_many = |(others, sigmas): (usize, f64)| {
            let anywhere = self.pulses(sigmas);
            let one_more = |number: usize| anywhere * share_here / (number + 1) as f64;
            anywhere * (1..=others).map(one_more).product::<f64>()
        };
        sigmas.take(MOST_PULSES).enumerate().map(with_so_many).fold(f64::MAX, f64::min)
    }
}
