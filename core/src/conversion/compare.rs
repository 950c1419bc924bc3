//! Comparing finished stores with what their input gives.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Conversion, Output};
use crate::input::Input;
use crate::io::{Sink, Source};
use crate::plan::{Comparison, Plan, verify_summaries};
use crate::quality::Tally;
use crate::store::{Attributes, Store};
use crate::stream::{Frames, Indexed, Rescan, each_batch, in_parts, until_index_holds};
use crate::workers::{Job, Pass, Workers};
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
    workers: &impl Workers<S>,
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
    let mut conversion = Conversion::new(source, input, outputs, workers);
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

impl<S: Source + Sink, W: Workers<S>> Conversion<'_, S, W> {
    /// Compares every frame, and returns their tally.
    async fn compare_frames(&self) -> Result<Tally> {
        let size = LEAST_TASK_FRAMES.next_multiple_of(self.plan().settings.time_chunk);
        let tasks = Vec::from_iter(in_parts(0..self.input.frames(), size));
        let run = async |stage, plans| {
            let join = |total: &mut Tally, next| total.join(&next);
            let (pass, tasks) = (Verifying { plans }, tasks.iter().cloned());
            Ok(self.workers.fold(self.job(stage), &pass, &(), tasks, join).await?.0)
        };
        let result = run("verifying", self.plans()).await;
        // One changed PFF pixel can move the baseline and so all of L1. Then L0 tells where it is.
        if matches!(result, Err(Error::Differs { .. })) && self.outputs.len() > 1 {
            run("verifying L0", vec![self.plan().clone()]).await?;
        }
        result
    }
}

/// Compares frames of the input with those of a job's stores.
#[derive(Serialize, Deserialize)]
pub struct Verifying {
    /// What each store should hold.
    plans: Vec<Plan>,
}

impl<S: Source> Pass<S> for Verifying {
    const NAME: &str = "verify";
    type Task = Range<u64>;
    type Done = Tally;

    async fn run(&self, job: &Job<'_, S>, frames: Range<u64>) -> Result<Tally> {
        let (mut comparisons, mut tally) = (Vec::new(), Tally::default());
        for (plan, &store) in self.plans.iter().zip(&job.stores) {
            comparisons.push(Comparison::new(plan, store, &frames)?);
        }
        let compare = async |first, batch: &Frames| {
            tally.add(batch);
            for comparison in &mut comparisons {
                comparison.check(first, batch).await?;
            }
            Ok(())
        };
        let reader = &mut job.input.reader(job.source);
        each_batch(reader, job.input.product(), frames, job.batch_size(), compare).await?;
        for comparison in comparisons {
            comparison.finish().await?;
        }
        Ok(tally)
    }
}
