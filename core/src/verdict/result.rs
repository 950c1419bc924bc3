//! What is said of a run, and the two files that keep it beside the stores.

use std::fmt::{self, Write};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::stream_status::StreamStatus;
use super::{ExpectedStreams, ReportedFinding};
use crate::Product;
use crate::quality::rate_segments::RateSegment;
use crate::quality::{BadInterval, Finding, Intervals};
use crate::sky::RunLog;
use crate::statistics::to_decimals;
use crate::time::{TimeSpan, iso};

/// Every stream of a good night is good for this share of the time in which it should run,
const GOOD_SHARE: f64 = 0.95;
/// and no stream of a bad night this much.
const BAD_SHARE: f64 = 0.5;

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Verdict {
    pub verdict: Grade,
    pub summary: String,
    pub good_time: Vec<GoodTime>,
    /// The time in which at least two telescopes are good.
    pub stereo_seconds: f64,
    /// The findings that need several streams or the configs.
    pub findings: Vec<Finding>,
    /// From the earliest to the latest believable frame of any stream.
    #[serde(skip)]
    pub span: Option<TimeSpan>,
    #[serde(skip)]
    pub telescopes: Vec<Telescope>,
    /// How clear the sky was and how much stereo time it gave, in words.
    #[serde(skip)]
    pub sky: Option<String>,
    /// Its gain and threshold, if its config says.
    #[serde(skip)]
    pub trigger_settings: Option<String>,
    /// What its mounts say that they pointed at.
    #[serde(skip)]
    pub targets: Vec<String>,
    /// The entries of the observer's log that touch the run.
    #[serde(skip)]
    pub log: RunLog,
    /// All findings, each cause once.
    #[serde(skip)]
    pub reported: Vec<ReportedFinding>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Telescope {
    pub module: Option<u32>,
    /// How its night went, in words.
    pub line: String,
    /// The pulse heights that stand for it, if it has any. Its good time and its rate are theirs.
    pub product: Option<Product>,
    /// `None` if the telescope was not read.
    pub good_ns: Option<i64>,
    pub usual_hz: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "lowercase")]
pub enum Grade {
    Good,
    /// Good as far as was read.
    Unknown,
    Mixed,
    Bad,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct GoodTime {
    pub product: Product,
    pub module: Option<u32>,
    /// `None` if the stream was not read.
    pub good_seconds: Option<f64>,
    /// Over the good time.
    pub cosmic_ray_hz: Option<f64>,
    pub clear_hz: Option<f64>,
    pub working_share: Option<f64>,
    #[serde(rename = "spells")]
    pub bad_intervals: Vec<BadInterval>,
    #[serde(skip)]
    pub intervals: Intervals,
    #[serde(skip)]
    pub(crate) cosmic_rays: Vec<RateSegment>,
}

impl Grade {
    pub(super) fn new(
        statuses: &[StreamStatus],
        run: Option<TimeSpan>,
        reported: &[ReportedFinding],
        is_all_read: bool,
    ) -> Self {
        let shares = || statuses.iter().map(|status| status.good_share(run));
        let is_warned_of = reported.iter().any(ReportedFinding::is_warning);
        if statuses.is_empty() {
            Self::Unknown
        } else if shares().all(|share| share.is_some_and(|share| share < BAD_SHARE)) {
            Self::Bad
        } else if is_warned_of || shares().flatten().any(|share| share < GOOD_SHARE) {
            Self::Mixed
        } else if is_all_read && !statuses.iter().any(StreamStatus::is_too_short) {
            Self::Good
        } else {
            Self::Unknown
        }
    }
}

impl fmt::Display for Grade {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_ascii_lowercase())
    }
}

impl GoodTime {
    pub(super) fn new(status: &StreamStatus, run: Option<TimeSpan>) -> Self {
        let good = status.good(run);
        Self {
            product: status.product(),
            module: status.module(),
            good_seconds: good.as_ref().map(|good| good.ns() as f64 / 1e9),
            cosmic_ray_hz: status.cosmic_rays.and_then(|rays| rays.good_hz).map(to_microhertz),
            clear_hz: status.clear_hz().map(to_microhertz),
            working_share: status.working_share(),
            cosmic_rays: status.evidence.cosmic_rays.clone(),
            bad_intervals: status.bad_intervals.clone(),
            intervals: good.unwrap_or_default(),
        }
    }
}

/// That survives being stored as text.
fn to_microhertz(hz: f64) -> f64 {
    to_decimals(hz, 6)
}

impl Verdict {
    /// Returns a line for each telescope, and one for the sky.
    pub fn lines(&self) -> impl Iterator<Item = &String> {
        self.telescopes.iter().map(|telescope| &telescope.line).chain(&self.sky)
    }

    pub fn good_time_of(&self, product: Product, module: Option<u32>) -> Option<&GoodTime> {
        self.good_time
            .iter()
            .find(|good_time| (good_time.product, good_time.module) == (product, module))
    }

    /// What [`crate::store::RunName::verdict_key`] holds. Only the `expected_streams` is ever read
    /// back: the rest follows from it and from the stores, whatever has become of those since.
    pub fn record(&self, expected_streams: &ExpectedStreams) -> Vec<u8> {
        let mut record = json!(self);
        record["roster"] =
            json!(ExpectedStreams { log: self.log.clone(), ..expected_streams.clone() });
        format!("{record:#}\n").into_bytes()
    }

    /// The good intervals as CSV.
    pub fn table(&self) -> Vec<u8> {
        let mut text =
            "product,module,start,end,start_unix_t_ns,end_unix_t_ns,seconds\n".to_owned();
        for GoodTime { product, module, intervals, .. } in &self.good_time {
            let module = module.map(|module| module.to_string()).unwrap_or_default();
            for TimeSpan { start, end } in intervals.iter() {
                let seconds = (end - start) as f64 / 1e9;
                _ = writeln!(
                    text,
                    "{product},{module},{},{},{start},{end},{seconds}",
                    iso(start),
                    iso(end)
                );
            }
        }
        text.into_bytes()
    }
}
