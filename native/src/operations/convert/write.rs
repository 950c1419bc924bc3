//! Writing one stream's stores. At any moment, every object in them is right for the plan that
//! they hold, so what exists is the record of progress.

use std::collections::HashSet;

use pano_core::io::Source;
use pano_core::plan::{Plan, Writing};
use pano_core::quality::{Finding, Kind};
use pano_core::store::Level;
use pano_core::{Converted, Error, Job, Output, Result, convert, prepare};
use pollster::block_on;

use super::changes::Recorded;
use super::decide::{StoreDecision, StreamDecision};
use super::report::FinishedStore;
use crate::catalog::inventory::{Entry, RecordedFile, is_in_folder};
use crate::catalog::work_folder::write_plan;
use crate::lifecycle::{Changes, InputChange, Published, StoreWriter};
use crate::operations::Context;
use crate::parallel::parallel_map;
use crate::pipeline::{Pipeline, WorkerOrder};
use crate::storage::Dir;

const LOOKS_AT_ONCE: usize = 16;

pub struct StreamWriter<'a> {
    context: &'a Context,
    decision: &'a StreamDecision,
    /// The stores that are not to be kept.
    stores: Vec<&'a StoreDecision>,
    writer: Vec<StoreWriter>,
}

impl<'a> StreamWriter<'a> {
    /// Takes hold of every store that is not to be kept.
    pub fn new(decision: &'a StreamDecision, context: &'a Context) -> Result<Self> {
        let stores = Vec::from_iter(decision.written());
        let take = |store: &&StoreDecision| match store.only_copy {
            Some(_) => StoreWriter::take_successor(&store.existing, &context.pipeline.console),
            None => StoreWriter::take(&store.existing, &context.pipeline.console),
        };
        // In order, or two calls could each get one store and both give way.
        let writer = stores.iter().map(take).collect::<Result<_>>()?;
        Ok(Self { context, decision, writer, stores })
    }

    /// Removes what is not to be resumed, and leaves the plans in the stores.
    fn begin(&self) -> Result<Vec<Output<'_, Dir>>> {
        let stored = each_store(self.stores.iter().zip(&self.writer), |(store, writer)| {
            if let Some(old) = store.resumed() {
                return replace_plan(writer, old, &store.plan);
            }
            writer.clear()?;
            write_plan(&writer.dir, &store.plan).map(|()| HashSet::new())
        })?;
        let mut outputs = Vec::new();
        for ((store, writer), stored) in self.stores.iter().zip(&self.writer).zip(stored) {
            self.check_kept_stores(&store.plan)?;
            let replan = Box::new(move |old: &Plan, new: &Plan| {
                let stored = replace_plan(writer, old, new)?;
                self.check_kept_stores(new).map(|()| stored)
            });
            outputs.push(Output { plan: store.plan.clone(), store: &writer.dir, stored, replan });
        }
        Ok(outputs)
    }

    fn workers(&self) -> Pipeline {
        let Context { pipeline, policy, .. } = self.context;
        let policy = *policy;
        pipeline.for_store(&self.writer[0].dir, move |input| policy.check_if_sure(input))
    }

    /// Does all that is left.
    pub fn finish(mut self) -> Result<Vec<FinishedStore>> {
        let StreamDecision { source, input, .. } = self.decision;
        let converted = block_on(convert(source, input, self.begin()?, &self.workers()));
        let converted = converted.map_err(|error| self.discard_damaged(error))?;
        self.check_input_is_still_there()?;
        let writer = std::mem::take(&mut self.writer);
        let mut proven = Vec::new();
        for ((store, writer), converted) in self.stores.iter().zip(writer).zip(converted) {
            let mut remarks = Vec::new();
            proven.push((self.prove(store, writer, &converted, &mut remarks)?, converted, remarks));
        }
        each_store(proven.into_iter(), |(writer, converted, mut remarks)| {
            let Converted { metadata, attributes, findings, baseline, .. } = converted;
            let Published { bytes, findings: of_publishing } = writer.publish(metadata)?;
            remarks.extend(of_publishing);
            let product = attributes.origin.data_product;
            remarks.extend(baseline.iter().flat_map(|baseline| baseline.findings(product)));
            Ok(FinishedStore { attributes, bytes, findings, remarks })
        })
    }

    /// Does what must come before a store is published: an only copy's successor is proven, and an
    /// L0's files go on record.
    fn prove(
        &self,
        store: &StoreDecision,
        writer: StoreWriter,
        converted: &Converted,
        remarks: &mut Vec<Finding>,
    ) -> Result<StoreWriter> {
        let (place, pipeline) = (&store.existing.place, &self.context.pipeline);
        if let Some(old) = &store.only_copy {
            writer.dir.flush()?;
            let refusal = match old.lacking_in_successor(&writer.dir, &converted.metadata, pipeline)
            {
                Ok(lost) => lost.map(|what| store.existing.only_copy(&what)),
                // The successor is kept for the next call.
                Err(error @ (Error::Io { .. } | Error::Cancelled)) => return Err(error),
                Err(error) => Some(Error::Refused(format!(
                    "{} stays as it is, since what was to replace it does not give its files back \
                     ({error}). Run the same command again",
                    place.dir.location()
                ))),
            };
            if let Some(refusal) = refusal {
                writer.abandon();
                return Err(refusal);
            }
        }
        let Some(run) = place.run.as_ref().filter(|_| converted.attributes.level == Level::L0)
        else {
            return Ok(writer);
        };
        if let Some(old) = &store.only_copy {
            let folder = place.parent.child(&run.replaced_files_key());
            for kept in old.set_aside_mended(&folder, pipeline)? {
                let text = format!("the damaged file that is replaced is kept as {kept}");
                remarks.push(Finding::warning(Kind::Damage, text));
            }
        }
        let files = &converted.attributes.origin.source_files;
        let sizes: Vec<_> = files.iter().map(|file| (file.name.clone(), file.size)).collect();
        let is_contained = |earlier: &RecordedFile| {
            let mut proven = store.only_copy.iter().flat_map(|old| old.files());
            let is_pff = self.decision.input.stream().is_some();
            Ok(proven.any(|file| earlier.is_within(&file.into()))
                || (is_pff && is_in_folder(earlier, &self.decision.source, &sizes)?))
        };
        let entry = Entry::new(run, &place.dir.parent().1, files.iter().map(Into::into).collect());
        entry.add_to(&place.parent, is_contained)?;
        Ok(writer)
    }

    /// Gets as far as the baseline, and returns the shards' tasks for others to run.
    pub fn worker_orders(self) -> Result<Vec<String>> {
        let StreamDecision { source, input, .. } = self.decision;
        let (plans, tasks) = block_on(prepare(source, input, self.begin()?, &self.workers()))?;
        let stores = self.writer.iter().map(|writer| &writer.dir).collect();
        let job = Job { stores, ..Job::new("", source, input) };
        let order = WorkerOrder::new(&job, &Writing { plans, is_awaited: false })?;
        Ok(tasks.into_iter().map(|task| order.line(&[task])).collect())
    }

    /// If `error` is about an object that an earlier run stored, removes that to be made again.
    fn discard_damaged(&self, error: Error) -> Error {
        let Error::Damaged { location, reason } = &error else { return error };
        for (store, StoreWriter { dir, .. }) in self.stores.iter().zip(&self.writer) {
            // A cluster's workers go by absolute locations.
            let places = [dir.location().clone(), dir.location().absolute()];
            let is_it =
                |key: &&String| places.iter().any(|place| place.join(key).to_string() == *location);
            let key = store.target().and_then(|target| target.objects.keys().find(is_it));
            if key.is_some_and(|key| dir.remove([key.as_str()]).is_ok()) {
                let reason =
                    format!("it was damaged ({reason}) and is removed; run the same command again");
                return Error::Io { location: location.clone(), reason };
            }
        }
        error
    }

    /// A file that was read and then shrank or vanished may have been changing under the reader.
    fn check_input_is_still_there(&self) -> Result<()> {
        let source = &self.decision.source;
        let files = self.decision.input.stream().map_or(&[][..], |stream| &stream.files);
        let results = parallel_map(LOOKS_AT_ONCE, files.iter(), |file| {
            let location = source.locate(&file.name);
            match source.size_of(&file.name)? {
                None => Err(Error::Missing { location }),
                Some(size) if size < file.size => Err(Error::Shrunk { location, size: file.size }),
                Some(_) => Ok(()),
            }
        });
        results.into_iter().collect()
    }

    /// A store that is kept must have the same frames as those that are written beside it.
    fn check_kept_stores(&self, plan: &Plan) -> Result<()> {
        if plan.stream.iter().any(|index| !index.doubtful_files().is_empty()) {
            return Ok(());
        }
        for StoreDecision { existing, .. } in self.decision.kept() {
            let Some(old) = Recorded::read(existing) else { continue };
            let list = old.recounted_files(&plan.origin);
            let input =
                if old.has_more_than(&plan.origin) { InputChange::Lost } else { InputChange::None };
            if !list.is_empty() {
                return Err(existing.refusal(Changes { list, input, of_settings: false }));
            }
        }
        Ok(())
    }
}

/// Removes what the two plans disagree on, and only then records the new. Returns what is left.
fn replace_plan(writer: &StoreWriter, old: &Plan, new: &Plan) -> Result<HashSet<String>> {
    let left = writer.keep_only(&new.keys_unchanged_since(old))?;
    if new != old {
        write_plan(&writer.dir, new)?;
    }
    Ok(left.into_keys().collect())
}

/// Runs `step` for all of a stream's stores at once: each is many small requests in a row.
fn each_store<S, T: Send>(
    stores: impl ExactSizeIterator<Item = S> + Send,
    step: impl Fn(S) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    parallel_map(stores.len(), stores, step).into_iter().collect()
}
