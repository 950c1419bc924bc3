//! From the parts of one movie to its rows, in memory that does not grow with the night.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::bin::{self, all_pixels};
use super::group::REACH;
use super::hits::SingleFrames;
use super::jumps::Jump;
use super::movie::MovieSearch;
use super::part::Part;
use super::sensitivity::SENSITIVITIES;
use super::summary::{MovieSource, MovieSummary};
use super::transient::{Measured, Transient, TransientKind};
use crate::candidates::Doubt;
use crate::quality::rules::pixels;
use crate::quality::words::{counted, time_of_day};
use crate::quality::{BadInterval, Finding, FrameStats, Intervals, Kind};
use crate::statistics::median;
use crate::time::{SECOND_NS, TimeSpan};

/// Rows of a pixel that keeps spiking are taken for its spikes if they are no longer than this.
const SPIKE_FRAMES: u64 = 4;

/// What is kept of a movie beside its rows.
pub(super) struct Searched {
    pub summary: MovieSummary,
    /// Its good time.
    pub time: Intervals,
    /// By length of flash, row and column.
    pub sensitivity: Vec<f32>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Gathered {
    /// By part, the strongest first.
    rows: Vec<Vec<Measured>>,
    unlisted: u64,
    /// The times of the parts that have lost rows.
    crowded: Vec<TimeSpan>,
    /// Each part's time.
    spans: Vec<Option<TimeSpan>>,
    single_frames: SingleFrames,
    spiking: BTreeSet<[usize; 2]>,
    jumps: Vec<Jump>,
    /// By part.
    sensitivities: Vec<Vec<Option<f32>>>,
    frames_hash: u64,
    pub stats: FrameStats,
}

impl Gathered {
    /// Adds the part that comes next. Beyond `most_rows`, the busiest part loses its faintest, so
    /// an hour of lightning costs the rest of the night nothing.
    pub(super) fn add(&mut self, mut part: Part, most_rows: u64) {
        if let Some(earlier) = self.rows.last_mut() {
            keep_once(earlier, &mut part.rows);
        }
        self.rows.push(part.rows);
        self.spans.push(part.tally.span);
        self.unlisted += part.unlisted;
        self.crowded.extend(part.tally.span.filter(|_| part.is_crowded || part.unlisted > 0));
        self.single_frames.add(&part.single_frames);
        self.spiking.extend(part.spiking);
        self.jumps.extend(part.jumps);
        self.sensitivities.push(part.sensitivity);
        self.frames_hash = self.frames_hash.wrapping_add(part.frames_hash);
        self.stats.tally.join(&part.tally);
        self.stats.survey.merge(part.survey);

        let mut trimmed = BTreeSet::new();
        for _ in most_rows..self.rows.iter().map(|rows| rows.len() as u64).sum() {
            let busiest = (0..self.rows.len()).max_by_key(|&at| self.rows[at].len()).unwrap_or(0);
            self.rows[busiest].pop();
            self.unlisted += 1;
            trimmed.insert(busiest);
        }
        self.crowded.extend(trimmed.into_iter().filter_map(|at| self.spans[at]));
        self.crowded = Intervals::new(std::mem::take(&mut self.crowded)).iter().collect();
    }

    /// In no order of time.
    pub(super) fn rows(&self) -> impl Iterator<Item = &Measured> {
        self.rows.iter().flatten()
    }

    /// Those of the pixels that are left out, and its flashes, which may be their match.
    pub(super) fn jumps(&self) -> Vec<Jump> {
        let flashes = self.rows().filter(|measured| measured.row.kind.is_flash());
        let flashes = flashes.filter_map(|Measured { row, pixel, .. }| {
            Some(Jump { pixel: (*pixel)?, when: row.when(), sigmas: row.significance as f32 })
        });
        self.jumps.iter().copied().chain(flashes).collect()
    }

    /// Also returns the rows that are listed, with what speaks against each. `span` is that of the
    /// movie's believable times, and `are_candidates` has one for each of [`Self::rows`].
    pub(super) fn finish(
        mut self,
        movie: &MovieSearch,
        source: MovieSource,
        span: Option<TimeSpan>,
        bad_intervals: &[BadInterval],
        are_candidates: &[bool],
    ) -> (Searched, Vec<(Measured, Vec<Doubt>)>) {
        let rows = Vec::from_iter(
            std::mem::take(&mut self.rows).into_iter().flatten().zip(are_candidates),
        );
        // What another telescope has seen too is not the pixel's doing.
        let of_candidates = rows.iter().filter(|(_, is_candidate)| **is_candidate);
        of_candidates.for_each(|(measured, _)| {
            let pixel = measured.pixel.filter(|_| measured.row.kind == TransientKind::Spike);
            pixel.into_iter().for_each(|pixel| self.single_frames.excuse(pixel));
        });
        self.spiking.extend(all_pixels().filter(|&pixel| self.single_frames.keeps_spiking(pixel)));

        // A bad interval of one board takes no time from the others.
        let span = Intervals::new(
            span.map(|span| TimeSpan::new(span.start, span.end.saturating_add(movie.step_ns))),
        );
        let of_board = |quabo: Option<usize>| {
            bad_intervals.iter().filter(move |bad| bad.quabo.is_none() || bad.quabo == quabo)
        };
        let time_of = |quabo| span.without(&of_board(quabo).collect());
        let (searched, by_board) = (time_of(None), [0, 1, 2, 3].map(Some).map(time_of));
        let is_named = pixels::named_by(&movie.bad_pixels);
        let (mut listed, mut not_in_good_time) = (Vec::new(), 0);
        for (mut measured, &is_candidate) in rows {
            let Measured { row, pixel, .. } = &mut measured;
            let quabo = pixel.map(|place| bin::cell(place).0);
            row.good = is_in(row, quabo.map_or(&searched, |quabo| &by_board[quabo]));
            let spikes = pixel.map_or(0, |pixel| self.single_frames.spikes(pixel));
            if row.kind == TransientKind::Spike && (is_candidate || spikes <= 1) {
                row.kind = TransientKind::Flash;
            }
            let is_glitch = pixel.is_some_and(|[x, y]| {
                (row.frames <= SPIKE_FRAMES && self.spiking.contains(&[x, y]))
                    || (row.kind.is_flash() && is_named[32 * y + x])
            });
            let spell =
                of_board(quabo).find(|bad| bad.end_ns >= row.unix_t_ns).filter(|_| !row.good);
            let doubts = spell.map(|bad| Doubt::BadTime(movie.module, bad.reason)).into_iter();
            let doubts = doubts.chain(is_glitch.then_some(Doubt::BadPixel(movie.module))).collect();
            if is_candidate || (row.good && !is_glitch) {
                listed.push((measured, doubts));
            } else if !is_glitch {
                not_in_good_time += 1;
            }
        }

        let mut findings = movie.bad_pixels.clone();
        let spikes =
            self.spiking.iter().map(|&pixel| u64::from(self.single_frames.spikes(pixel))).sum();
        findings.extend(pixels::left_out(
            Kind::GlitchingPixel,
            self.spiking.iter().copied().collect(),
            Some(spikes),
        ));
        findings.extend(self.crowding());
        if searched.ns() < span.ns() / 100 {
            let text = "under 1% of it is good time, so hardly anything is listed; a scan by inspect \
                        tells why";
            findings.push(Finding::warning(Kind::Incomplete, text.to_owned()));
        }
        let summary = MovieSummary {
            source,
            frames: movie.frames,
            frames_hash: format!("{:016x}", self.frames_hash),
            searched_seconds: searched.seconds(),
            searched_intervals: searched.iter().count() as u64,
            rows: listed.len() as u64,
            not_in_good_time,
            unlisted: self.unlisted,
            unlisted_spikes: spikes,
            findings,
        };
        let usual = |at: usize| median(self.sensitivities.iter().filter_map(|part| *part.get(at)?));
        let sensitivity = (0..SENSITIVITIES).map(|at| usual(at).unwrap_or(f32::NAN)).collect();
        (Searched { summary, time: searched, sensitivity }, listed)
    }

    fn crowding(&self) -> Option<Finding> {
        let (start_ns, end_ns) = (self.crowded.first()?.start, self.crowded.last()?.end);
        let text = format!(
            "there are too many transients to list between {} and {}, as under broken cloud or \
             lightning: the table has the strongest, and lacks at least {}; raise \
             transients.sigmas or transients.most_rows",
            time_of_day(start_ns),
            time_of_day(end_ns),
            counted(self.unlisted.max(1), "faint one"),
        );
        Some(Finding::warning(Kind::Incomplete, text).during(start_ns, end_ns))
    }
}

/// Whether `row` counts as lying in `good` time.
fn is_in(row: &Transient, good: &Intervals) -> bool {
    let (start, end) = (row.unix_t_ns, row.end_ns());
    let (before, after) = (start.saturating_sub(SECOND_NS), end.saturating_add(SECOND_NS));
    let [was_good, is_good, will_be] =
        [(before, start), (start, end), (end, after)].map(|ends| good.ns_in(ends.into()) > 0);
    // Lightning, or a very bright flash, is a bad interval of its own making.
    is_good
        || if row.kind == TransientKind::Wide { was_good || will_be } else { was_good && will_be }
}

/// Keeps the fuller view of what two neighbouring parts have both seen.
fn keep_once(earlier: &mut [Measured], later: &mut Vec<Measured>) {
    later.retain(|new| {
        let Some(at) = earlier.iter().position(|old| are_the_same(&old.row, &new.row)) else {
            return true;
        };
        let fullness = |row: &Transient| match row.kind {
            TransientKind::Track => (row.frames, 0.0),
            _ => (0, row.significance.abs()),
        };
        if fullness(&new.row) > fullness(&earlier[at].row) {
            earlier[at] = new.clone();
        }
        false
    });
}

fn are_the_same(a: &Transient, b: &Transient) -> bool {
    let (start, end) = (
        a.first_frame.max(b.first_frame),
        (a.first_frame + a.frames).min(b.first_frame + b.frames),
    );
    let place = |row: &Transient| {
        let frames = (start + end) as f64 / 2.0 - row.first_frame as f64;
        let seconds = row.duration_s * frames / row.frames as f64;
        [row.x + row.vx * seconds, row.y + row.vy * seconds]
    };
    let is_near = place(a).iter().zip(place(b)).all(|(one, other)| (one - other).abs() <= REACH);
    let both = |kind| a.kind == kind && b.kind == kind;
    start < end
        && (a.is_as_long_as(b) || both(TransientKind::Track))
        && (both(TransientKind::Wide) || both(TransientKind::Stars) || is_near)
}
