//! Where each camera looked, from its mount's records and the observer's log.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::log::RunLog;
use super::place::{Place, Side};
use crate::quality::words::{listed, time_of_day};
use crate::quality::{Finding, Intervals, Kind};
use crate::time::{SECOND_NS, TimeSpan, Timestamp};

pub const PIXEL_DEG: f64 = 0.309_375;
pub(super) const CENTRE_PIXEL: f64 = 15.5;
/// Telescopes that point further apart make no direction together.
const MOST_APART_DEG: f64 = 2.0;
/// Pointings that are closer than this are one. Wobble moves by more.
pub(super) const SAME_DEG: f64 = 0.25;
/// One mount may slew so much later than another.
const SLEW_NS: i64 = 120 * SECOND_NS;

/// A time in which a mount tracked one place.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stand {
    pub start: Timestamp,
    pub end: Timestamp,
    pub place: Place,
    pub side: Option<Side>,
    pub target: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum PointingSource {
    Log,
    Mount,
}

/// All that takes one camera's pixels to the sky, for some time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Pointing {
    pub module: u32,
    #[cfg_attr(feature = "typescript", tsify(type = "string"))]
    pub start: Timestamp,
    #[cfg_attr(feature = "typescript", tsify(type = "string"))]
    pub end: Timestamp,
    #[serde(flatten)]
    pub place: Place,
    pub side: Side,
    /// `None` if the log gives none.
    pub offset_deg: Option<[f64; 2]>,
    /// Of its place.
    pub source: PointingSource,
    pub target: Option<String>,
    /// Whether the log overrules a mount that says another place or side.
    pub contradicts_mount: bool,
}

impl Pointing {
    /// Returns the place that is seen in column `x` and row `y`.
    pub fn place_of(&self, x: f64, y: f64) -> Place {
        let sign = if self.side == Side::East { -1.0 } else { 1.0 };
        let [east, south] = [x, y].map(|pixel| sign * (pixel - CENTRE_PIXEL) * PIXEL_DEG);
        let offset = self.offset_deg.unwrap_or_default();
        self.place.deproject([east - offset[0], south - offset[1]])
    }

    pub fn span(&self) -> TimeSpan {
        (self.start, self.end).into()
    }

    fn is_near(&self, other: &Self) -> bool {
        self.place.degrees_from(other.place) <= MOST_APART_DEG
    }

    /// Splits `items` into those whose telescopes point together. The largest group comes first.
    pub fn groups<T>(items: Vec<T>, pointing: impl Fn(&T) -> &Self) -> Vec<Vec<T>> {
        let mut groups: Vec<Vec<T>> = Vec::new();
        for item in items {
            let fits = |group: &&mut Vec<T>| {
                group.iter().all(|other| pointing(other).is_near(pointing(&item)))
            };
            match groups.iter_mut().find(fits) {
                Some(group) => group.push(item),
                None => groups.push(vec![item]),
            }
        }
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        groups
    }
}

/// By module and then by time. Those of one module do not overlap.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Pointings(pub Vec<Pointing>);

impl Pointings {
    /// `stands` gives those of a module's mount, in the order of time.
    pub fn new<'a>(log: &RunLog, stands: impl Fn(u32) -> &'a [Stand]) -> Self {
        let Some(run) = log.span() else { return Self::default() };
        let mut all = Vec::new();
        for &module in log.modules() {
            let entries = log.entries.iter().filter(|entry| entry.is_of(module));
            let of_mount = stands(module).iter().map(|stand| (stand.start, stand.end).into());
            let spans = of_mount.chain(entries.clone().map(|entry| entry.span()));
            for TimeSpan { start, end } in pieces(spans, run) {
                let holds = |from: Timestamp, to: Timestamp| (from.0..=to.0).contains(&start);
                let stand = stands(module).iter().find(|stand| holds(stand.start, stand.end));
                // A later entry wins.
                let logged = || entries.clone().rev().filter(|it| holds(it.start, it.end));
                let place = logged().find_map(|entry| Some((entry.place?, PointingSource::Log)));
                let place = place.or(stand.map(|stand| (stand.place, PointingSource::Mount)));
                let side = logged().find_map(|entry| entry.side).or_else(|| stand?.side);
                let Some(((place, source), side)) = place.zip(side) else { continue };
                let target = logged().find_map(|entry| entry.target.clone());
                let differs = |stand: &Stand| {
                    stand.place.degrees_from(place) > SAME_DEG
                        || stand.side.is_some_and(|its| its != side)
                };
                all.push(Pointing {
                    contradicts_mount: stand.is_some_and(differs),
                    module,
                    start: Timestamp(start),
                    end: Timestamp(end),
                    place,
                    side,
                    offset_deg: logged().find_map(|entry| entry.offset_deg),
                    source,
                    target: target.or_else(|| stand?.target.clone()),
                });
            }
        }
        all.dedup_by(|next, kept| {
            let goes_on = next.start.0 == kept.end.0 + 1
                && *kept == Pointing { start: kept.start, end: kept.end, ..next.clone() };
            kept.end = if goes_on { next.end } else { kept.end };
            goes_on
        });
        Self(all)
    }

    pub fn at(&self, module: u32, unix_ns: i64) -> Option<&Pointing> {
        let at = self.0.partition_point(|it| (it.module, it.end.0) < (module, unix_ns));
        self.0.get(at).filter(|it| it.module == module && it.start.0 <= unix_ns)
    }

    /// Returns each time in which no pointing changes, with the telescopes that point together.
    pub(super) fn arrays(&self) -> impl Iterator<Item = (TimeSpan, Vec<Vec<&Pointing>>)> {
        let modules = self.0.iter().map(|pointing| pointing.module).dedup().collect_vec();
        let spans = self.0.iter().map(Pointing::span);
        pieces(spans, TimeSpan::new(0, i64::MAX - 1)).map(move |piece| {
            let known = modules.iter().filter_map(|&module| self.at(module, piece.start));
            (piece, Pointing::groups(known.collect(), |pointing| pointing))
        })
    }

    pub fn findings(&self) -> impl Iterator<Item = Finding> {
        self.contradiction().into_iter().chain(self.apart())
    }

    /// Whether so much time is more than a slew's.
    fn is_lasting(&self, ns: i64) -> bool {
        let run = self.0.iter().map(Pointing::span).reduce(TimeSpan::hull).unwrap_or_default();
        ns > SLEW_NS.min(run.ns() / 10)
    }

    fn contradiction(&self) -> Option<Finding> {
        let all = self.0.iter().filter(|pointing| pointing.contradicts_mount);
        let longest = all.clone().max_by_key(|pointing| pointing.span().ns())?;
        let (start, end) = (longest.start.0, longest.end.0);
        let text = format!(
            "the log gives module {} another position or side than its mount from {} to {}; directions follow the log, so check that entry",
            longest.module,
            time_of_day(start),
            time_of_day(end)
        );
        let ns = Intervals::new(all.map(Pointing::span)).ns();
        self.is_lasting(ns).then(|| Finding::warning(Kind::Pointing, text).during(start, end))
    }

    /// Warns of the longest time in which telescopes point apart.
    fn apart(&self) -> Option<Finding> {
        let apart = self.arrays().filter(|(_, groups)| groups.len() > 1).collect_vec();
        let (piece, groups) = apart.iter().max_by_key(|(piece, _)| piece.ns())?;
        let [one, other] = [groups[0][0], groups[1][0]];
        let text = format!(
            "modules {} point {:.1}° apart from {} to {}, so they make no direction together; check the log and the mounts",
            listed([one.module, other.module].into_iter()),
            one.place.degrees_from(other.place),
            time_of_day(piece.start),
            time_of_day(piece.end)
        );
        self.is_lasting(apart.iter().map(|(piece, _)| piece.ns()).sum())
            .then(|| Finding::warning(Kind::Pointing, text).during(piece.start, piece.end))
    }

    /// Says where they came from, or what is needed.
    pub fn in_words(&self) -> String {
        if self.0.is_empty() {
            return "the pointing is not known; add a [[log]] entry with ra_deg, dec_deg and side to config.toml".to_owned();
        }
        let name = |pointing: &Pointing| match pointing.source {
            PointingSource::Log => "the log",
            PointingSource::Mount => "the mounts",
        };
        let sources = listed(self.0.iter().map(name).sorted().dedup());
        let offsets = match self.0.iter().filter(|it| it.offset_deg.is_some()).count() {
            0 => "no camera's offset is given",
            given if given == self.0.len() => "with the cameras' offsets",
            _ => "only some cameras' offsets are given",
        };
        format!("pointing from {sources}, {offsets}")
    }
}

/// Cuts `whole` wherever one of `spans` begins or ends.
fn pieces<I: Iterator<Item = TimeSpan>>(
    spans: I,
    whole: TimeSpan,
) -> impl Iterator<Item = TimeSpan> + use<I> {
    let cuts = spans.chain([whole]).flat_map(|span| [span.start, span.end.saturating_add(1)]);
    let cuts = cuts.map(|ns| ns.clamp(whole.start, whole.end.saturating_add(1))).sorted().dedup();
    cuts.tuple_windows().map(|(start, next)| TimeSpan::new(start, next - 1))
}
