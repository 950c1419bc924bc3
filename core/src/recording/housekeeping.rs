//! A run's housekeeping on the run page.

use serde::Serialize;

use crate::housekeeping::store::Overview;
use crate::housekeeping::{Plot, board};
use crate::time::TimeSpan;

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct HousekeepingOverview {
    time_span: Option<(String, String)>,
    plots: Vec<HousekeepingPlot>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct HousekeepingPlot {
    #[serde(flatten)]
    plot: Plot,
    /// If its device is a board.
    module: Option<u32>,
    quabo: Option<usize>,
}

impl From<&Overview> for HousekeepingOverview {
    fn from(Overview { time_span, plots, .. }: &Overview) -> Self {
        let with_board = |plot: &Plot| {
            let (module, quabo) = board(&plot.device).unzip();
            HousekeepingPlot { plot: plot.clone(), module, quabo }
        };
        Self {
            time_span: time_span.map(|ends| TimeSpan::from(ends).iso()),
            plots: plots.iter().map(with_board).collect(),
        }
    }
}
