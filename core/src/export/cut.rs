//! Finding the frames of a span. Frames are in the order of their arrival, not of their times.

use std::ops::{Range, RangeInclusive};

use super::{Bound, Request};
use crate::io::Source;
use crate::quality::rules::rates::StraySearch;
use crate::store::{Store, TimeReader};
use crate::time::{TimeSpan, iso};
use crate::{Error, Result};

/// Frames whose times are read together: a chunk of a usual store.
const BLOCK_FRAMES: u64 = 32768;

/// Which times are wanted.
#[derive(Default)]
pub(super) struct Filter {
    pub start_ns: Option<i64>,
    pub stop_ns: Option<i64>,
    takes_untimed: bool,
    /// If strays are to stay out, the times of the other frames.
    believed: Option<Vec<RangeInclusive<i64>>>,
}

impl Filter {
    pub(super) fn takes(&self, time: Option<i64>) -> bool {
        time.map_or(self.takes_untimed, |ns| self.is_in_bounds(ns) && !self.is_stray(ns))
    }

    fn is_in_bounds(&self, ns: i64) -> bool {
        self.start_ns.is_none_or(|start| start <= ns) && self.stop_ns.is_none_or(|stop| ns < stop)
    }

    fn is_stray(&self, ns: i64) -> bool {
        self.believed.as_ref().is_some_and(|all| !all.iter().any(|times| times.contains(&ns)))
    }
}

/// Consecutive frames that are all chosen.
pub(super) struct Piece {
    /// The number of its first frame in the export.
    pub first: u64,
    pub frames: Range<u64>,
}

/// The frames that are exported.
#[derive(Default)]
pub(super) struct Cut {
    pub filter: Filter,
    /// At least one.
    pub pieces: Vec<Piece>,
    pub frames: u64,
    pub extremes: Option<TimeSpan>,
    /// The earliest chosen time in each block of the source that has one.
    pub blocks: Vec<(i64, Range<u64>)>,
    pub backward_steps: u64,
    pub longest_step_back_ns: i64,
    /// Between the first and the last chosen frame, or in all if no time is asked for.
    pub left_out_without_time: u64,
    /// The frames with a wrong date that lie within the bounds, or between the first and the last
    /// chosen frame.
    pub left_out_strays: u64,
    /// Whether a header gives its frame's time only if the board's counter ran free.
    pub runs_free: bool,
    last_ns: Option<i64>,
}

impl Cut {
    pub(super) async fn select(
        source: &impl Source,
        store: &Store,
        request: Request,
    ) -> Result<Self> {
        let mut times = TimeReader::new(source, store)?;
        let mut span = store.time_span(source).await?;
        let mut believed = None;
        if request.for_analysis {
            let all = believed.insert(believed_times(&mut times, store, span).await?);
            span = all
                .first()
                .zip(all.last())
                .map(|(first, last)| TimeSpan::new(*first.start(), *last.end()));
        }
        let time = |bound: Option<Bound>| bound?.time_within(span.unwrap_or_default());
        let (start_ns, stop_ns) = (time(request.start), time(request.stop));
        let is_by_time = start_ns.or(stop_ns).is_some();
        let takes_untimed = !is_by_time && !request.for_analysis;
        let filter = Filter { start_ns, stop_ns, takes_untimed, believed };
        let mut frames = store.frames_between(source, start_ns, stop_ns).await?;
        if let Some(Bound::Frame(start)) = request.start {
            frames.start = frames.start.max(start);
        }
        if let Some(Bound::Frame(stop)) = request.stop {
            frames.end = frames.end.min(stop);
        }

        let mut cut = Self { filter, ..Self::default() };
        let (mut untimed, mut strays_since_chosen) = (0, 0);
        for block in blocks(frames) {
            let mut earliest = None;
            for (frame, time) in block.clone().zip(times.read(block.clone()).await?) {
                if cut.filter.takes(time.unix_ns) {
                    cut.add(frame, time.unix_ns);
                    cut.runs_free |= time.runs_free;
                    cut.left_out_without_time = untimed;
                    cut.left_out_strays += std::mem::take(&mut strays_since_chosen);
                    earliest = earliest.into_iter().chain(time.unix_ns).min();
                } else if time.unix_ns.is_none() && (cut.frames > 0 || !is_by_time) {
                    untimed += 1;
                } else if let Some(ns) = time.unix_ns.filter(|&ns| cut.filter.is_stray(ns)) {
                    if cut.filter.is_in_bounds(ns) {
                        cut.left_out_strays += 1;
                    } else if cut.frames > 0 {
                        strays_since_chosen += 1;
                    }
                }
            }
            cut.blocks.extend(earliest.map(|earliest| (earliest, block)));
        }
        if !is_by_time {
            cut.left_out_without_time = untimed;
        }
        if cut.frames == 0 {
            return Err(cut.nothing_there(&source.locate(""), store.frames, span));
        }
        Ok(cut)
    }

    fn add(&mut self, frame: u64, time: Option<i64>) {
        match self.pieces.last_mut().filter(|piece| piece.frames.end == frame) {
            Some(piece) => piece.frames.end += 1,
            None => self.pieces.push(Piece { first: self.frames, frames: frame..frame + 1 }),
        }
        self.frames += 1;
        let Some(ns) = time else { return };
        let span = self.extremes.unwrap_or(TimeSpan::new(ns, ns));
        self.extremes = Some(TimeSpan::new(span.start.min(ns), span.end.max(ns)));
        let step_back_ns = self.last_ns.replace(ns).map_or(0, |last| last.saturating_sub(ns));
        self.backward_steps += u64::from(step_back_ns > 0);
        self.longest_step_back_ns = self.longest_step_back_ns.max(step_back_ns);
    }

    fn nothing_there(&self, location: &str, frames: u64, span: Option<TimeSpan>) -> Error {
        let but = if self.left_out_strays > 0 { " whose date can be believed" } else { "" };
        let times = span.map(|span| format!(", from {} to {}", iso(span.start), iso(span.end)));
        Error::Setting(format!(
            "{location} has no frame in that span{but}; it has {frames} frames{}",
            times.unwrap_or_default()
        ))
    }

    /// From the first chosen frame of the source to just past the last.
    pub(super) fn source_frames(&self) -> Range<u64> {
        let (first, last) = (self.pieces.first(), self.pieces.last());
        first.map_or(0, |piece| piece.frames.start)..last.map_or(0, |piece| piece.frames.end)
    }

    /// How many chosen frames lie before `frame` of the source.
    pub(super) fn count_before(&self, frame: u64) -> u64 {
        let next = self.pieces.get(self.pieces.partition_point(|piece| piece.frames.end <= frame));
        next.map_or(self.frames, |piece| piece.first + frame.saturating_sub(piece.frames.start))
    }

    /// The source's number for frame `number` of the export.
    pub(super) fn source_frame(&self, number: u64) -> u64 {
        let piece = &self.pieces[self.pieces.partition_point(|piece| piece.first <= number) - 1];
        piece.frames.start + (number - piece.first)
    }
}

fn blocks(frames: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let numbers = frames.start / BLOCK_FRAMES..frames.end.div_ceil(BLOCK_FRAMES);
    let block =
        move |n: u64| frames.start.max(n * BLOCK_FRAMES)..frames.end.min((n + 1) * BLOCK_FRAMES);
    numbers.map(block).filter(|block| !block.is_empty())
}

/// The times of all frames but the strays. They are judged by the whole stream, since a short span
/// may hold little else.
async fn believed_times(
    times: &mut TimeReader<'_, impl Source>,
    store: &Store,
    span: Option<TimeSpan>,
) -> Result<Vec<RangeInclusive<i64>>> {
    if let Some(TimeSpan { start: earliest, end: latest }) =
        span.filter(|_| store.assessment().is_some())
        && latest.saturating_sub(earliest) < StraySearch::SHORTEST_SPAN_WITH_STRAYS_NS
    {
        return Ok(vec![earliest..=latest]);
    }
    let mut search = StraySearch::default();
    for block in blocks(0..store.frames) {
        for (frame, time) in block.clone().zip(times.read(block).await?) {
            time.unix_ns.into_iter().for_each(|ns| search.add(frame, ns));
        }
    }
    Ok(search.believed())
}
