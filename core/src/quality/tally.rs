//! Counts over frame headers that join exactly across tasks.

use serde::{Deserialize, Serialize};

use crate::stream::Frames;
use crate::time::TimeSpan;

/// Frames by [`crate::time::TimeSource`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct TimeSources {
    pub none: u64,
    pub locked: u64,
    pub offset: u64,
    pub host: u64,
}

/// What the headers of some frames show.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Counts {
    /// Frames that lack at least one quabo.
    pub frames_with_missing_quabo: u64,
    /// Frames that lack each quabo.
    pub missing_quabos: [u64; 4],
    /// Frames earlier than the last frame before them that has a time.
    pub backward_time_steps: u64,
    /// Frames by the clock behind their time.
    pub time_sources: TimeSources,
}

/// The [`Counts`] of consecutive frames, with what it takes to join them to the next.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    /// The counts so far.
    pub counts: Counts,
    /// The times of the first and the last frame that have one, in nanoseconds.
    pub span: Option<TimeSpan>,
}

impl Tally {
    /// Adds the frames that come next.
    pub fn add(&mut self, frames: &Frames) {
        let mut sources = [0; 4];
        for (header, time) in frames.headers.iter().zip(&frames.times) {
            if header.missing().next().is_some() {
                self.counts.frames_with_missing_quabo += 1;
                header.missing().for_each(|quabo| self.counts.missing_quabos[quabo] += 1);
            }
            sources[time.source as usize] += 1;
            self.extend_span(time.known().map(|ns| TimeSpan::new(ns, ns)));
        }
        self.add_sources(sources);
    }

    /// Adds the tally of the frames that come next.
    pub fn join(&mut self, next: &Self) {
        let (ours, theirs) = (&mut self.counts, &next.counts);
        ours.frames_with_missing_quabo += theirs.frames_with_missing_quabo;
        ours.backward_time_steps += theirs.backward_time_steps;
        (0..4).for_each(|quabo| ours.missing_quabos[quabo] += theirs.missing_quabos[quabo]);
        let TimeSources { none, locked, offset, host } = theirs.time_sources;
        self.add_sources([none, locked, offset, host]);
        self.extend_span(next.span);
    }

    fn add_sources(&mut self, frames: [u64; 4]) {
        let TimeSources { none, locked, offset, host } = &mut self.counts.time_sources;
        [none, locked, offset, host].into_iter().zip(frames).for_each(|(sum, more)| *sum += more);
    }

    fn extend_span(&mut self, next: Option<TimeSpan>) {
        if let Some((span, next)) = self.span.zip(next) {
            self.counts.backward_time_steps += u64::from(next.start < span.end);
            self.span = Some(TimeSpan::new(span.start, next.end));
        } else {
            self.span = self.span.or(next);
        }
    }
}
