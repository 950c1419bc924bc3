//! What `data_config.json` says of how a run was recorded.

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::stream_status::StreamStatus;
use crate::Product;
use crate::quality::{Finding, Intervals, Kind, Reason};
use crate::time::{SECOND_NS, TimeSpan};

/// Changing the mode takes a little time.
const CHANGING_MODE_NS: i64 = 5 * SECOND_NS;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Modes {
    /// The gain and the trigger's settings. Nights are compared only if these are the same.
    pub trigger: Option<String>,
    /// The products that are recorded only until the interleaver starts.
    only_at_first: Vec<Product>,
    /// The movies that hold frames of different exposures.
    mixed_exposures: Vec<Product>,
}

impl Modes {
    pub(super) fn from_config(config: &Value) -> Self {
        let pulses = &config["pulse_height"];
        let settings = [
            &config["gain"],
            &pulses["pe_threshold"],
            &pulses["two_pixel_trigger"],
            &pulses["three_pixel_trigger"],
        ];
        let trigger = settings.iter().map(|value| number(value).unwrap_or_default()).join(" ");
        let trigger = settings.iter().any(|value| !value.is_null()).then_some(trigger);

        let interleave = &config["interleave"];
        let is_on = number(&interleave["enable"]) == Some(1.0);
        let states =
            interleave["states"].as_array().filter(|_| is_on).map_or(&[][..], Vec::as_slice);
        let named = states
            .iter()
            .flat_map(|state| [&state["pulse_height_mode_config"], &state["movie_mode_config"]]);
        let taking_turns = Vec::from_iter(named.filter_map(|name| config.get(name.as_str()?)));
        let at_first = [config.get("image"), config.get("pulse_height")].into_iter().flatten();
        let mut only_at_first =
            Vec::from_iter(at_first.map(product).filter(|_| !taking_turns.is_empty()));
        only_at_first.retain(|first| taking_turns.iter().all(|mode| product(mode) != *first));
        let is_mixed = |movie: &Product| {
            let modes = taking_turns.iter().filter(|mode| product(mode) == *movie);
            !modes.map(|mode| number(&mode["integration_time_usec"])).all_equal()
        };
        let mixed_exposures =
            [Product::Img8, Product::Img16].into_iter().filter(is_mixed).collect();
        Self { trigger, only_at_first, mixed_exposures }
    }

    /// The first modes end when the interleaver starts, and the others begin only then.
    pub(super) fn excuse_the_first_modes(&self, statuses: &mut [StreamStatus]) {
        let is_first = |status: &StreamStatus| self.only_at_first.contains(&status.product());
        let ends = statuses
            .iter()
            .filter(|status| is_first(status))
            .filter_map(|status| Some(status.span?.end));
        let Some(end_ns) = ends.max() else { return };
        let before = Intervals::new([TimeSpan::new(0, end_ns + CHANGING_MODE_NS)]);
        for status in statuses {
            let (is_first, Some(span)) = (is_first(status), status.span) else { continue };
            for bad in status.bad_intervals.iter_mut().filter(|bad| bad.reason == Reason::NoData) {
                let is_waiting = bad.end_ns < span.start && bad.is_mostly_in(&before);
                if is_waiting || (is_first && bad.start_ns > span.end) {
                    bad.reason = Reason::OtherMode;
                }
            }
        }
    }

    /// The longer exposure's steps are no gaps, so a note on the exposures takes the place of that finding.
    pub(super) fn explain_exposures(&self, statuses: &mut [StreamStatus]) {
        let text = "its modes have different exposures, which share this file and L1's one baseline; \
            tell them apart by the step of unix_t_ns, and take each one's baseline from L0";
        for status in
            statuses.iter_mut().filter(|status| self.mixed_exposures.contains(&status.product()))
        {
            status
                .findings
                .retain(|finding| !matches!(finding.kind, Kind::Gap | Kind::ChangingSky));
            status.findings.push(Finding::note(Kind::ChangingSky, text.to_owned()));
        }
    }
}

/// People write a setting as a number, a switch or text.
fn number(value: &Value) -> Option<f64> {
    value
        .as_f64()
        .or(value.as_bool().map(f64::from))
        .or_else(|| value.as_str()?.trim().parse().ok())
}

fn product(mode: &Value) -> Product {
    match number(&mode["quabo_sample_size"]) {
        Some(8.0) => Product::Img8,
        Some(_) => Product::Img16,
        None if number(&mode["any_trigger"]["group_ph_frames"]) == Some(1.0) => Product::Ph1024,
        None => Product::Ph256,
    }
}
