//! The steps from a run's movies to its transients, for every host.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::gather::{Gathered, Searched};
use super::jumps::shared_pixels;
use super::movie::{MovieSearch, TransientSettings};
use super::part::Part;
use super::recorded::RecordedReader;
use super::summary::{MovieSource, MovieSummary};
use super::together::{candidates, is_candidate, seen_together};
use super::trains;
use super::transient::{CURVE_POINTS, Measured, Transient};
use crate::Result;
use crate::candidates::Candidates;
use crate::input::Input;
use crate::io::Source;
use crate::quality::Intervals;
use crate::sky::{Pointings, RunLog};
use crate::time::TimeSpan;
use crate::verdict::RunAssessment;
use crate::workers::{Job, Pass, Workers};

impl<S: Source> Pass<S> for MovieSearch {
    const NAME: &str = "transients";
    type Task = usize;
    type Done = Part;

    async fn run(&self, job: &Job<'_, S>, part: usize) -> Result<Part> {
        Part::search(job.source, job.input, self, part as u64).await
    }
}

pub struct Transients {
    pub(super) settings: TransientSettings,
    pub(super) movies: Vec<Searched>,
    /// In time order.
    pub(super) rows: Vec<Measured>,
    pub(super) log: RunLog,
    pub pointings: Pointings,
    /// `None` unless two telescopes have movies.
    pub candidates: Option<Candidates>,
}

impl Transients {
    pub fn movies(&self) -> impl Iterator<Item = &MovieSummary> {
        self.movies.iter().map(|movie| &movie.summary)
    }

    /// NaN where there were no frames, and after its end.
    pub(crate) fn light_curve(&self, row: usize) -> impl Iterator<Item = f32> {
        let point = move |at: usize| *self.rows.get(row)?.light_curve.get(at)?;
        (0..CURVE_POINTS).map(move |at| point(at).unwrap_or(f32::NAN))
    }

    pub fn rows(&self) -> impl Iterator<Item = &Transient> {
        self.rows.iter().map(|row| &row.row)
    }
}

/// One movie, once all its parts have been searched.
struct Movie<'a, S> {
    source: &'a S,
    input: Input,
    search: MovieSearch,
    gathered: Gathered,
    /// That of its believable times.
    span: Option<TimeSpan>,
}

impl<'a, S: Source> Movie<'a, S> {
    async fn search(
        (source, mut input): (&'a S, Input),
        trusted: &BTreeSet<[usize; 2]>,
        settings: TransientSettings,
        workers: &impl Workers<S>,
    ) -> Result<Self> {
        let search = async |input: &Input| {
            let movie = MovieSearch::plan(source, input, settings.sigmas, trusted).await?;
            let (job, parts) = (Job::new("searching", source, input), 0..movie.parts() as usize);
            let add = |gathered: &mut Gathered, part| gathered.add(part, settings.most_rows);
            let (gathered, _) = workers.fold(job, &movie, &settings, parts, add).await?;
            Ok((movie, gathered))
        };
        let (search, gathered) = input.with_true_index(source, workers, search).await?;
        Ok(Self { source, input, search, gathered, span: None })
    }
}

/// Each movie comes with the source that it was opened from. `night` has the run's expected streams
/// and housekeeping.
pub async fn find<S: Source>(
    inputs: Vec<(&S, Input)>,
    mut night: RunAssessment,
    settings: TransientSettings,
    workers: &impl Workers<S>,
) -> Result<Transients> {
    let mut movies = Vec::new();
    for input in inputs {
        let movie =
            movies.push_mut(Movie::search(input, &BTreeSet::new(), settings, workers).await?);
        let mut reader = RecordedReader::new(movie.source, &movie.input).await?;
        let health = std::mem::take(&mut movie.gathered.stats).into();
        let assessment = movie.input.assess_with(&mut reader, &health, true).await?;
        movie.span = assessment.span();
        night.add_stream(movie.search.product, Some(movie.search.module), assessment);
    }
    let (log, pointings) =
        night.pointings(movies.iter().filter_map(|it| it.span).reduce(TimeSpan::hull));

    let jumps = movies.iter().map(|movie| {
        (movie.search.module, movie.span.unwrap_or_default().ns(), movie.gathered.jumps())
    });
    let shared = shared_pixels(&jumps.collect_vec(), &pointings);
    let trains = fast_trains(&movies, &pointings).await?;
    for ((movie, mut trusted), trains) in movies.iter_mut().zip(shared).zip(trains) {
        trusted.extend(trains);
        if !trusted.is_empty() {
            let again =
                Movie::search((movie.source, movie.input.clone()), &trusted, settings, workers);
            *movie = Movie { span: movie.span, ..again.await? };
        }
    }

    let (verdict, mut are_candidates) =
        (night.judge(), are_candidates(&movies, &pointings).into_iter());
    let (mut searched, mut listed, mut spans) = (Vec::new(), Vec::new(), BTreeMap::new());
    for Movie { source, input, search, gathered, span } in movies {
        let good_time = verdict.good_time_of(search.product, Some(search.module));
        let bad_intervals = good_time.map_or(&[][..], |good| &good.bad_intervals);
        let its_own = are_candidates.by_ref().take(gathered.rows().count()).collect_vec();
        let source = MovieSource::read(source, &input).await?;
        let (mut movie, rows) = gathered.finish(&search, source, span, bad_intervals, &its_own);
        movie.summary.findings.extend(input.damage().findings());
        searched.push(movie);
        listed.extend(rows);
        if let Some(span) = span {
            spans
                .entry(search.module)
                .and_modify(|old: &mut TimeSpan| *old = old.hull(span))
                .or_insert(span);
        }
    }

    listed.sort_by_key(|(measured, _)| measured.row.unix_t_ns);
    let (mut rows, doubts): (Vec<Measured>, Vec<_>) = listed.into_iter().unzip();
    let plain = rows.iter().map(|measured| &measured.row).collect_vec();
    let has_stimulus = night.expected_streams().has_stimulus;
    let candidates = candidates(&plain, &doubts, &spans, &pointings, has_stimulus);
    for (others, Measured { row, .. }) in
        seen_together(&plain, &pointings).into_iter().zip(&mut rows)
    {
        row.modules = 1 + others.len() as u32;
        let place = pointings.at(row.module, row.unix_t_ns).map(|it| it.place_of(row.x, row.y));
        (row.ra_deg, row.dec_deg) = place.map(|place| (place.ra_deg, place.dec_deg)).unzip();
    }
    Ok(Transients { settings, movies: searched, rows, log, pointings, candidates })
}

/// Returns each movie's pixels that pulse many times a second together with another telescope's,
/// in the middle of the time that two of them share.
async fn fast_trains<S: Source>(
    movies: &[Movie<'_, S>],
    pointings: &Pointings,
) -> Result<Vec<BTreeSet<[usize; 2]>>> {
    let spans = movies.iter().into_group_map_by(|movie| movie.search.module).into_values();
    let shared =
        Intervals::in_two_of(spans.map(|its| Intervals::new(its.iter().filter_map(|it| it.span))));
    let Some(longest) = shared.iter().max_by_key(|span| span.ns()) else {
        return Ok(vec![BTreeSet::new(); movies.len()]);
    };
    let (start_ns, mut jumps) =
        (longest.start.midpoint(longest.end) - trains::LOOK_NS / 2, Vec::new());
    for Movie { source, input, search, .. } in movies {
        let found = trains::jumps(*source, input, search, start_ns).await?;
        jumps.push((search.module, trains::LOOK_NS.min(longest.ns()), found));
    }
    Ok(shared_pixels(&jumps, pointings))
}

/// One for each row of each of the `movies`, before any rule has set a row aside.
fn are_candidates<S>(movies: &[Movie<'_, S>], pointings: &Pointings) -> Vec<bool> {
    let all = movies.iter().flat_map(|movie| movie.gathered.rows()).map(|measured| &measured.row);
    let (positions, rows): (Vec<_>, Vec<_>) =
        all.enumerate().sorted_by_key(|(_, row)| row.unix_t_ns).unzip();
    let mut found = vec![false; rows.len()];
    for (at, others) in seen_together(&rows, pointings).iter().enumerate() {
        found[positions[at]] = is_candidate(&rows, at, others);
    }
    found
}
