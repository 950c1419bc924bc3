//! A run's transients for the viewer: read from their store, or found here with the same rules.

use serde::Serialize;

use super::Progress;
use super::reporting::Reporting;
use crate::Result;
use crate::candidates::{Candidates, MOVIES, ToldSource};
use crate::input::Input;
use crate::io::Source;
use crate::time::iso;
use crate::transients::store::TransientsStore;
use crate::transients::{self, MovieSummary, Transient, TransientSettings, Transients};
use crate::verdict::RunAssessment;

pub enum RunTransients {
    Stored(Box<TransientsStore>),
    Found(Transients),
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct TransientTable {
    movies: Vec<MovieSummary>,
    rows: Vec<TransientRow>,
    /// `None` with one telescope, or if an earlier release searched.
    candidates: Option<Vec<ToldSource>>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct TransientRow {
    #[serde(flatten)]
    row: Transient,
    /// JavaScript rounds `unix_t_ns`.
    utc: String,
    /// The rows of other telescopes that bear it out.
    others: Vec<usize>,
}

impl RunTransients {
    /// With the default settings. `night` has the run's list of expected streams and housekeeping.
    pub async fn find(
        sources: &[impl Source],
        inputs: Vec<Input>,
        night: RunAssessment,
        progress: Progress<'_>,
    ) -> Result<Self> {
        let workers = Reporting::new(&inputs, 1, progress);
        let inputs = sources.iter().zip(inputs).collect();
        transients::find(inputs, night, TransientSettings::default(), &workers)
            .await
            .map(Self::Found)
    }

    pub fn movies(&self) -> Vec<MovieSummary> {
        match self {
            Self::Stored(store) => store.summary.movies.clone(),
            Self::Found(found) => found.movies().cloned().collect(),
        }
    }

    pub fn candidates(&self) -> Option<&Candidates> {
        match self {
            Self::Stored(store) => store.summary.candidates.as_ref(),
            Self::Found(found) => found.candidates.as_ref(),
        }
    }

    /// `source` is the store, if there is one.
    pub async fn table(&self, source: &impl Source) -> Result<TransientTable> {
        let (rows, pointings) = match self {
            Self::Stored(store) => (store.rows(source).await?, &store.summary.pointings),
            Self::Found(found) => (found.rows().cloned().collect(), &found.pointings),
        };
        let others = transients::seen_together(&Vec::from_iter(&rows), pointings);
        let row =
            |(row, others): (Transient, _)| TransientRow { utc: iso(row.unix_t_ns), row, others };
        Ok(TransientTable {
            movies: self.movies(),
            candidates: self.candidates().map(|found| found.told(MOVIES)),
            rows: rows.into_iter().zip(others).map(row).collect(),
        })
    }

    /// NaN where there were no frames.
    pub async fn light_curve(&self, source: &impl Source, row: usize) -> Result<Vec<f64>> {
        match self {
            Self::Stored(store) => store.light_curve(source, row as u64).await,
            Self::Found(found) => Ok(found.light_curve(row).map(f64::from).collect()),
        }
    }
}
