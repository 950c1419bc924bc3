//! The steps from a run's movies to its transients, for every host.

#![allow(async_fn_in_trait)]

use super::gather::Gathered;
use super::movie::{MovieSearch, TransientSettings};
use super::part::Part;
use super::recorded::RecordedReader;
use super::summary::{MovieSource, MovieSummary};
use super::transient::{CURVE_POINTS, Measured, Transient};
use crate::Result;
use crate::input::Input;
use crate::io::Source;
use crate::quality::Intervals;
use crate::sky::{Pointings, RunLog};
use crate::time::TimeSpan;
use crate::verdict::RunAssessment;
use crate::workers::Workers;

/// Who searches the parts. A host may send them to other machines, and keep them for a later run.
pub trait Searchers<S: Source> {
    fn workers(&self) -> &impl Workers<S>;

    /// Hands `gather` each part of the movie, in order.
    async fn search(
        &self,
        source: &S,
        input: &Input,
        movie: &MovieSearch,
        gather: &mut impl FnMut(Part),
    ) -> Result<()> {
        let search = async |source: &S, part| Part::search(source, input, movie, part).await;
        let merge = async |part| {
            gather(part);
            Ok(())
        };
        let parts = (0..movie.parts()).collect();
        self.workers().in_order(source, input.stage("searching"), parts, search, merge).await
    }
}

pub struct Transients {
    pub(super) settings: TransientSettings,
    /// Each with the time that was searched.
    pub(super) movies: Vec<(MovieSummary, Intervals)>,
    /// In time order.
    pub(super) rows: Vec<Measured>,
    pub(super) log: RunLog,
    pub(super) pointings: Pointings,
}

impl Transients {
    pub fn movies(&self) -> impl Iterator<Item = &MovieSummary> {
        self.movies.iter().map(|(movie, _)| movie)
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

/// Each movie comes with the source that it was opened from. `night` has the run's list of expected
/// streams and
/// housekeeping.
pub async fn find<S: Source>(
    inputs: Vec<(&S, Input)>,
    mut night: RunAssessment,
    settings: TransientSettings,
    searchers: &impl Searchers<S>,
) -> Result<Transients> {
    let mut searched = Vec::new();
    for (source, mut input) in inputs {
        let search = async |input: &Input| {
            let movie = MovieSearch::plan(source, input, settings.sigmas).await?;
            let mut gathered = Gathered::default();
            let mut gather = |part| gathered.add(part, settings.most_rows);
            searchers.search(source, input, &movie, &mut gather).await?;
            Ok((movie, gathered))
        };
        let (movie, gathered) = input.with_true_index(source, searchers.workers(), search).await?;

        let mut reader = RecordedReader::new(source, &input).await?;
        let assessment = input.assess_with(&mut reader, &gathered.health, true).await?;
        let span = assessment.span();
        night.add_stream(movie.product, Some(movie.module), assessment);
        searched.push((
            MovieSource::read(source, &input).await?,
            input.damage(),
            span,
            movie,
            gathered,
        ));
    }
    let verdict = night.judge();
    let (log, pointings) =
        night.pointings(searched.iter().filter_map(|it| it.2).reduce(TimeSpan::hull));
    let (mut movies, mut rows) = (Vec::new(), Vec::new());
    for (source, damage, span, movie, gathered) in searched {
        let good_time = verdict.good_time_of(movie.product, Some(movie.module));
        let (mut summary, time, its_rows) = gathered.finish(&movie, source, span, good_time);
        summary.findings.extend(damage.findings());
        movies.push((summary, time));
        rows.extend(its_rows);
    }
    rows.sort_by_key(|row| row.row.unix_t_ns);
    let others = seen_together(&Vec::from_iter(rows.iter().map(|row| &row.row)));
    for (Measured { row, .. }, others) in rows.iter_mut().zip(others) {
        row.modules = 1 + others.len() as u32;
        let place = pointings.at(row.module, row.unix_t_ns).map(|it| it.place_of(row.x, row.y));
        (row.ra_deg, row.dec_deg) = place.map(|place| (place.ra_deg, place.dec_deg)).unzip();
    }
    Ok(Transients { settings, movies, rows, log, pointings })
}

/// For each of `rows`, which are in time order, those of other telescopes that bear it out.
pub(crate) fn seen_together(rows: &[&Transient]) -> Vec<Vec<usize>> {
    let mut others = vec![Vec::new(); rows.len()];
    for (at, row) in rows.iter().enumerate() {
        let later = rows.iter().enumerate().skip(at + 1);
        for (other_at, other) in later.take_while(|(_, later)| later.unix_t_ns <= row.reach_ns()) {
            if row.is_borne_out_by(other) {
                // One row is enough for each telescope, and one of the same kind is best.
                for (one, other) in [(at, other_at), (other_at, at)] {
                    let is_its_kind = |other_row: usize| rows[other_row].kind == rows[one].kind;
                    let is_of_that_module =
                        |other_row: &&mut usize| rows[**other_row].module == rows[other].module;
                    match others[one].iter_mut().find(is_of_that_module) {
                        Some(old) if !is_its_kind(*old) && is_its_kind(other) => *old = other,
                        Some(_) => {}
                        None => others[one].push(other),
                    }
                }
            }
        }
    }
    others
}
