//! What was found: the root attributes of an events store, and the body of its report.
#![allow(missing_docs)]

use serde::{Deserialize, Serialize};

use super::{Clock, EventIndex, EventSettings, Shape};
use crate::Product;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub pano_events_format: u64,
    pub run: String,
    pub settings: EventSettings,
    pub streams: Vec<StreamSummary>,
    pub coincidences: CoincidenceSummary,
    /// The size of the CSV that was written with it.
    pub table_bytes: u64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct StreamSummary {
    pub product: Product,
    pub module: u32,
    pub frames: u64,
    pub frames_without_time: u64,
    /// Of the frames' pixels and times, wherever they were read from.
    pub frames_hash: String,
    pub events: u64,
    pub locked_events: u64,
    /// Events with enough pixels for Hillas parameters.
    pub with_ellipse: u64,
    pub flooded: u64,
    /// Those with an ellipse that are not flooded.
    pub showers: u64,
    pub pedestal_windows: u64,
}

impl StreamSummary {
    /// With no shape counted yet.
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
        }
    }

    pub fn count(&mut self, shape: &Shape) {
        self.with_ellipse += u64::from(shape.has_ellipse());
        self.flooded += u64::from(shape.flooded);
        self.showers += u64::from(shape.is_shower());
    }

    /// Its group in the store.
    pub fn group(&self) -> String {
        format!("{}_module_{}", self.product, self.module)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct CoincidenceSummary {
    pub modules: Vec<u32>,
    pub clock: Clock,
    pub clock_reason: String,
    pub window_ns: i64,
    pub count: u64,
    /// `None` if the run is too short to slide.
    pub expected_by_chance: Option<f64>,
    pub slides: usize,
    pub by_pair: Vec<Count<[u32; 2]>>,
    pub by_multiplicity: Vec<Count<usize>>,
    /// Empty for the board's clock.
    pub offsets: Vec<OffsetSummary>,
    /// The first few.
    pub first: Vec<Listed>,
}

/// The coincidences in which these `modules`, or just so many, take part.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Count<M> {
    pub modules: M,
    pub count: u64,
    pub expected_by_chance: Option<f64>,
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
    NotFound,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Listed {
    pub time: String,
    pub members: Vec<ListedMember>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct ListedMember {
    pub module: u32,
    pub event: usize,
    pub delta_ns: i32,
}
