//! Which bytes of a stream's files a conversion takes, and where their frames are.

use pano_core::Result;
use pano_core::pff::FileIndex;
use pano_core::plan::Plan;
use pano_core::quality::{Finding, Kind};
use pano_core::recipe::obstacle;
use pano_core::store::{Settings, Store};
use pano_core::stream::{Stream, StreamFiles};
use pollster::block_on;
use serde_json::{Map, Value};

use super::changes::{Recorded, Wanted};
use crate::catalog::inventory::is_in_folder;
use crate::lifecycle::{Policy, State};
use crate::storage::{Dir, Object};
use crate::terminal;

pub struct StreamInput<'a> {
    pub dir: &'a Dir,
    pub listed: &'a StreamFiles,
    pub run_configs: &'a Map<String, Value>,
    pub policy: Policy,
}

impl StreamInput<'_> {
    pub fn plan(&self, index: Stream, settings: Settings) -> Result<Plan> {
        block_on(Plan::from_pff(self.dir, index, self.run_configs.clone(), settings))
    }

    /// The index of an interrupted conversion, if the files and sizes that it began with are
    /// still there unchanged. Unless growth is followed, it goes on with those, whatever has come since.
    pub fn resumed_index(&self, wanted: &Wanted) -> Result<Option<Stream>> {
        if let Some(conflict) = &self.listed.conflict {
            return Err(conflict.clone());
        }
        let begun = wanted.existing.successor.as_deref().unwrap_or(&wanted.existing);
        let State::Unfinished(old) = &begun.state else { return Ok(None) };
        let Some(mut index) = old.stream.clone() else { return Ok(None) };
        if old.settings != wanted.settings
            || !index.files.iter().all(|file| self.still_has(file))
            || (self.policy.follows_growth && self.left_out_of(old).is_some())
        {
            return Ok(None);
        }
        // A damaged file may have been replaced by a good copy that hashes the same.
        let mut damaged = Vec::from_iter(0..index.files.len());
        damaged.retain(|&at| index.files[at].is_damaged());
        block_on(index.scan_files(self.dir, &damaged))?;
        let new = self.plan(index.clone(), wanted.settings)?;
        let is_same = new.stream == old.stream && old.origin.changes(&new.origin).is_empty();
        Ok(is_same.then_some(index))
    }

    fn still_has(&self, file: &FileIndex) -> bool {
        self.listed.files.iter().any(|(name, size)| *name == file.name && *size >= file.size)
    }

    /// Whether names, sizes and times alone show that a store is up to date. `files` are its own.
    pub fn is_settled(&self, wanted: &Wanted, files: &[&Object]) -> bool {
        let Some(old) = Recorded::read(&wanted.existing) else { return false };
        // A good copy of a damaged file may come with that one's size and an old time.
        let may_be_mended = old.is_damaged && wanted.existing.is_older_than_copies_of(files);
        self.listed.conflict.is_none()
            && !may_be_mended
            && old.schema.settings == wanted.settings
            && self
                .run_configs
                .iter()
                .all(|(name, config)| old.origin.run_configs.get(name) == Some(config))
            && self.has_the_files_of(wanted)
            && !wanted.existing.has_work_left()
            && !wanted.existing.is_older_than(files)
    }

    /// Whether that store was made from files of these names and sizes.
    pub fn has_the_files_of(&self, wanted: &Wanted) -> bool {
        let recorded = Recorded::read(&wanted.existing).into_iter();
        let recorded = recorded.flat_map(|old| &old.origin.source_files);
        recorded.map(|file| (&file.name, file.size)).eq(self
            .listed
            .files
            .iter()
            .map(|file| (&file.0, file.1)))
    }

    /// Whether all that has happened is that files were deleted which `l0` can give back.
    /// Those that are left are compared if they `are_touched`.
    pub fn is_thinned_out(&self, l0: &Store, are_touched: bool) -> Result<bool> {
        let Some(origin) = l0.origin().filter(|_| obstacle(l0).is_none()) else { return Ok(false) };
        if self.listed.conflict.is_some() || !origin.is_thinned_to(&self.listed.files) {
            return Ok(false);
        }
        for old in origin.source_files.iter().filter(|_| are_touched) {
            let is_left = self.listed.files.iter().any(|(name, _)| *name == old.name);
            if is_left && !is_in_folder(&old.into(), self.dir, &self.listed.files)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A warning if there is more than a resumed `plan` takes.
    pub fn left_out_of(&self, plan: &Plan) -> Option<Finding> {
        let listed: u64 = self.listed.files.iter().map(|(_, size)| size).sum();
        let more = listed - plan.origin.bytes();
        let text = format!(
            "{} more has arrived since this conversion began, and is left out; \
             when recording has ended, convert again with --overwrite",
            terminal::size(more)
        );
        (more > 0).then(|| Finding::warning(Kind::Incomplete, text))
    }

    /// A new index. It is a guess, except where `--strict` may replace a store, where that finds no
    /// frame, and where a store disagrees with it: only a scan then tells whether the file has changed.
    pub fn fresh_index(&self, stores: &[Wanted]) -> Result<Stream> {
        let Policy { strict, overwrite, follows_growth, .. } = self.policy;
        let any_exists = stores.iter().any(|store| store.existing.state != State::Nothing);
        let scan_all = strict && (overwrite || follows_growth) && any_exists;
        let mut index = block_on(Stream::probe(self.dir, self.listed))?;
        let recorded: Vec<_> =
            stores.iter().filter_map(|wanted| Recorded::read(&wanted.existing)).collect();
        let is_disputed = |file: &FileIndex| {
            let mut counted = recorded.iter().flat_map(Recorded::counted_files);
            counted.any(|old| {
                old.name == file.name && old.size == file.size && old.frames != file.frames()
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
