//! The few readings that the run page draws, in bins, so that one request gets them all.

use crate::time::TimeSpan;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::alarms::{BIASES, FAILED_SENSOR};
use super::fields::Reading;
use super::readings::Row;

const BINS: i64 = 240;
/// With more devices than this there are fewer bins, so that the plots stay as small.
const DEVICES: i64 = 96;
/// Each quantity, and the fields whose least and greatest it shows.
const PLOTTED: [(&str, &[&str]); 7] = [
    (BIAS, &BIASES),
    ("detector_temperature", &["TEMP1"]),
    ("fpga_temperature", &["TEMP2"]),
    ("air_temperature", &["temperature_C"]),
    ("humidity", &["humidity"]),
    ("wind", &["wind_speed_MPH"]),
    ("altitude", &["alt_deg"]),
];
pub(super) const BIAS: &str = "bias";
const TARGET: &str = "target";

/// One quantity of one device, in the bins that have any.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Plot {
    pub device: String,
    pub quantity: String,
    /// The Unix seconds of each bin's first and last record.
    pub first: Vec<f64>,
    pub last: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub least: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub greatest: Vec<f64>,
    /// For a mount's target, in place of numbers; its bins are the times on one target.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub texts: Vec<String>,
}

pub(super) struct Plots {
    bin_seconds: f64,
    plots: BTreeMap<(&'static str, String), Plot>,
}

impl Plots {
    pub(super) fn new(span: TimeSpan, devices: usize) -> Self {
        let bins = BINS * DEVICES / DEVICES.max(devices as i64);
        Self { bin_seconds: (span.ns() / bins) as f64 / 1e9, plots: BTreeMap::new() }
    }

    /// Each device's rows come in time order.
    pub(super) fn add(&mut self, row: &Row<'_>) {
        let (seconds, bin_seconds) = ((row.unix_ns / 100_000_000) as f64 / 10.0, self.bin_seconds);
        for (quantity, fields) in PLOTTED {
            let values = fields.iter().filter_map(|name| row.number(name));
            for value in values.filter(|&value| value != FAILED_SENSOR) {
                let value = (value.clamp(-1e6, 1e6) * 100.0).round() / 100.0;
                let plot = self.plot(row.device, quantity);
                let is_within =
                    plot.first.last().is_some_and(|first| seconds <= first + bin_seconds);
                let bin = plot.extend_to(seconds, is_within);
                plot.least.resize(bin + 1, value);
                plot.greatest.resize(bin + 1, value);
                plot.least[bin] = plot.least[bin].min(value);
                plot.greatest[bin] = plot.greatest[bin].max(value);
            }
        }
        if let Reading::Text(target) = row.reading("target_name")
            && !row.is_stale()
        {
            let plot = self.plot(row.device, TARGET);
            let is_same = plot.texts.last() == Some(target);
            if is_same || plot.texts.len() < BINS as usize {
                let bin = plot.extend_to(seconds, is_same);
                plot.texts.resize(bin + 1, target.clone());
            }
        }
    }

    fn plot(&mut self, device: &str, quantity: &'static str) -> &mut Plot {
        let new =
            || Plot { device: device.to_owned(), quantity: quantity.to_owned(), ..Plot::default() };
        self.plots.entry((quantity, device.to_owned())).or_insert_with(new)
    }

    pub(super) fn finish(self) -> Vec<Plot> {
        self.plots.into_values().collect()
    }
}

impl Plot {
    /// Lengthens its last bin or starts one, and returns that bin.
    fn extend_to(&mut self, seconds: f64, is_within_last: bool) -> usize {
        if is_within_last {
            self.last.pop();
        } else {
            self.first.push(seconds);
        }
        self.last.push(seconds);
        self.last.len() - 1
    }
}
