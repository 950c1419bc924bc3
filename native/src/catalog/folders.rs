//! Searching a tree for the folders that make up each run.
//!
//! A run is a folder that is named `….pffd` or holds PFF files. A recording node spreads one over
//! `module_N/RUN.pffd` or `RUN.pffd/module_N`, and a download may nest it in its own name.

use std::collections::{BTreeMap, HashSet, VecDeque};

use pano_core::pff::FileKind;
use pano_core::store::StoreName;
use pano_core::zarr::METADATA_KEY;
use pano_core::{Error, Result};

use crate::storage::{Dir, Entries};

/// The recorder writes this when a run has ended and its files have been collected.
pub const COMPLETE_MARKER: &str = "run_complete";

#[derive(Clone)]
pub struct Folder {
    pub dir: Dir,
    pub entries: Entries,
}

/// Folders with the same identity are one run.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct RunIdentity {
    pub name: String,
    /// Where it is, if its name alone does not tell it from another run.
    place: Option<String>,
}

#[derive(Default)]
pub struct Search {
    pub runs: BTreeMap<RunIdentity, Vec<Folder>>,
    /// The run that the folder at the top belongs to.
    pub top_run: Option<RunIdentity>,
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

/// What a folder's parent means for it.
#[derive(Clone, Default)]
struct Parent {
    name: String,
    identity: Option<RunIdentity>,
    has_frames: bool,
    has_modules: bool,
    /// It is a run, or lies in one.
    is_in_run: bool,
}

impl Search {
    pub fn below(top: &Dir) -> Result<Self> {
        let mut search = Self::default();
        let entries = top.entries()?;
        let (above, name) = top.parent();
        let above_name = above.parent().1;
        let identity = (is_run_name(&above_name) && is_module_name(&name))
            .then(|| RunIdentity { name: above_name.clone(), place: None });
        let parent = Parent { name: above_name, identity, ..Parent::default() };
        let mut waiting = Waiting::default();
        waiting.seen.insert(real_place(top));
        search.top_run = search.add(Folder { dir: top.clone(), entries }, &parent, &mut waiting);
        while let Some((dir, parent)) = waiting.next() {
            match dir.entries() {
                Ok(entries) => drop(search.add(Folder { dir, entries }, &parent, &mut waiting)),
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                // A conversion that is running beside this one removes folders.
                Err(Error::Missing { .. }) => {}
                Err(error) => search.note_unlisted(&dir, &error),
            }
        }
        // A `module_N` makes its parent a run; without PFF anywhere, only the name does.
        search.runs.retain(|run, folders| is_run_name(&run.name) || folders.iter().any(has_pff));
        search.top_run.take_if(|run| !search.runs.contains_key(run));
        Ok(search)
    }

    /// Returns the run that `folder` belongs to.
    fn add(
        &mut self,
        folder: Folder,
        parent: &Parent,
        waiting: &mut Waiting,
    ) -> Option<RunIdentity> {
        let name = folder.dir.parent().1;
        if folder.entries.files.contains_key(METADATA_KEY) && !has_pff(&folder) {
            return None;
        }
        let identity = identify(&folder, &name, parent);
        let has_frames = names(&folder).any(|name| is_frames(name));
        let is_in_run = parent.is_in_run || has_frames || is_run_name(&name);
        let has_modules = folder.entries.directories.iter().any(|name| is_module_name(name));
        let as_parent =
            Parent { name, identity: identity.clone(), has_frames, has_modules, is_in_run };
        for child in folder.entries.directories.iter().filter(|name| may_hold_runs(name)) {
            waiting.push(&folder.dir, child, as_parent.clone());
        }
        match &identity {
            Some(run) => self.runs.entry(run.clone()).or_default().push(folder),
            None if has_pff(&folder) => self.warnings.push(format!(
                "the files in {} are left out, since it lies within a run; give it by itself",
                folder.dir.location()
            )),
            None => {}
        }
        identity
    }

    fn note_unlisted(&mut self, dir: &Dir, error: &Error) {
        let name = dir.parent().1;
        if is_run_name(&name) || is_module_name(&name) {
            self.errors.push(error.to_string());
        } else {
            self.warnings.push(format!("a folder is not searched for runs: {error}"));
        }
    }
}

fn identify(folder: &Folder, name: &str, parent: &Parent) -> Option<RunIdentity> {
    if name == parent.name && parent.identity.is_some() {
        return parent.identity.clone().filter(|_| !parent.has_frames);
    }
    if is_module_name(name) && parent.identity.is_some() {
        return parent.identity.clone();
    }
    let is_on_a_node = is_module_name(&parent.name) && (is_run_name(name) || !parent.is_in_run);
    // The recorder's own names hold the time at which the run began.
    if is_on_a_node || (is_run_name(name) && (name.contains("start_") || parent.has_modules)) {
        return Some(RunIdentity { name: name.to_owned(), place: None });
    }
    let is_run = is_run_name(name) || folder.entries.files.contains_key(COMPLETE_MARKER);
    let place = Some(folder.dir.location().to_string());
    (is_run || !parent.is_in_run).then(|| RunIdentity { name: name.to_owned(), place })
}

/// Folders yet to be listed. Links come last, so a folder is found under its own name, and once.
#[derive(Default)]
struct Waiting {
    folders: VecDeque<(Dir, Parent)>,
    links: VecDeque<(Dir, Parent)>,
    seen: HashSet<String>,
}

impl Waiting {
    fn push(&mut self, dir: &Dir, name: &str, parent: Parent) {
        let child = dir.child(name);
        let is_link = real_place(&child) != dir.location().absolute().join(name).to_string();
        let queue = if is_link { &mut self.links } else { &mut self.folders };
        queue.push_back((child, parent));
    }

    fn next(&mut self) -> Option<(Dir, Parent)> {
        loop {
            let (dir, parent) = self.folders.pop_front().or_else(|| self.links.pop_front())?;
            if self.seen.insert(real_place(&dir)) {
                return Some((dir, parent));
            }
        }
    }
}

fn real_place(dir: &Dir) -> String {
    dir.location().absolute().to_string()
}

fn names(folder: &Folder) -> impl Iterator<Item = &String> {
    folder.entries.files.keys().chain(&folder.entries.unreadable)
}

fn has_pff(folder: &Folder) -> bool {
    names(folder).any(|name| FileKind::from_name(name) != FileKind::Other)
}

pub fn is_frames(name: &str) -> bool {
    matches!(FileKind::from_name(name), FileKind::Data(_) | FileKind::Unusable(_))
}

fn is_run_name(name: &str) -> bool {
    name.to_lowercase().ends_with(".pffd")
}

fn is_module_name(name: &str) -> bool {
    name.strip_prefix("module_").is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Hidden folders hold snapshots, trash and half-done transfers.
fn may_hold_runs(name: &str) -> bool {
    !(name.starts_with('.') || StoreName::is_output(name) || name == "lost+found")
}
