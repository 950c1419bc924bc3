//! Comparing finished stores with what their input gives.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Conversion, Output};
use crate::events::Triggers;
use crate::input::Input;
use crate::io::{Sink, Source};
use crate::plan::{Comparison, Plan, verify_summaries};
use crate::quality::Tally;
use crate::recipe::{Proof, Proven, Restorable};
use crate::store::{Attributes, InputReader, Store};
use crate::stream::{FileBytes, FrameReader, Frames, Indexed, Rescan, in_parts, until_index_holds};
use crate::transients::add_to_hash;
use crate::workers::{Job, Pass, Workers};
use crate::{Error, Result};

/// Frames in a task when stores have small objects.
const LEAST_TASK_FRAMES: u64 = 8192;

/// What a comparison has shown, beyond that the values are the same.
#[derive(Default)]
pub struct Compared {
    pub frames: u64,
    /// As a store of events or of transients records it.
    pub frames_hash: String,
    /// Whether every file of the input has been made again from the first store, and was the same.
    /// If not, only restoring each file tells which come back.
    pub gives_files_back: bool,
}

/// Fails at the first difference. `plan` describes the input.
/// Each of our `stores` is held to the settings that it records.
/// If it `proves_files`, it also makes those again from the first store.
pub async fn compare<S: Source + Sink>(
    source: &S,
    input: &Input,
    plan: &Plan,
    stores: &[(&S, &Store)],
    proves_files: bool,
    workers: &impl Workers<S>,
) -> Result<Compared> {
    let (mut outputs, mut recorded) = (Vec::new(), Vec::new());
    for &(place, store) in stores {
        let reason = "only a store that pano-native wrote can be verified".to_owned();
        let foreign = || Error::Unsupported { location: place.locate(""), reason };
        let attributes = store.attributes.as_ref().ok_or_else(foreign)?;
        let plan = Plan { settings: attributes.settings, baseline: None, ..plan.clone() };
        outputs.push(Output::new(plan, place));
        recorded.push(attributes);
    }
    let Some(first) = recorded.first() else { return Ok(Compared::default()) };
    let mut conversion = Conversion::new(source, input, outputs, workers);
    conversion.scan(&disputed_files(plan, first)).await?;
    let checked =
        until_index_holds(&mut conversion, Rescan::ThatAndLaterFiles, async |conversion| {
            for (output, attributes) in conversion.outputs.iter().zip(&recorded) {
                check_frame_count(output, attributes)?;
            }
            conversion.sample().await?;
            conversion.compare_frames(proves_files).await
        })
        .await?;
    let summaries = conversion.outputs.iter().zip(stores);
    let summaries = summaries.map(|(output, (_, store))| {
        verify_summaries(output.store, store, &output.plan, &checked.tally)
    });
    futures::future::try_join_all(summaries).await?;
    Ok(Compared {
        frames: conversion.input.frames(),
        frames_hash: format!("{:016x}", checked.hash),
        gives_files_back: conversion.index().is_some_and(|index| checked.proven.covers(index)),
    })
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
    async fn compare_frames(&self, proves_files: bool) -> Result<Checked> {
        let size = LEAST_TASK_FRAMES.next_multiple_of(self.plan().settings.time_chunk);
        let tasks = Vec::from_iter(in_parts(0..self.input.frames(), size));
        let run = async |stage, plans| {
            let (pass, tasks) = (Verifying { plans, proves_files }, tasks.iter().cloned());
            Ok(self.workers.fold(self.job(stage), &pass, &(), tasks, Checked::join).await?.0)
        };
        let result = run("verifying", self.plans()).await;
        // One changed PFF pixel can move the baseline and so all of L1. Then L0 tells where it is.
        if matches!(result, Err(Error::Differs { .. })) && self.outputs.len() > 1 {
            run("verifying L0", vec![self.plan().clone()]).await?;
        }
        result
    }
}

/// Compares frames of the input with those of a job's stores. All else that `verify` wants of the
/// frames is taken on the way, so that they are read once.
#[derive(Serialize, Deserialize)]
pub struct Verifying {
    /// What each store should hold.
    plans: Vec<Plan>,
    proves_files: bool,
}

/// What some consecutive frames have shown.
#[derive(Default, Serialize, Deserialize)]
pub struct Checked {
    tally: Tally,
    hash: u64,
    proven: Proven,
}

impl Checked {
    fn add(&mut self, first: u64, batch: &Frames) {
        self.tally.add(batch);
        if batch.product.is_movie() {
            add_to_hash(&mut self.hash, first, batch);
        } else {
            self.hash = self.hash.wrapping_add(Triggers::hash_of(first, batch));
        }
    }

    fn join(&mut self, next: Self) {
        self.tally.join(&next.tally);
        self.hash = self.hash.wrapping_add(next.hash);
        self.proven.join(next.proven);
    }
}

impl<S: Source> Pass<S> for Verifying {
    const NAME: &str = "verify";
    type Task = Range<u64>;
    type Done = Checked;

    async fn run(&self, job: &Job<'_, S>, frames: Range<u64>) -> Result<Checked> {
        let (mut reader, mut comparisons) = (job.input.reader(job.source), Vec::new());
        reader.will_read(frames.clone(), 1);
        for (plan, &store) in self.plans.iter().zip(&job.stores) {
            comparisons.push(Comparison::new(plan, store, &frames)?);
        }
        // A proof that fails leaves its files unproven. Restoring them then says why.
        let mut first = None;
        if let Some((&place, stream)) = job.stores.first().zip(job.input.stream())
            && self.proves_files
        {
            first = Store::open(place).await.ok().map(|store| (place, store, stream));
        }
        let restorable = first.as_ref().and_then(|(place, store, stream)| {
            Some((Restorable::new(*place, store).ok()?, (job.source, *stream)))
        });
        let mut proof =
            restorable.as_ref().and_then(|(store, pff)| Proof::new(store, *pff, &frames));

        let (mut checked, mut batch) = (Checked::default(), Frames::new(job.input.product()));
        for part in in_parts(frames.clone(), job.batch_size()) {
            let prove = async |seen: &FileBytes<'_>| {
                if let Some(going) = &mut proof
                    && going.add(seen).await.is_err()
                {
                    proof = None;
                }
                Ok(())
            };
            match &mut reader {
                InputReader::Pff(pff) => {
                    pff.read_and_show(part.clone(), 1, frames.end, &mut batch, prove).await?;
                }
                stored => stored.read_ahead(part.clone(), 1, frames.end, &mut batch).await?,
            }
            checked.add(part.start, &batch);
            for comparison in &mut comparisons {
                comparison.check(part.start, &batch).await?;
            }
        }
        for comparison in comparisons {
            comparison.finish().await?;
        }
        if let Some(proof) = proof {
            checked.proven = proof.finish().await.unwrap_or_default();
        }
        Ok(checked)
    }
}
