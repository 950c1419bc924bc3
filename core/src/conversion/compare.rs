//! Comparing finished stores with what their input gives.

use super::accumulator::Tallies;
use super::executor::Executor;
use super::{Conversion, Output};
use crate::input::Input;
use crate::io::{Sink, Source};
use crate::plan::{Plan, Task, verify_summaries};
use crate::quality::Tally;
use crate::store::{Attributes, Store};
use crate::stream::{Indexed, Rescan, in_parts, until_index_holds};
use crate::{Error, Result};

/// Frames in a task when stores have small objects.
const LEAST_TASK_FRAMES: u64 = 8192;

/// Fails at the first difference, and otherwise returns the number of frames. `plan` describes
/// the input. Each of our `stores` is held to the settings that it records.
pub async fn compare<S: Source + Sink>(
    source: &S,
    input: &Input,
    plan: &Plan,
    stores: &[(&S, &Store)],
    executor: &impl Executor<S>,
) -> Result<u64> {
    let (mut outputs, mut recorded) = (Vec::new(), Vec::new());
    for &(place, store) in stores {
        let reason = "only a store that pano-native wrote can be verified".to_owned();
        let foreign = || Error::Unsupported { location: place.locate(""), reason };
        let attributes = store.attributes.as_ref().ok_or_else(foreign)?;
        let plan = Plan { settings: attributes.settings, baseline: None, ..plan.clone() };
        outputs.push(Output::new(plan, place));
        recorded.push(attributes);
    }
    let Some(first) = recorded.first() else { return Ok(0) };
    let mut conversion = Conversion { source, input, outputs, executor };
    conversion.scan(&disputed_files(plan, first)).await?;
    let tally = until_index_holds(&mut conversion, Rescan::ThatAndLaterFiles, async |conversion| {
        for (output, attributes) in conversion.outputs.iter().zip(&recorded) {
            check_frame_count(output, attributes)?;
        }
        conversion.sample().await?;
        conversion.compare_frames().await
    })
    .await?;
    let summaries = conversion.outputs.iter().zip(stores);
    let summaries = summaries
        .map(|(output, (_, store))| verify_summaries(output.store, store, &output.plan, &tally));
    futures::future::try_join_all(summaries).await?;
    Ok(conversion.plan().origin.total_frames)
}

/// A guess that a store contradicts would show as a difference.
fn disputed_files(plan: &Plan, recorded: &Attributes) -> Vec<usize> {
    let Some(index) = &plan.stream else { return Vec::new() };
    let mut files = index.unscanned_files();
    files.retain(|&file| {
        let (file, mut old) = (&index.files[file], recorded.origin.source_files.iter());
        !old.any(|old| old.name == file.name && old.frames == file.frames())
    });
    files
}

fn check_frame_count(output: &Output<'_, impl Source>, recorded: &Attributes) -> Result<()> {
    let (stored, frames) = (recorded.origin.total_frames, output.plan.origin.total_frames);
    if stored == frames {
        return Ok(());
    }
    let mut differences = recorded.origin.changes(&output.plan.origin);
    differences.insert(0, format!("it has {stored} frames and the PFF has {frames}"));
    let (location, difference) = (output.store.locate(""), differences.join("; "));
    if stored < frames {
        return Err(Error::Differs { location, difference });
    }
    let reason = format!(
        "{difference}. It may be the only copy of the others: keep it, and restore the PFF"
    );
    Err(Error::Unsupported { location, reason })
}

impl<S: Source + Sink, E: Executor<S>> Conversion<'_, S, E> {
    /// Compares every frame, and returns their tally.
    async fn compare_frames(&self) -> Result<Tally> {
        let frames = self.plan().origin.total_frames;
        let size = LEAST_TASK_FRAMES.next_multiple_of(self.plan().settings.time_chunk);
        let tasks = || in_parts(0..frames, size).map(|frames| Task::Verify { frames });
        let round = |stage| self.round(stage, tasks().collect());
        let mut tallies = Tallies::default();
        let result = self.executor.run(round("verifying"), &mut tallies).await;
        // One changed PFF pixel can move the baseline and so all of L1. Then L0 tells where it is.
        if matches!(result, Err(Error::Differs { .. })) && self.outputs.len() > 1 {
            let mut round = round("verifying L0");
            round.job.targets.truncate(1);
            self.executor.run(round, &mut ()).await?;
        }
        result.and_then(|()| tallies.total(frames, size))
    }
}
