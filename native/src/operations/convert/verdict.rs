//! The verdict on a run that has just been converted.

use pano_core::night::Verdict;
use pano_core::quality::Finding;

use super::Converting;
use super::report::StreamReport;
use crate::catalog::{Run, manifest, night};
use crate::failure::Result;

impl Converting<'_> {
    /// Judges the run by what its stores now hold, as `inspect` and the viewer will, and keeps the
    /// verdict beside them. `unstored` are the findings of housekeeping that has no record to store.
    pub(super) fn judge(
        &self,
        run: &Run,
        streams: &[StreamReport],
        unstored: Option<Vec<Finding>>,
    ) -> Result<Verdict> {
        let mut roster = night::roster_beside(&self.outputs[0], run, self.call.config.good_time)?;
        roster.unstored_housekeeping = unstored.or(roster.unstored_housekeeping);
        for stream in streams.iter().filter(|stream| stream.is_empty) {
            stream.module.into_iter().for_each(|module| roster.mark_empty(stream.product, module));
        }
        let mut night = night::of_stores(&self.outputs[0], &run.name, roster.clone())?;
        for failed in streams.iter().filter(|stream| stream.error.is_some() && !stream.is_empty) {
            night.add_unread(&failed.label());
        }
        let verdict = night.judge();
        // A call that was refused changes nothing.
        let has_store = |stream: &StreamReport| {
            let good_time = verdict.good_time_of(stream.product, stream.module);
            good_time.is_some_and(|it| it.good_seconds > Some(0.0))
        };
        let is_refused =
            streams.iter().any(|it| it.error.is_some() && (!it.is_empty || has_store(it)))
                && !streams.iter().any(StreamReport::has_written)
                && !self.lacks_verdict(run)?;
        for dir in self.outputs.iter().filter(|_| !is_refused) {
            // Without a manifest there is no store to keep it beside.
            if manifest::stored(dir, &run.name)?.is_some()
                && let Err(error) = night::record(dir, &run.name, &verdict, &roster)
            {
                self.call.pipeline.console.warn(&format!("the verdict is not kept: {error}"));
            }
        }
        Ok(verdict)
    }

    /// Whether a run with nothing new lacks it, as after a kill or an earlier release.
    pub(super) fn lacks_verdict(&self, run: &Run) -> Result<bool> {
        let sizes = self.outputs.iter().map(|dir| dir.size_of(&run.name.verdict_key()));
        Ok(sizes.collect::<pano_core::Result<Vec<_>>>()?.contains(&None))
    }
}
