//! A run's time by where its telescopes pointed together.

use serde::{Deserialize, Serialize};

use super::place::Place;
use super::pointing::{Pointings, SAME_DEG};
use crate::quality::Intervals;
use crate::time::{TimeSpan, Timestamp};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Observation {
    #[serde(flatten)]
    pub place: Place,
    pub target: Option<String>,
    /// When at least two telescopes were good and pointed there. It is never empty.
    #[cfg_attr(feature = "typescript", tsify(type = "[string, string][]"))]
    pub good_time: Vec<(Timestamp, Timestamp)>,
}

impl Observation {
    /// Returns them in the order of their starts. `good_time` gives a module's.
    pub fn all(pointings: &Pointings, good_time: impl Fn(u32) -> Intervals) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        for (piece, groups) in pointings.arrays() {
            let piece = Intervals::new([piece]);
            for group in groups {
                let good = group.iter().map(|pointing| good_time(pointing.module).within(&piece));
                let stereo = Intervals::in_two_of(good);
                if stereo.ns() == 0 {
                    continue;
                }
                let place = Place::mean(group.iter().map(|pointing| pointing.place)).rounded();
                let target = group.iter().find_map(|pointing| pointing.target.clone());
                let same = all.iter().position(|old| old.place.degrees_from(place) < SAME_DEG);
                let observation = match same {
                    Some(at) => &mut all[at],
                    None => all.push_mut(Self { place, target, good_time: Vec::new() }),
                };
                let joined = Intervals::new(observation.intervals().iter().chain(stereo.iter()));
                observation.good_time = joined.iter().map(TimeSpan::ends).collect();
            }
        }
        all
    }

    pub fn intervals(&self) -> Intervals {
        Intervals::new(self.good_time.iter().copied().map(TimeSpan::from))
    }
}
