//! What makes an events store out of date.

use pano_core::events::{EventIndex, GoodTimeBasis, StreamSummary, Summary};
use pano_core::store::changed_settings;
use pano_core::verdict::ExpectedStreams;
use pano_core::{Input, Result};
use pollster::block_on;

use crate::lifecycle::InputChange::{Changed, Grown, Lost};
use crate::lifecycle::{Changes, Existing};
use crate::operations::Context;
use crate::operations::searching::RunSource;
use crate::pipeline::Pipeline;
use crate::storage::Dir;
use crate::terminal::label;

/// A store from before there was good time owes nothing to its factors.
pub(super) fn compare_settings(old: &Summary, run: &RunSource, context: &Context) -> Changes {
    let Context { config, policy, .. } = context;
    let mut list = changed_settings(&old.settings, &config.events);
    if let Some(basis) = &old.good_time_basis {
        list.extend(changed_settings(&basis.factors, &config.good_time));
    }
    list.extend(run.change_of_log(old.sky.as_ref().map(|sky| &sky.log), context));
    let rules = old.good_time_basis.as_ref().map(|basis| basis.rules);
    if policy.follows_settings && rules != Some(ExpectedStreams::RULES) {
        list.push("another release's rules found its events".to_owned());
    }
    Changes::to_settings(list)
}

/// Nor does such a store owe anything to housekeeping or to configs.
pub(super) fn add_of_basis(old: &Summary, now: &GoodTimeBasis, changes: &mut Changes) {
    let Some(basis) = &old.good_time_basis else { return };
    changes.add_of_housekeeping(basis.housekeeping_bytes, now.housekeeping_bytes);
    if basis.configs_hash.is_some() && basis.configs_hash != now.configs_hash {
        changes.add(Grown, "the run's JSON configs have changed".to_owned());
    }
}

/// Whether the run lacks a stream or housekeeping that `old` was made from.
pub(super) fn has_lost_input(old: &Summary, changes: &Changes, run: &RunSource) -> Result<bool> {
    let streams = run.open()?;
    let is_gone = |old: &StreamSummary| {
        let is_it =
            |input: &Input| (input.product(), input.module()) == (old.product, Some(old.module));
        old.frames > 0 && !streams.iter().any(|(_, input)| is_it(input))
    };
    Ok(changes.input == Lost || old.streams.iter().any(is_gone))
}

/// Whether names, sizes and times show that the `existing` store has all of the run's frames.
pub(super) fn has_all_frames(old: &Summary, existing: &Existing, run: &RunSource) -> Result<bool> {
    if !run.is_stored() && existing.is_older_than(&Vec::from_iter(&run.files()?)) {
        return Ok(false);
    }
    let stored = || old.streams.iter().map(|stream| (stream.product, stream.module, stream.frames));
    if run.is_unchanged_since(existing, stored().map(|stream| (stream.0, stream.1)).collect())? {
        return Ok(true);
    }
    // A copy comes with an old time, so its length has to tell. The store records no sizes, since
    // it is the same from PFF and from L0.
    let streams = run.open()?;
    let now = streams
        .iter()
        .map(|(_, input)| (input.product(), input.module().unwrap_or(0), input.frames()));
    Ok(now.filter(|stream| stream.2 > 0).eq(stored().filter(|stream| stream.2 > 0)))
}

/// How `streams`, each with its source, differ from those behind `old`. It reads all their frames.
pub fn compare_input(
    old: &Summary,
    streams: &mut [(Dir, Input)],
    pipeline: &Pipeline,
) -> Result<Changes> {
    let mut new = Vec::new();
    for (dir, input) in streams {
        let (index, _) = block_on(EventIndex::read(dir, input, &old.settings, pipeline))?;
        new.push(StreamSummary::new(&index));
    }
    Ok(compare_streams(old, &new))
}

pub(super) fn compare_streams(old: &Summary, new: &[StreamSummary]) -> Changes {
    let mut changes = Changes::default();
    // A stream with no frames has no L0.
    let (old_streams, new) = (old.streams.iter().filter(|stream| stream.frames > 0), new.iter());
    let new: Vec<_> = new.filter(|stream| stream.frames > 0).collect();
    for old in old_streams.clone() {
        let name = label(old.product, Some(old.module));
        let Some(new) = new.iter().find(|new| new.group() == old.group()) else {
            changes.add(
                Lost,
                format!("it has {name}, which the input now lacks or this call leaves out, and which would be lost"),
            );
            continue;
        };
        if new.frames != old.frames {
            let change = format!("{name} had {} frames and now has {}", old.frames, new.frames);
            changes.add(if new.frames > old.frames { Grown } else { Lost }, change);
        } else if new.frames_hash != old.frames_hash {
            changes.add(Changed, format!("the frames of {name} have changed"));
        }
    }
    for new in new.iter().filter(|new| old_streams.clone().all(|old| old.group() != new.group())) {
        changes.add(Grown, format!("{} is new", label(new.product, Some(new.module))));
    }
    changes
}
