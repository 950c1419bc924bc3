//! Searching a tree for the folders that make up each run.
//!
//! A run is a folder that is named `….pffd` or holds PFF files. A recording node spreads one over
//! `module_N/RUN.pffd` or `RUN.pffd/module_N`, and a download may nest it in its own name.

use std::collections::{BTreeMap, HashSet, VecDeque};

use super::{COMPLETE_MARKER, Directory, Folder, Run, is_frames};
use crate::pff::FileKind;
use crate::store::{RunName, StoreName, is_run_name};
use crate::zarr::METADATA_KEY;
use crate::{Error, Result};

/// Folders with the same identity are one run.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct RunIdentity {
    name: String,
    /// Where it is, if its name alone does not tell it from another run.
    place: Option<String>,
}

/// The runs at or below a folder.
pub struct FoundRuns<D> {
    /// By name. Two may have the same.
    pub runs: Vec<Run<D>>,
    /// Whether the folder is the one run, and not a place above it.
    pub is_the_run: bool,
    /// These and the errors belong to no one run.
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

struct Search<D> {
    runs: BTreeMap<RunIdentity, Vec<Folder<D>>>,
    warnings: Vec<String>,
    /// The folders yet to be listed. Links come last, so a folder is found under its own name.
    folders: VecDeque<(D, Parent)>,
    links: VecDeque<(D, Parent)>,
    seen: HashSet<String>,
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

impl<D: Directory> FoundRuns<D> {
    pub async fn below(top: &D) -> Result<Self> {
        let (runs, warnings, folders, links) = Default::default();
        let seen = HashSet::from([top.real_place()]);
        let (mut search, mut errors) =
            (Search { runs, warnings, folders, links, seen }, Vec::new());
        let (above, name) = top.parent();
        let above_name = above.parent().1;
        let identity = (is_run_name(&above_name) && is_module_name(&name))
            .then(|| RunIdentity { name: above_name.clone(), place: None });
        let parent = Parent { name: above_name, identity, ..Parent::default() };
        let top_run =
            search.add(Folder { dir: top.clone(), entries: top.list("").await? }, &parent);
        while let Some((dir, parent)) = search.next() {
            let name = dir.parent().1;
            match dir.list("").await {
                Ok(entries) => drop(search.add(Folder { dir, entries }, &parent)),
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                // A conversion that is running beside this one removes folders.
                Err(Error::Missing { .. }) => {}
                Err(error) if is_run_name(&name) || is_module_name(&name) => {
                    errors.push(error.to_string());
                }
                Err(error) => {
                    search.warnings.push(format!("a folder is not searched for runs: {error}"));
                }
            }
        }
        // A `module_N` makes its parent a run; without PFF anywhere, only the name does.
        search.runs.retain(|run, folders| is_run_name(&run.name) || folders.iter().any(has_pff));
        let is_the_run = search.runs.keys().eq(&top_run) && top_run.is_some();
        let mut runs = Vec::new();
        for (identity, folders) in search.runs {
            runs.push(Run::new(RunName::Directory(identity.name), folders).await);
        }
        Ok(Self { runs, is_the_run, warnings: search.warnings, errors })
    }
}

impl<D: Directory> Search<D> {
    /// Returns the run that `folder` belongs to.
    fn add(&mut self, folder: Folder<D>, parent: &Parent) -> Option<RunIdentity> {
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
            let (here, dir) = (folder.dir.real_place(), folder.dir.child(child));
            let is_link = dir.real_place() != format!("{}/{child}", here.trim_end_matches('/'));
            let queue = if is_link { &mut self.links } else { &mut self.folders };
            queue.push_back((dir, as_parent.clone()));
        }
        match &identity {
            Some(run) => self.runs.entry(run.clone()).or_default().push(folder),
            None if has_pff(&folder) => self.warnings.push(format!(
                "the files in {} are left out, since it lies within a run; give it by itself",
                folder.dir.place()
            )),
            None => {}
        }
        identity
    }

    fn next(&mut self) -> Option<(D, Parent)> {
        loop {
            let (dir, parent) = self.folders.pop_front().or_else(|| self.links.pop_front())?;
            if self.seen.insert(dir.real_place()) {
                return Some((dir, parent));
            }
        }
    }
}

fn identify(folder: &Folder<impl Directory>, name: &str, parent: &Parent) -> Option<RunIdentity> {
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
    let mut name = name.to_owned();
    // The collaboration keeps runs as `DATE/SITE/pff`.
    if name == "pff" && parent.identity.is_some() && !parent.name.is_empty() {
        let date = folder.dir.parent().0.parent().0.parent().1;
        name =
            if date.is_empty() { parent.name.clone() } else { format!("{date}_{}", parent.name) };
    }
    (is_run || !parent.is_in_run).then(|| RunIdentity { name, place: Some(folder.dir.place()) })
}

fn names<D>(folder: &Folder<D>) -> impl Iterator<Item = &String> {
    folder.entries.files.keys().chain(&folder.entries.unreadable)
}

fn has_pff<D>(folder: &Folder<D>) -> bool {
    names(folder).any(|name| FileKind::from_name(name) != FileKind::Other)
}

fn is_module_name(name: &str) -> bool {
    name.strip_prefix("module_").is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Hidden folders hold snapshots, trash and half-done transfers, and `_aborted` the failed starts.
fn may_hold_runs(name: &str) -> bool {
    !(name.starts_with('.')
        || StoreName::is_output(name)
        || ["lost+found", "_aborted"].contains(&name))
}

#[cfg(test)]
mod tests {
    use futures::executor::block_on;

    use super::*;
    use crate::run::Tree;

    #[test]
    fn which_folders_make_a_run() {
        // Each folder has one file. A run is shown with the number of its files.
        for (folders, expected, warnings) in [
            ("a.pffd b.pffd deep/er/c", "a.pffd 1, b.pffd 1, c 1", 0),
            ("a.pffd a.pffd/module_1 a.pffd/module_2", "a.pffd 3", 0),
            ("module_1/a.pffd module_2/a.pffd", "a.pffd 2", 0),
            ("a.pffd/a.pffd", "a.pffd 1", 0),
            ("x/start_1.pffd y/start_1.pffd", "start_1.pffd 2", 0),
            ("x/a.pffd y/a.pffd", "a.pffd 1, a.pffd 1", 0),
            ("a.pffd a.pffd/spare", "a.pffd 1", 1),
            ("a.pffd .trash/b.pffd _aborted/f.pffd lost+found/c.pffd d.zarr/e.pffd", "a.pffd 1", 0),
            ("0709/Fern/pff 0709/Winter/pff", "0709_Fern 1, 0709_Winter 1", 0),
            ("Fern/pff pff", "Fern 1, pff 1", 0),
        ] {
            let file = |(seqno, folder)| {
                let name = crate::simulate::file_name(crate::Product::Ph256, seqno as _);
                (format!("{folder}/{name}"), 9)
            };
            let top = Tree::new(folders.split(' ').enumerate().map(file));
            let found = block_on(FoundRuns::below(&top)).unwrap();
            let runs = found.runs.iter().map(|run| format!("{} {}", run.title(), run.files.len()));
            assert_eq!(Vec::from_iter(runs).join(", "), expected, "{folders}");
            assert_eq!(found.warnings.len(), warnings, "{folders}");
        }
    }
}
