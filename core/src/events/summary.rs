//! What was found: the root attributes of an events store, and the body of its report.
//! What a store from before there was good time lacks is `None`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::goodness::{Period, Standing};
use super::{Clock, EventIndex, EventSettings, HillasParameters, SkySummary};
use crate::Product;
use crate::candidates::Candidates;
use crate::quality::GoodTimeSettings;
use crate::verdict::{ExpectedStreams, Verdict};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub pano_events_format: u64,
    pub run: String,
    pub settings: EventSettings,
    pub streams: Vec<StreamSummary>,
    pub coincidences: CoincidenceSummary,
    /// The size of the CSV that was written with it.
    pub table_bytes: u64,
    pub good_time_basis: Option<GoodTimeBasis>,
    /// Releases up to 0.1.2 wrote neither this nor the columns that came with it.
    pub sky: Option<SkySummary>,
}

impl Summary {
    /// The format of a store that has its events' pictures. The next leaves them to its L0.
    pub(super) const FORMAT_WITH_PICTURES: u64 = 1;

    pub fn has_pictures(&self) -> bool {
        self.pano_events_format == Self::FORMAT_WITH_PICTURES
    }
}

/// What besides the frames decides which events are good.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct GoodTimeBasis {
    pub factors: GoodTimeSettings,
    /// The size of the `hk.pff` that was read, or that `hk.zarr` was made from.
    pub housekeeping_bytes: u64,
    /// A hash of what the run's configs say of its domes and modes. Version 0.1.2 kept none.
    pub configs_hash: Option<String>,
    /// The [`ExpectedStreams::RULES`] of the release that found the events.
    #[serde(default)]
    pub rules: u64,
}

impl GoodTimeBasis {
    pub fn new(expected_streams: &ExpectedStreams, housekeeping_bytes: u64) -> Self {
        let configs_hash = Some(expected_streams.configs_hash());
        Self {
            factors: expected_streams.factors,
            housekeeping_bytes,
            configs_hash,
            rules: ExpectedStreams::RULES,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct StreamSummary {
    pub product: Product,
    pub module: u32,
    pub frames: u64,
    pub frames_without_time: u64,
    /// A hash of the frames' pixels and times, wherever they were read from.
    pub frames_hash: String,
    pub events: u64,
    pub locked_events: u64,
    /// Events with enough pixels for Hillas parameters.
    pub with_ellipse: u64,
    pub flooded: u64,
    /// The good ones with an ellipse that are not flooded.
    pub showers: u64,
    pub pedestal_windows: u64,
    /// How many of those begin at a jump.
    #[serde(default)]
    pub pedestal_jumps: u64,
    pub good_seconds: Option<f64>,
    /// Over the good seconds, if there are any.
    pub shower_rate_hz: Option<f64>,
    /// What would be showers if they were good: by the reason of their bad interval, `periodic` or `retrigger`.
    #[serde(default)]
    #[cfg_attr(feature = "typescript", tsify(type = "Record<string, number>"))]
    pub set_aside: BTreeMap<String, u64>,
    #[serde(default)]
    pub periods: Vec<Period>,
}

impl StreamSummary {
    /// The run's good seconds for this stream with which its counts still hold. They need not be
    /// its own, since a movie may make the run a few triggers longer.
    pub fn holds_for_good_seconds(&self) -> (f64, f64) {
        const TRIGGERS: f64 = 20.0;
        let Some(seconds) = self.good_seconds else { return (0.0, f64::MAX) };
        let step = self.shower_rate_hz.filter(|&hz| hz > 0.0).map_or(0.0, f64::recip);
        let margin = 0.01 * seconds + (TRIGGERS * step).max(2.0);
        (seconds - margin, seconds + margin)
    }

    /// Whether its counts still hold, as far as the `verdict` knows its good time.
    pub fn is_counted_over(&self, verdict: &Verdict) -> bool {
        let (least, most) = self.holds_for_good_seconds();
        let now = verdict.good_time_of(self.product, Some(self.module));
        now.and_then(|good| good.good_seconds)
            .is_none_or(|seconds| (least..=most).contains(&seconds))
    }

    /// Only what the index shows.
    pub fn new(index: &EventIndex) -> Self {
        Self {
            product: index.product,
            module: index.module,
            frames: index.frames,
            frames_without_time: index.frames_without_time(),
            frames_hash: format!("{:016x}", index.frames_hash),
            events: index.count() as u64,
            locked_events: index.locked_events() as u64,
            with_ellipse: 0,
            flooded: 0,
            showers: 0,
            pedestal_windows: 0,
            pedestal_jumps: 0,
            good_seconds: None,
            shower_rate_hz: None,
            set_aside: BTreeMap::new(),
            periods: Vec::new(),
        }
    }

    pub(crate) fn count(&mut self, shapes: &[HillasParameters], standings: &[Standing]) {
        for (shape, standing) in shapes.iter().zip(standings) {
            self.with_ellipse += u64::from(shape.has_ellipse());
            self.flooded += u64::from(shape.flooded);
            if shape.is_shower() {
                match standing.why_not() {
                    None => self.showers += 1,
                    Some(reason) => *self.set_aside.entry(reason).or_default() += 1,
                }
            }
        }
        // Nine decimals survive being stored as text.
        let rate = |seconds: f64| (1e9 * self.showers as f64 / seconds).round() / 1e9;
        self.shower_rate_hz = self.good_seconds.filter(|&seconds| seconds > 0.0).map(rate);
    }

    /// Its group in the store.
    pub fn group(&self) -> String {
        self.product.group(self.module)
    }
}

/// Counts a run's showers. A module with two streams counts once.
pub fn shower_count(streams: &[StreamSummary]) -> u64 {
    taking_part(streams).into_iter().map(|at| streams[at].showers).sum()
}

/// For each module in order, the position of the stream in which its coincidences are sought.
pub fn taking_part(streams: &[StreamSummary]) -> Vec<usize> {
    let rank = |&at: &usize| {
        let StreamSummary { product, module, events, good_seconds, .. } = streams[at];
        (module, events == 0, product.preference(good_seconds.unwrap_or(0.0)))
    };
    let mut positions: Vec<_> = (0..streams.len()).collect();
    positions.sort_by_key(rank);
    positions.dedup_by_key(|at| streams[*at].module);
    positions
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct CoincidenceSummary {
    pub modules: Vec<u32>,
    /// The one that all modules have. A pair may have a better one.
    pub clock: Clock,
    pub clock_reason: String,
    pub window_ns: i64,
    #[serde(flatten)]
    pub counts: MatchCounts,
    /// Each way.
    pub slides: usize,
    pub by_pair: Vec<Pair>,
    pub by_multiplicity: Vec<Multiplicity>,
    /// On the board's clock, only those that are partly lost.
    pub offsets: Vec<OffsetSummary>,
    /// Only of the modules that are off by more than the window.
    #[serde(default)]
    pub board_offsets: Vec<BoardOffset>,
    /// The first few.
    pub first: Vec<Listed>,
    /// `None` with one module, and in a store of a release up to 0.1.2.
    pub candidates: Option<Candidates>,
}

/// How far a locked module's showers come after the others'.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct BoardOffset {
    pub module: u32,
    pub offset_ns: i64,
}

/// The counts of some kind of coincidences.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct MatchCounts {
    pub count: u64,
    /// `None` if the run is too short to slide.
    pub expected_by_chance: Option<f64>,
    pub good_count: Option<u64>,
    pub good_expected_by_chance: Option<f64>,
}

/// The coincidences in which these two `modules` take part.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Pair {
    pub modules: [u32; 2],
    #[serde(flatten)]
    pub counts: MatchCounts,
    /// The seconds that are good in both.
    pub good_seconds: Option<f64>,
    pub clock: Option<Clock>,
    pub window_ns: Option<i64>,
}

/// The coincidences in which just so many `modules` take part.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Multiplicity {
    pub modules: usize,
    #[serde(flatten)]
    pub counts: MatchCounts,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct OffsetSummary {
    pub module: u32,
    #[serde(flatten)]
    // An interface, which tsify would write, cannot extend a union.
    #[cfg_attr(feature = "typescript", tsify(type = "OffsetFit"))]
    pub fit: OffsetFit,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(tag = "status", rename_all = "snake_case")]
pub enum OffsetFit {
    Reference,
    /// How far its host is ahead of the reference's, over the night.
    Fitted {
        reference: u32,
        median_ns: i64,
        least_ns: i64,
        greatest_ns: i64,
        error_ns: i64,
        worst_error_ns: i64,
    },
    /// Fitted, except from the first to the second time of each of `lost`.
    PartlyLost {
        reference: u32,
        median_ns: i64,
        lost: Vec<(String, String)>,
    },
    NotFound,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Listed {
    pub time: String,
    pub members: Vec<ListedMember>,
    pub good: Option<bool>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct ListedMember {
    pub module: u32,
    pub event: usize,
    pub delta_ns: i32,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Product::{Ph256, Ph1024};

    #[test]
    fn ph1024_takes_part_unless_ph256_has_clearly_more_good_time() {
        let stream = |product, (events, good_seconds)| {
            let index = EventIndex::new(product, 1, Default::default(), &Default::default());
            StreamSummary { events, good_seconds, ..StreamSummary::new(&index.unwrap()) }
        };
        for (ph256, ph1024, expected) in [
            ((9, Some(3600.0)), (9, Some(30.0)), Ph256),
            ((9, Some(3600.0)), (9, Some(3500.0)), Ph1024),
            ((9, Some(0.0)), (0, Some(0.0)), Ph256),
            ((9000, None), (9, None), Ph1024),
        ] {
            let streams = [stream(Ph256, ph256), stream(Ph1024, ph1024)];
            let taken = taking_part(&streams).into_iter().map(|at| streams[at].product);
            assert_eq!(Vec::from_iter(taken), [expected]);
        }
    }
}
