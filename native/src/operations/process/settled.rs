//! What spares cron a look into each run of a season: a note of how the runs and their stores were
//! listed when nothing was left to do.
//!
//! It lies in the user's cache, so that an idle call changes nothing in the output. Without it a
//! call looks into every run.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};
use std::{env, fs};

use pano_core::dl3::DataStore;
use pano_core::plan::fingerprint;
use pano_core::run_index::RunIndex;
use pano_core::store::{Level, RunName, StoreName};
use pano_core::verdict::ExpectedStreams;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Product, Result};
use pollster::block_on;
use serde::{Deserialize, Serialize};

use crate::catalog::inventory::INVENTORY_DIR;
use crate::catalog::output::{ARCHIVE, LEVELS};
use crate::catalog::{Run, Runs};
use crate::operations::Context;
use crate::storage::{Dir, Entries, Object};

#[derive(Default, Serialize, Deserialize)]
struct Note {
    /// By name, a hash of all that each run's results follow from, and of their listing.
    runs: BTreeMap<String, String>,
    /// A hash of everything, if nothing at all was left to do.
    whole: Option<String>,
    /// The run that was last looked into, though it was settled.
    audited: String,
}

pub(super) struct Settled {
    file: PathBuf,
    note: Note,
    /// Hashes of the settings, and of each folder's listing by the name of its run.
    settings: String,
    inputs: BTreeMap<String, String>,
    output: Output,
    /// Whether nothing has changed anywhere, so that only the audited run need be looked at.
    pub is_idle: bool,
}

/// What a few listings show of the output.
struct Output {
    /// By the name of a store or a table, and by folder.
    names: BTreeMap<(String, &'static str), String>,
    /// By run, a hash of the list of nights up to it.
    listed: BTreeMap<String, String>,
    /// A hash of what belongs to no one run.
    rest: String,
}

impl Settled {
    /// `None` unless this call is one of many over the runs `found`.
    pub(super) fn recall(context: &Context, found: &Runs, out: &Dir) -> Result<Option<Self>> {
        let Context { config, selection, policy, .. } = context;
        let cache =
            env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|dir| dir.is_absolute());
        let Some(cache) = cache.or_else(|| Some(env::home_dir()?.join(".cache"))) else {
            return Ok(None);
        };
        if !policy.only_news || policy.overwrite || policy.dry_run || found.is_the_run {
            return Ok(None);
        }
        let places = [&found.location, out.location()].map(|place| place.absolute().to_string());
        let call = fingerprint(&(places, &selection.product, &selection.module));
        let file = cache.join(format!("pano-native/settled-{call}.json"));
        let note = fs::read(&file).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());

        let stores = [Level::L0, Level::L1].map(|level| {
            [Product::Img16, Product::Ph256].map(|product| config.store(level, product))
        });
        let release = (env!("CARGO_PKG_VERSION"), ExpectedStreams::RULES);
        let flags = (config.writes_archives, config.has_file, policy.strict);
        let searches = (config.events, config.transients, config.good_time);
        let mut settled = Self {
            file,
            note: note.unwrap_or_default(),
            settings: fingerprint(&(release, flags, stores, searches)),
            inputs: BTreeMap::new(),
            output: Output::list(context, out)?,
            is_idle: false,
        };
        settled.see_inputs(found);
        settled.is_idle = settled.note.whole.as_ref() == Some(&settled.whole());
        let Note { runs, audited, .. } = &mut settled.note;
        let next = runs.keys().find(|run| *run > audited).or(runs.keys().next());
        *audited = next.cloned().unwrap_or_default();
        Ok(Some(settled))
    }

    fn see_inputs(&mut self, found: &Runs) {
        let listing = |run: &Run| {
            // Tonight's run grows from call to call, and is not ours yet.
            if !run.is_complete() && self.output.of(run.title()).next().is_none() {
                return String::new();
            }
            let files = run
                .folders
                .iter()
                .map(|folder| (folder.dir.location().to_string(), stamps(&folder.entries)));
            fingerprint(&(Vec::from_iter(files), Vec::from_iter(run.set_aside.keys())))
        };
        self.inputs = found.runs.iter().map(|run| (run.title().to_owned(), listing(run))).collect();
    }

    /// The run that this call looks into, whether or not it is settled.
    pub(super) fn audited(&self) -> &str {
        &self.note.audited
    }

    /// Returns the runs that need no look. A renamed one is looked into by every call.
    pub(super) fn runs(&self, found: &Runs) -> BTreeSet<String> {
        let is_renamed = |run: &&Run| !self.inputs.contains_key(run.title());
        let renamed = BTreeSet::from_iter(found.runs.iter().filter(is_renamed).map(Run::title));
        let is_settled = |(run, mark): &(&String, &String)| {
            *run != self.audited() && !renamed.contains(&***run) && **mark == self.mark(run)
        };
        self.note.runs.iter().filter(is_settled).map(|(run, _)| run.clone()).collect()
    }

    fn mark(&self, run: &str) -> String {
        let (stores, listed) = (Vec::from_iter(self.output.of(run)), self.output.listed.get(run));
        fingerprint(&(&self.settings, self.inputs.get(run), stores, listed))
    }

    fn whole(&self) -> String {
        let Output { names, listed, rest } = &self.output;
        fingerprint(&(&self.settings, &self.inputs, Vec::from_iter(names), listed, rest))
    }

    /// Forgets the runs that this call is about to look into, since it may be killed half way.
    pub(super) fn begin(&mut self, passed_over: &BTreeSet<String>) {
        self.note.runs.retain(|run, _| passed_over.contains(run));
        self.note.whole = None;
        self.save();
    }

    pub(super) fn forget(&mut self, run: &str) {
        self.note.runs.remove(run);
    }

    /// Notes the runs that were looked into and are `sound`. The call `is_all_done` if it has left
    /// nothing undone or unsaid.
    pub(super) fn end(
        mut self,
        context: &Context,
        out: &Dir,
        sound: &BTreeSet<&str>,
        is_all_done: bool,
    ) -> Result<()> {
        self.output = Output::list(context, out)?;
        for run in sound {
            self.note.runs.insert((*run).to_owned(), self.mark(run));
        }
        let have_not_changed = self.note.runs.iter().all(|(run, mark)| *mark == self.mark(run));
        self.note.whole = (is_all_done && have_not_changed).then(|| self.whole());
        self.save();
        Ok(())
    }

    /// A note that is lost or cut short costs only time.
    fn save(&self) {
        let made = self.file.parent().map_or(Ok(()), fs::create_dir_all);
        drop(made.and_then(|()| fs::write(&self.file, serde_json::json!(self.note).to_string())));
    }
}

impl Output {
    fn list(context: &Context, out: &Dir) -> Result<Self> {
        let mut top = entries(out)?;
        let mut names = BTreeMap::new();
        for &folder in
            LEVELS.iter().chain(ARCHIVE).filter(|name| top.directories.iter().any(|it| it == *name))
        {
            let (dir, found) = (out.child(folder), entries(&out.child(folder))?);
            for (name, file) in &found.files {
                names.insert((name.clone(), folder), fingerprint(&stamp(file)));
            }
            for name in found.directories {
                let inside = match &*name {
                    INVENTORY_DIR => stamps(&entries(&dir.child(&name))?),
                    // On S3 each would cost a request.
                    _ if dir.is_remote() => String::new(),
                    _ if StoreName::is_store(&name) => {
                        fingerprint(&dir.child(&name).size_of(METADATA_KEY)?)
                    }
                    _ if RunName::from_manifest_folder(&name).is_some() => {
                        stamps(&entries(&dir.child(&name))?)
                    }
                    _ => String::new(),
                };
                names.insert((name, folder), inside);
            }
        }
        // Other calls keep their leases in hidden folders.
        top.directories.retain(|name| !name.starts_with('.'));
        let rest = [stamps(&top), stamps(&entries(&out.child(DataStore::FOLDER))?)];
        let index = block_on(RunIndex::read(out)).ok().flatten().unwrap_or_default();
        Ok(Self { names, listed: index.hashes(&context.config.log), rest: fingerprint(&rest) })
    }

    /// The stores and tables of `run`.
    fn of(&self, run: &str) -> impl Iterator<Item = (&(String, &'static str), &String)> {
        let start = format!("{run}.");
        self.names
            .range((start.clone(), "")..)
            .take_while(move |((name, _), _)| name.starts_with(&start))
    }
}

fn entries(dir: &Dir) -> Result<Entries> {
    match dir.entries() {
        Err(Error::Missing { .. }) => Ok(Entries::default()),
        entries => entries,
    }
}

fn stamp(file: &Object) -> (u64, [Option<Duration>; 2]) {
    (file.size, [file.modified, file.arrived].map(|time| time.duration_since(UNIX_EPOCH).ok()))
}

fn stamps(Entries { files, directories, unreadable }: &Entries) -> String {
    let files = Vec::from_iter(files.iter().map(|(name, file)| (name, stamp(file))));
    fingerprint(&(files, directories, unreadable))
}
