//! Candidates as the mail and the run page tell of them.

use std::fmt;

use super::{Candidates, Doubt, PulseSource};
use crate::quality::words::{counted, listed, rounded, rounded_to, time_of_day};

/// What a search has read.
pub const PULSE_HEIGHTS: &str = "pulse heights";
pub const MOVIES: &str = "movies";
/// A smaller figure would claim more than one night can show.
const LEAST_CHANCE: f64 = 1e-6;

/// Returns a line on all that these searches have found, and then at most so many more on their
/// sources. Each search comes with the name of what it has read.
pub fn lines(searches: &[(&str, &Candidates)], most: usize) -> Vec<String> {
    let all = || searches.iter().map(|(_, found)| found);
    let count: u64 = all().map(|found| found.source_count()).sum();
    let mut sources = Vec::new();
    for (data, found) in searches {
        sources.extend(found.sources.iter().map(|source| (source, source.in_words(data))));
    }
    sources.sort_by(|a, b| a.0.compare(b.0));
    let texts = sources.into_iter().take(most).map(|(_, text)| text);
    match count {
        0 => vec!["candidates: none".to_owned()],
        1 => texts.map(|text| format!("candidates: {text}")).collect(),
        _ => {
            let pulses = counted(all().map(|found| found.pulses).sum(), "pulse");
            let chance = figure(all().map(|found| found.expected_by_chance).sum());
            let which = if count > most as u64 { "; the least likely by chance" } else { "" };
            let first = format!(
                "candidates: {pulses} from {count} places, where chance would give {chance}{which}:"
            );
            [first].into_iter().chain(texts).collect()
        }
    }
}

/// One source, for a page that can show its brightest pulse.
#[derive(serde::Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct ToldSource {
    row: u64,
    text: String,
}

impl Candidates {
    pub(crate) fn told(&self, data: &str) -> Vec<ToldSource> {
        let told =
            |source: &PulseSource| ToldSource { row: source.row, text: source.in_words(data) };
        self.sources.iter().map(told).collect()
    }
}

impl PulseSource {
    /// `data` is what it was found in.
    fn in_words(&self, data: &str) -> String {
        let [first, last] = [self.first, self.last].map(|time| time_of_day(time.0));
        let when = match self.period_s {
            _ if first == last => format!("at {first}"),
            None => format!("from {first} to {last}"),
            Some(seconds) => {
                format!("every {} s from {first} to {last}", rounded_to(seconds, 5))
            }
        };
        let place = match self.place {
            Some(place) => format!("RA {:.2}°, Dec {:+.2}°", place.ra_deg, place.dec_deg),
            None => format!("pixel ({:.0}, {:.0}) of module {}", self.x, self.y, self.module),
        };
        let doubts = match self.doubts.is_empty() {
            true => String::new(),
            false => format!("; but {}", listed(self.doubts.iter())),
        };
        format!(
            "{} of {}{:.0}σ {when}, at {place}, in the {data} of modules {}; chance would give {} like it{doubts}",
            counted(self.pulses, "pulse"),
            if self.pulses > 1 { "up to " } else { "" },
            self.significance,
            listed(self.modules.iter()),
            figure(self.expected_by_chance),
        )
    }
}

fn figure(expected: f64) -> String {
    if expected < LEAST_CHANCE { format!("under {LEAST_CHANCE}") } else { rounded(expected) }
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stimulus => write!(formatter, "the stimulus was on"),
            Self::Moving => write!(formatter, "it moves on, as an aircraft or a satellite does"),
            Self::BadTime(module, reason) => {
                write!(formatter, "module {module} was in a spell ({})", reason.words())
            }
            Self::Retrigger(module) => write!(formatter, "module {module} had just triggered"),
            Self::Shower(module) => write!(formatter, "module {module} saw more than a point"),
            Self::BadPixel(module) => write!(formatter, "module {module}'s pixel is a bad one"),
        }
    }
}
