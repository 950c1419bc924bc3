//! Which bytes of a stream's files a conversion takes, and where their frames are.

use futures::executor::block_on;
use pano_core::Result;
use pano_core::pff::{FileIndex, SkipReason};
use pano_core::plan::Plan;
use pano_core::store::Settings;
use pano_core::stream::{Stream, StreamFiles};
use serde_json::{Map, Value};

use super::existing::State;
use crate::storage::Dir;
use crate::terminal;

pub struct StreamInput<'a> {
    pub dir: &'a Dir,
    pub listed: &'a StreamFiles,
    pub run_configs: &'a Map<String, Value>,
}

impl StreamInput<'_> {
    pub fn plan(&self, index: Stream, settings: Settings) -> Result<Plan> {
        block_on(Plan::from_pff(self.dir, index, self.run_configs.clone(), settings))
    }

    /// The plan of an interrupted conversion, if the files and sizes that it began with are
    /// still there unchanged. It goes on with those, whatever has been recorded since.
    pub fn resumed_plan(&self, state: &State, settings: Settings) -> Result<Option<Plan>> {
        let State::Unfinished(old) = state else { return Ok(None) };
        let Some(mut index) = old.stream.clone() else { return Ok(None) };
        if old.settings != settings || !index.files.iter().all(|file| self.still_has(file)) {
            return Ok(None);
        }
        // A damaged file may have been replaced by a good copy that hashes the same.
        let damaged = positions(&index, |file| {
            file.skips.iter().any(|skip| skip.reason == SkipReason::Damaged)
        });
        block_on(index.scan_files(self.dir, &damaged))?;
        let new = self.plan(index, settings)?;
        let is_same = new.stream == old.stream && old.origin.changes(&new.origin).is_empty();
        Ok(is_same.then_some(new))
    }

    fn still_has(&self, file: &FileIndex) -> bool {
        self.listed.files.iter().any(|(name, size)| *name == file.name && *size >= file.size)
    }

    /// A warning if there is more than a resumed `plan` takes.
    pub fn left_out_of(&self, plan: &Plan) -> Option<String> {
        let listed: u64 = self.listed.files.iter().map(|(_, size)| size).sum();
        let more = listed - plan.origin.bytes();
        (more > 0).then(|| {
            format!(
                "{} more has arrived since this conversion began, and is left out; \
                 when recording has ended, convert again with --overwrite",
                terminal::size(more)
            )
        })
    }

    /// A new index. It is a guess, except with `scan_all`, where that finds no frame at all, and
    /// where a store disagrees with it: only a scan then tells whether the file has changed.
    pub fn fresh_index(&self, stores: &[&State], scan_all: bool) -> Result<Stream> {
        let mut index = block_on(Stream::probe(self.dir, self.listed))?;
        let recorded: Vec<_> = stores.iter().flat_map(|state| state.frame_counts()).collect();
        let is_disputed = |file: &FileIndex| {
            recorded.iter().any(|(old, frames)| {
                (&old.name, old.size) == (&file.name, file.size)
                    && frames.is_some_and(|frames| frames != file.frames())
            })
        };
        let mut files = index.unscanned_files();
        if !scan_all && index.frames() > 0 {
            files.retain(|&file| is_disputed(&index.files[file]));
        }
        block_on(index.scan_files(self.dir, &files))?;
        index.check_is_pff(self.dir)?;
        Ok(index)
    }
}

fn positions(index: &Stream, wanted: impl Fn(&FileIndex) -> bool) -> Vec<usize> {
    (0..index.files.len()).filter(|&file| wanted(&index.files[file])).collect()
}
