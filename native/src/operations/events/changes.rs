//! What makes an events store out of date.

use pano_core::events::{EventIndex, StreamSummary, Summary};
use pano_core::{Input, Result};
use pollster::block_on;

use crate::lifecycle::Changes;
use crate::lifecycle::InputChange::{Changed, Grown, Lost};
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
        let index = block_on(EventIndex::read(dir, input, &old.settings, pipeline))?;
        new.push(StreamSummary::new(&index));
    }
    let mut changes = Changes::default();

    for old in &old.streams {
        let name = label(old.product, Some(old.module));
        let Some(new) = new.iter().find(|new| new.group() == old.group()) else {
            changes.add(
                Lost,
                format!("it has {name}, which the input now lacks and which would be lost"),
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
    for new in new.iter().filter(|new| old.streams.iter().all(|old| old.group() != new.group())) {
        changes.add(Grown, format!("{} is new", label(new.product, Some(new.module))));
    }
    Ok(changes)
}
