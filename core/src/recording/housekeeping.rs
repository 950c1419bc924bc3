//! A run's housekeeping on the run page.

use serde::Serialize;

use super::lane::RankedFinding;
use crate::housekeeping::store::Overview;
use crate::housekeeping::{Plot, board};

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct HousekeepingOverview {
    time_span: Option<(String, String)>,
    findings: Vec<RankedFinding>,
    plots: Vec<HousekeepingPlot>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct HousekeepingPlot {
    #[serde(flatten)]
    plot: Plot,
    /// If its device is a board.
    quabo: Option<usize>,
}

impl From<Overview> for HousekeepingOverview {
    fn from(Overview { time_span, findings, plots, .. }: Overview) -> Self {
        let with_quabo = |plot: Plot| HousekeepingPlot {
            quabo: board(&plot.device).map(|(_, quabo)| quabo),
            plot,
        };
        let findings = findings.into_iter().map(RankedFinding::from).collect();
        Self { time_span, findings, plots: plots.into_iter().map(with_quabo).collect() }
    }
}
