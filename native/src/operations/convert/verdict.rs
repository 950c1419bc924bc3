//! The verdict on a run that has just been converted.

use pano_core::Error;
use pano_core::quality::Finding;
use pano_core::run::stream_stores;
use pano_core::verdict::{ExpectedStreams, RunAssessment, Verdict};
use pollster::block_on;

use super::Converting;
use super::report::{Converted, StreamReport};
use crate::catalog;
use crate::catalog::{Run, copying, manifest};
use crate::failure::Result;
use crate::operations::Context;
use crate::storage::Dir;

impl Converting<'_> {
    /// Judges the run by what its stores now hold, as `inspect` and the viewer will, and keeps the
    /// verdict beside them. `unstored` are the findings of housekeeping that has no record to store.
    pub(super) fn judge(
        &self,
        run: &Run,
        Converted { streams, warnings, .. }: &mut Converted,
        unstored: Option<Vec<Finding>>,
        was_cut_off: bool,
    ) -> Result<Verdict> {
        let mut expected_streams =
            block_on(run.expected_streams_beside(&self.outputs[0], self.context.config.good_time))?;
        expected_streams.unstored_housekeeping =
            unstored.or(expected_streams.unstored_housekeeping);
        // A run that has been restored lacks the marker that it once had.
        let recorded = block_on(ExpectedStreams::read(&self.outputs[0], &run.name)).ok().flatten();
        let had_ended = recorded.as_ref().map_or(run.is_absent, |recorded| !recorded.has_not_ended);
        expected_streams.has_not_ended = !had_ended && !copying::has_marker(run);
        expected_streams = expected_streams.with_comparisons_of(recorded.unwrap_or_default());
        for stream in streams.iter().filter(|stream| stream.is_empty) {
            stream
                .module
                .into_iter()
                .for_each(|module| expected_streams.mark_empty(stream.product, module));
        }
        let mut night =
            RunAssessment::new(expected_streams.clone()).with_log(&self.context.config.log);
        block_on(night.add_stored_housekeeping(&self.outputs[0], &run.name));
        for (dir, store) in block_on(stream_stores(&self.outputs[0], &run.name))? {
            block_on(night.add_store(&dir, &store));
        }
        for failed in streams.iter().filter(|stream| stream.error.is_some() && !stream.is_empty) {
            night.add_unread(&failed.label());
        }
        let verdict = night.judge();
        // A call that was refused changes nothing.
        let has_store = |stream: &StreamReport| {
            let good_time = verdict.good_time_of(stream.product, stream.module);
            good_time.is_some_and(|good_time| good_time.good_seconds > Some(0.0))
        };
        let is_refused = streams
            .iter()
            .any(|stream| stream.error.is_some() && (!stream.is_empty || has_store(stream)))
            && !streams.iter().any(StreamReport::has_written)
            && !was_cut_off
            && !self.lacks_verdict(run)?;
        // The call that has the stores keeps the verdict, or else the next one does.
        let is_refused = is_refused || streams.iter().any(|stream| stream.has_given_way);
        let may_be_half_done =
            streams.iter().any(|stream| stream.error.is_some() && !stream.is_empty);
        let keep = |dir: &Dir| {
            // Without a manifest there is no store to keep it beside.
            if !is_refused && manifest::stored(dir, &run.name)?.is_some() {
                catalog::verdict::record(dir, &run.name, &verdict, &expected_streams)?;
            }
            let mark = run.name.outdated_verdict_key();
            if !may_be_half_done && dir.size_of(&mark)?.is_some() {
                dir.remove([mark.as_str()])?;
            }
            Ok::<_, Error>(())
        };
        for error in self.outputs.iter().filter_map(|dir| keep(dir).err()) {
            warnings.push(format!("the verdict is not kept: {error}"));
        }
        Ok(verdict)
    }

    /// Whether an earlier call began to change the run's stores, and did not judge them.
    pub(super) fn has_outdated_verdict(&self, run: &Run) -> Result<bool> {
        for dir in &self.outputs {
            if dir.size_of(&run.name.outdated_verdict_key())?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a run with nothing new lacks it, as after a kill, or has one by other rules.
    pub(super) fn lacks_verdict(&self, run: &Run) -> Result<bool> {
        let Context { config, policy, .. } = &*self.context;
        for dir in &self.outputs {
            let is_current = |expected: &ExpectedStreams| {
                expected.factors == config.good_time
                    && expected.log.agrees_with(&config.log)
                    && expected.rules == ExpectedStreams::RULES
            };
            match block_on(ExpectedStreams::read(dir, &run.name)) {
                Ok(Some(expected)) if expected.has_not_ended && run.is_complete() => {
                    return Ok(true);
                }
                Ok(Some(expected_streams))
                    if is_current(&expected_streams) || !policy.follows_settings => {}
                Err(error @ (Error::Io { .. } | Error::Cancelled)) => return Err(error.into()),
                _ => return Ok(true),
            }
        }
        Ok(false)
    }
}
