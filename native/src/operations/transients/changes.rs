//! What makes a transients store out of date.

use pano_core::store::changed_settings;
use pano_core::transients::{MovieSource, Summary, frames_hash};
use pano_core::{Input, Result};
use pollster::block_on;

use crate::lifecycle::InputChange::{Changed, Grown, Lost};
use crate::lifecycle::{Changes, Existing};
use crate::operations::Context;
use crate::operations::searching::RunSource;
use crate::pipeline::Pipeline;
use crate::storage::Dir;
use crate::terminal::label;

/// It reads every frame only if a file has been written since the `existing` store was.
pub(super) fn compare(
    old: &Summary,
    existing: &Existing<serde_json::Value>,
    run: &RunSource,
    context: &Context,
) -> Result<Changes> {
    let mut list = changed_settings(&old.settings, &context.config.transients);
    list.extend(run.change_of_log(old.log.as_ref(), context));
    if !list.is_empty() {
        return Ok(Changes::to_settings(list));
    }
    let stored =
        old.movies.iter().map(|movie| (movie.source.product, movie.source.module)).collect();
    let mut changes = Changes::default();
    if !context.policy.only_news || !run.is_unchanged_since(existing, stored)? {
        let mut movies = run.open()?;

        // Cron would read a store whole on every call, once its attributes have been amended.
        let is_spared = context.policy.only_news && run.is_stored();
        changes = match !is_spared && existing.is_older_than(&Vec::from_iter(&run.files()?)) {
            true => compare_frames(old, &mut movies, &context.pipeline)?,
            false => compare_sources(old, &movies)?,
        };
    }
    changes.add_of_housekeeping(old.housekeeping_bytes, run.housekeeping_bytes());
    Ok(if changes.input == Lost && run.excuses_losses(context) {
        Changes::default()
    } else {
        changes
    })
}

/// How `movies`, each with its source, differ from those behind `old`. It may read all their frames.
pub fn compare_frames(
    old: &Summary,
    movies: &mut [(Dir, Input)],
    pipeline: &Pipeline,
) -> Result<Changes> {
    let mut changes = compare_sources(old, movies)?;
    for (source, movie) in movies {
        let its = (movie.product(), movie.module());
        let old = old
            .movies
            .iter()
            .find(|movie| (movie.source.product, Some(movie.source.module)) == its);
        if let Some(old) = old.filter(|_| changes.list.is_empty())
            && block_on(frames_hash(source, movie, pipeline))? != old.frames_hash
        {
            changes.add(Changed, format!("the frames of {} have changed", label(its.0, its.1)));
        }
    }
    Ok(changes)
}

pub fn compare_sources(old: &Summary, movies: &[(Dir, Input)]) -> Result<Changes> {
    let (mut changes, mut new) = (Changes::default(), Vec::new());
    for (source, movie) in movies {
        new.push((block_on(MovieSource::read(source, movie))?, movie.frames()));
    }
    let name = |source: &MovieSource| label(source.product, Some(source.module));
    for old in old.movies.iter().filter(|old| old.frames > 0).map(|old| &old.source) {
        let (name, was) = (name(old), old.source_bytes);
        match new.extract_if(.., |(new, _)| new.group() == old.group()).next() {
            None => changes.add(
                Lost,
                format!("it has {name}, which the input now lacks or this call leaves out"),
            ),
            Some((MovieSource { source_bytes: now, .. }, _)) if now != was => {
                let change = format!("{name} had {was} bytes and now has {now}");
                changes.add(if now > was { Grown } else { Lost }, change);
            }
            Some((new, _)) if new != *old => {
                changes.add(Changed, format!("the frames of {name} have changed"));
            }
            Some(_) => {}
        }
    }
    for (new, _) in new.iter().filter(|(_, frames)| *frames > 0) {
        changes.add(Grown, format!("{} is new", name(new)));
    }
    Ok(changes)
}
