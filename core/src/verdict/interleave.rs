//! Modes that alternate by design.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::stream_status::StreamStatus;
use crate::quality::{Intervals, Reason};
use crate::time::TimeSpan;

/// A trigger is sure to come within so many mean steps.
const TRIGGERS_DUE: f64 = 10.0;
/// Changing the mode takes a little time.
const CHANGING_MODE_SECONDS: f64 = 5.0;
/// Without a config, pulse heights must have paused for so many of a movie's turns.
const TELLING_TURNS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Interleave {
    /// The longest that a mode of each kind waits for its turn.
    pulses_wait_seconds: f64,
    movies_wait_seconds: f64,
    /// A movie and pulse heights never run together.
    pub are_exclusive: bool,
}

impl Interleave {
    /// From `interleave` in `data_config.json`.
    pub(super) fn from_config(interleave: &Value) -> Option<Self> {
        const KINDS: [&str; 2] = ["pulse_height_mode_config", "movie_mode_config"];
        let is_on = interleave["enable"] == true || interleave["enable"] == 1;
        let states = interleave["states"].as_array().filter(|_| is_on)?;
        let seconds = |state: &Value| state["duration_seconds"].as_f64().unwrap_or_default();
        let cycle: f64 = states.iter().map(seconds).sum();
        let [pulses_wait_seconds, movies_wait_seconds] = KINDS.map(|kind| {
            let mut by_mode = BTreeMap::new();
            for (state, mode) in
                states.iter().filter_map(|state| Some((state, state[kind].as_str()?)))
            {
                *by_mode.entry(mode).or_insert(0.0) += seconds(state);
            }
            cycle - by_mode.into_values().fold(cycle, f64::min)
        });
        let are_exclusive =
            !states.iter().any(|state| KINDS.iter().all(|kind| state[kind].is_string()));
        let turns = Self { pulses_wait_seconds, movies_wait_seconds, are_exclusive };
        (cycle.is_finite() && pulses_wait_seconds + movies_wait_seconds > 0.0).then_some(turns)
    }

    /// From a movie that pauses regularly, and pulse heights that pause just while it runs.
    pub(super) fn shown_by(statuses: &[StreamStatus]) -> Option<Self> {
        let movies = statuses.iter().filter(|status| status.product().is_movie());
        let mut lengths_ns = Vec::new();
        for movie in movies.filter(|movie| movie.other_mode().ns() > 0) {
            let on = times_on(movie);
            let pulses = statuses.iter().filter(|status| status.module() == movie.module());
            for TimeSpan { start, end } in pulses.flat_map(StreamStatus::times_without_triggers) {
                let mut turns = on
                    .within(&Intervals::new([TimeSpan::new(start, end)]))
                    .iter()
                    .collect::<Vec<_>>();
                turns.retain(|turn| {
                    turn.end - turn.start > (end - start) / 2 && on.iter().any(|span| span == *turn)
                });
                lengths_ns.extend(turns.iter().map(|turn| turn.end - turn.start));
            }
        }
        let pulses_wait_seconds = *lengths_ns.iter().max()? as f64 / 1e9;
        let turns = Self { pulses_wait_seconds, movies_wait_seconds: 0.0, are_exclusive: true };
        (lengths_ns.len() >= TELLING_TURNS).then_some(turns)
    }

    /// A pause that is no longer than the modes make it wait is one of those.
    pub(super) fn excuse_waits(self, status: &mut StreamStatus) {
        let is_movie = status.product().is_movie();
        let wait_seconds =
            if is_movie { self.movies_wait_seconds } else { self.pulses_wait_seconds };
        if wait_seconds <= 0.0 || status.span.is_none() {
            return;
        }
        let unseen_seconds = status.usual_hz.map_or(0.0, |hz| TRIGGERS_DUE / hz);
        let longest_ns = 1e9 * (wait_seconds + CHANGING_MODE_SECONDS + unseen_seconds);
        for bad in status.bad_intervals.iter_mut().filter(|bad| bad.quabo.is_none()) {
            let is_pause = matches!(bad.reason, Reason::NoData | Reason::LowRate);
            if is_pause && bad.ns() as f64 <= longest_ns {
                bad.reason = Reason::OtherMode;
            }
        }
    }

    /// Slow triggers do not show a short pause, but their module's movie shows when its turn was.
    pub(super) fn add_those_of_movies(self, statuses: &mut [StreamStatus]) {
        let is_turn = |TimeSpan { start, end }: &TimeSpan| {
            (end - start) as f64 <= 1.1e9 * self.pulses_wait_seconds
        };
        let mut movies_on = Vec::new();
        for movie in
            statuses.iter().filter(|status| self.are_exclusive && status.product().is_movie())
        {
            movies_on
                .extend(times_on(movie).iter().filter(is_turn).map(|span| (movie.module(), span)));
        }
        for pulses in statuses
            .iter_mut()
            .filter(|status| !status.product().is_movie() && status.span.is_some())
        {
            let module = pulses.module();
            pulses.join_bad_intervals(
                Reason::OtherMode,
                movies_on.iter().filter(|turn| turn.0 == module).map(|turn| turn.1),
            );
        }
    }
}

fn times_on(movie: &StreamStatus) -> Intervals {
    Intervals::new(movie.span).without(&movie.other_mode())
}
