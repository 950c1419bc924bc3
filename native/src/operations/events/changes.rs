//! What makes an events store out of date.

use pano_core::events::{EventIndex, StreamSummary, Summary};
use pano_core::{Input, Result};
use pollster::block_on;

use crate::lifecycle::{Changes, InputChange};
use crate::pipeline::Pipeline;
use crate::storage::Dir;
use crate::terminal::label;

/// How `streams`, each with its source, differ from those behind `old`. It reads all their frames.
pub fn of_input(
    old: &Summary,
    streams: &mut [(Dir, Input)],
    pipeline: &Pipeline,
) -> Result<Changes> {
    let mut new = Vec::new();
    for (dir, input) in streams {
        new.push(StreamSummary::new(&block_on(EventIndex::read(
            dir,
            input,
            &old.settings,
            pipeline,
        ))?));
    }
    let mut changes = Changes::default();
    let mut note = |change: String, input: InputChange| {
        changes.list.push(change);
        changes.input = changes.input.max(input);
    };
    for old in &old.streams {
        let name = label(old.product, Some(old.module));
        match new.iter().find(|new| new.group() == old.group()) {
            None => note(
                format!("it has {name}, which the input now lacks and which would be lost"),
                InputChange::Lost,
            ),
            Some(new) if new.frames != old.frames => {
                let input =
                    if new.frames > old.frames { InputChange::Grown } else { InputChange::Lost };
                note(format!("{name} had {} frames and now has {}", old.frames, new.frames), input);
            }
            Some(new) if new.frames_hash != old.frames_hash => {
                note(format!("the frames of {name} have changed"), InputChange::Changed);
            }
            Some(_) => {}
        }
    }
    for new in new.iter().filter(|new| old.streams.iter().all(|old| old.group() != new.group())) {
        note(format!("{} is new", label(new.product, Some(new.module))), InputChange::Grown);
    }
    Ok(changes)
}
